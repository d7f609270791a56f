"""Branches of fixed points along one parameter, with their folds, Hopf and branch points."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from brian2 import Hz, Quantity

from ratenet import checks, display
from ratenet.analysis import patterns, root_search
from ratenet.analysis.branches import Bifurcation, BifurcationDiagram, Branch
from ratenet.analysis.events import (
    Event,
    branch_tests,
    events_on,
    record,
    side_seeds,
    with_joined_ends,
    without_rotations,
)
from ratenet.analysis.field import Field, parameter_range, steady_kernel
from ratenet.analysis.hopf import lyapunov_coefficient
from ratenet.analysis.newton import equilibrated, newton
from ratenet.analysis.paths import Follower, Node, Path
from ratenet.analysis.ring_field import RingField, symmetry_notes, with_symmetry
from ratenet.analysis.smooth_starts import BUMPS
from ratenet.analysis.stability import Spectra, is_pinned, is_stable, pinning_note, spectra
from ratenet.analysis.zeros import confirmed, on_jump
from ratenet.checks import Floats
from ratenet.core import RateModel
from ratenet.errors import ConvergenceWarning, UnsupportedError

#: Where in the range fixed points are sought. Round values would often hit a bifurcation.
_SLICES = np.array([0, 0.1273, 0.3139, 0.4871, 0.6931, 0.8862, 1])
_MAX_BRANCHES = 200


def continuation(
    model: RateModel,
    parameter: str,
    span: Any,
    *,
    bounds: Mapping[str, Any] | None = None,
    starts: int | None = None,
    max_step: float = 0.02,
    progress: bool | None = None,
) -> BifurcationDiagram:
    """Follow every branch of fixed points in a box, and locate its bifurcations.

    Branches are found by searches at seven values of the parameter, by a search over the whole
    range, which finds isolated loops, and by switching at branch points. They are followed by
    pseudo-arclength continuation on the exact Jacobian, also around the corners of a rectifier.
    The searches start from the model's `initial` and `guesses` too. On a model with `rings`, each
    pattern that has a mirror axis is followed once, and its rotation is no bifurcation.

    Parameters
    ----------
    parameter
        A name (all units get the same value), one unit's ``"I[e1]"``, or a weight
        ``"drive[post, pre]"``.
    span
        The parameter's ``(low, high)``, with units.
    bounds, starts
        As for `fixed_points`.
    max_step
        The longest step, as a fraction of the box. Lower it for smoother curves.
    progress
        Whether to show a progress bar; by default only for long work.

    Warns
    -----
    ConvergenceWarning
        If a branch ends inside the box, as it does at a jump in the equations, or meets a pole.
    """
    field = free_field(model, {parameter: span}, bounds)
    count = None if starts is None else checks.count("starts", starts)
    step = checks.scalar("max_step", max_step, minimum=1e-4, maximum=0.5)
    paths, events, complete = trace_branches(model, field, count, step, progress)
    dim = model.dim(parameter)
    notes = [] if complete else [f"Only {_MAX_BRANCHES} branches were followed. Narrow the bounds."]
    for path in paths:
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True):
            if end in ("stalled", "too long"):
                value = checks.with_unit(node.z[-1] * field.scale[-1], dim)
                notes.append(
                    f"A branch ends inside the box at {parameter} = {value}. "
                    "The equations may jump or be undefined there."
                )
    for pole in (event for event in events if event.kind == "pole"):
        value = checks.with_unit(pole.z[-1] * field.scale[-1], dim)
        notes.append(
            f"A branch passes through a pole at {parameter} = {value}, where it has no fixed point."
        )
    events = [event for event in events if event.kind != "pole"]
    if notes:
        more = f" See .notes for {len(notes) - 1} more." if len(notes) > 1 else ""
        warnings.warn(notes[0] + more, ConvergenceWarning, stacklevel=2)
    modes = [[spectra(field, z) for z in path.points] for path in paths]
    branches = [_branch(field, *pair, dim) for pair in zip(paths, modes, strict=True)]
    events.sort(key=lambda event: event.z[-1])
    points = [_bifurcation(field, event, dim) for event in events]
    notes += symmetry_notes(field) + _pinning_notes(parameter, branches, modes)
    if odd := [f"{float(p.value):.7g}" for p, e in zip(points, events, strict=True) if e.odd]:
        notes.append(
            f"The modes that cross at {parameter} = {', '.join(odd)} (in SI units) break a "
            "pattern's mirror symmetry: its bumps travel, sway or shift. That is not followed."
        )
    return BifurcationDiagram(model, parameter, branches, points, notes)


def free_field(model: RateModel, spans: Mapping[str, Any], bounds: Any) -> Field:
    """Return the field with free parameters, in a box that holds the model's box at any value."""
    ranges = {name: parameter_range(model, name, span) for name, span in spans.items()}
    samples = [
        model.with_parameters(
            {
                name: checks.with_unit(ends[0] + share * np.ptp(ends), model.dim(name))
                for name, ends in ranges.items()
            }
        )
        for share in _SLICES
    ]
    boxes = np.array([sample.box(bounds) for sample in samples])
    box = np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])
    return with_symmetry(Field(steady_kernel(samples[0]), box, ranges))


def trace_branches(
    model: RateModel, field: Field, count: int | None, max_step: float, progress: bool | None
) -> tuple[list[Path], list[Event], bool]:
    """Return the branches of a field with one free parameter, their events, and if that is all."""
    paths: list[Path] = []
    events: list[Event] = []

    def joins(node: Node) -> bool:
        # Only at a corner can a branch run into one that is already known.
        return node.turned and any(follower.covers(path, node.z[None])[0] for path in paths)

    def is_zero(z: Floats) -> bool:
        return bool(np.isfinite(confirmed(field, z[None])).all())

    step = max_step * max(1, np.sqrt(field.dimension) / 3)
    follower = Follower(field, partial(branch_tests, field), joins, step, is_solution=is_zero)
    if isinstance(field, RingField):
        follower.repeats = field.rotations.passes_symmetry
    bar = display.progress_bar(label="continuation", show=progress, unit=" branches")
    with bar, np.errstate(all="ignore"):
        seeds = _seeds(model, field, count)
        while len(seeds) and len(paths) < _MAX_BRANCHES:
            seed, seeds = seeds[0], seeds[1:]
            if isinstance(field, RingField):
                copies = patterns.copies(field, seed)
                if any(follower.covers(known, copies).any() for known in paths):
                    continue
                seed = patterns.upright(field, copies)
            path = follower.follow(seed)
            if path is None or len(path.nodes) < 2:
                continue
            seeds = seeds[~follower.covers(path, seeds)]
            if len((path := _new_part(follower, path, paths)).nodes) < 2:
                continue
            paths.append(path)
            for event, tangent in events_on(field, follower, path):
                forks = (event.kind == "branch point" or not event.smooth) and not event.odd
                if record(events, event) and forks:
                    others = side_seeds(field, follower, event.z, tangent)
                    for known in paths:
                        others = others[~follower.covers(known, others)]
                    seeds = np.concatenate([others, seeds])
            bar.update()
    events = with_joined_ends(paths, events)
    merged: list[Event] = []
    for event in sorted(events, key=lambda event: event.kind != "branch point"):
        record(merged, event)
    if isinstance(field, RingField):
        merged = without_rotations(field, merged)
    return paths, merged, not len(seeds)


def _roots_on_slices(model: RateModel, field: Field, count: int | None, values: Floats) -> Floats:
    """Return the roots at scaled values of the free parameter; each search builds on the last."""
    seeds, guesses = [], None
    for value in values:
        guesses = root_search.find_roots(field.held(0, value), count, guesses, model).points
        seeds.append(np.column_stack([guesses, np.full(len(guesses), value)]))
    return np.concatenate(seeds)


def _seeds(model: RateModel, field: Field, count: int | None) -> Floats:
    values = field.low[-1] + _SLICES[[3, 2, 1, 0, 4, 5, 6]]
    if isinstance(field, RingField):
        # A branch needs one seed only, so each slice can do with fewer starts.
        sliced = _roots_on_slices(model, field, count or BUMPS // 2, values)
        _check_isolated(field, sliced[:8])
        seeds = np.concatenate([sliced, _own_seeds(model, field)])
        # The uniform branch comes first, because it locates its branch points best.
        return seeds[np.argsort(~field.rotations.is_uniform(seeds), kind="stable")]
    spread = root_search.spread_points(field, count or root_search.default_count(field))
    anywhere = root_search.distinct(newton(field, spread, iterations=40))
    _check_isolated(field, anywhere[:8])
    sliced = _roots_on_slices(model, field, count, values)
    return np.concatenate([sliced, anywhere, _own_seeds(model, field)])


def _own_seeds(model: RateModel, field: Field) -> Floats:
    """Return the roots that the model knows at its own value, which may exist at no slice."""
    name, units = model.kernel.locate(field.free[0])
    if name in model.kernel.inputs:
        return np.empty((0, len(field.low)))
    own: Any = {**model.kernel.values, **model.kernel.weights}[name]
    value = np.mean(own[units] if units and np.shape(own) else own) / field.scale[-1]
    value = np.clip(value, field.low[-1], field.high[-1])
    held = field.held(0, value)
    roots = root_search.distinct(newton(held, root_search.known_starts(held, model), iterations=40))
    return np.column_stack([roots, np.full(len(roots), value)])


def _check_isolated(field: Field, roots: Floats) -> None:
    matrices = np.nan_to_num(equilibrated(field.jacobian(roots))[0])
    if len(roots) > 1 and (np.linalg.matrix_rank(matrices, 1e-9) < field.dimension).all():
        raise UnsupportedError(
            "The fixed points are not isolated at any value of the parameter, as when a sum of "
            "variables is conserved. Eliminate one variable, or hold it as a parameter."
        )


def _new_part(follower: Follower, path: Path, known: list[Path]) -> Path:
    """Cut off ends that retrace a known branch, as happens after a degenerate branch point."""
    points, old = path.points, np.zeros(len(path.nodes), dtype=bool)
    for other in known:
        if follower.covers(other, points[[0, -1]]).any():
            old |= follower.covers(other, points)
    if old.all() or not old.any():
        return Path([], path.ends) if old.all() else path
    first, last = np.flatnonzero(~old)[[0, -1]]
    return Path(path.nodes[max(first - 1, 0) : last + 2], path.ends)


def _branch(field: Field, path: Path, modes: list[Spectra], dim: Any) -> Branch:
    points = path.points
    values = points * field.scale
    return Branch(
        checks.with_unit(values[:, -1], dim),
        field.kernel.layout.unpack(values[:, :-1]),
        Quantity(np.array([mode.eigenvalues for mode in modes]), dim=Hz.dim),
        np.array([is_stable(mode.deciding) for mode in modes]) & ~on_jump(field, points),
        path.ends[0] == "closed",
        modes[len(modes) // 2].pinning is not None,
    )


def _pinning_notes(parameter: str, branches: list[Branch], modes: list[list[Spectra]]) -> list[str]:
    notes = []
    for number, (branch, along) in enumerate(zip(branches, modes, strict=True)):
        if pinned := [k for k, mode in enumerate(along) if is_pinned(mode.deciding, mode.pinning)]:
            worst = max(pinned, key=lambda k: abs(along[k].pinning or 0))
            where = f"branch {number}, most at {parameter} = {branch.values[worst]}"
            notes.append(pinning_note(where, along[worst].pinning))
    return notes


def _bifurcation(field: Field, event: Event, dim: Any) -> Bifurcation:
    values, modes = event.z * field.scale, spectra(field, event.z)
    frequency = criticality = wave_number = None
    if isinstance(field, RingField) and event.smooth:
        wave_number = field.wave_number(event.z, event.kind == "hopf")
    if event.kind == "hopf":
        pairs = modes.deciding[modes.deciding.imag > 0]
        frequency = pairs[np.abs(pairs.real).argmin()].imag / (2 * np.pi) * Hz
    # Waves can stand or travel, and a swaying bump can slide: one coefficient does not decide.
    if event.kind == "hopf" and not (wave_number or event.odd):
        sign = np.sign(lyapunov_coefficient(field, event.z))
        criticality = {-1: "supercritical", 1: "subcritical"}.get(sign, "degenerate")
    return Bifurcation(
        event.kind,
        field.free[0],
        checks.with_unit(values[-1], dim),
        field.kernel.layout.unpack(values[:-1]),
        Quantity(modes.eigenvalues, dim=Hz.dim),
        event.smooth,
        frequency,
        criticality,
        wave_number,
    )
