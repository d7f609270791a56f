"""Curves of folds and Hopf points over two parameters."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ratenet import checks, display
from ratenet.analysis import tables
from ratenet.analysis.conditions import Condition, Fold, Hopf, KinkFold
from ratenet.analysis.events import Event
from ratenet.analysis.field import Field
from ratenet.analysis.one_parameter import free_field, trace_branches
from ratenet.analysis.paths import Follower, Path
from ratenet.analysis.ring_field import RingField, symmetry_notes
from ratenet.checks import Floats
from ratenet.core import RateModel, State


@dataclass(frozen=True, repr=False, eq=False)
class Locus(display.Report):
    """A curve or a point in the plane of two parameters.

    Attributes
    ----------
    kind
        A curve's is ``"fold"`` or ``"hopf"``. A point's is ``"cusp"``, ``"bogdanov-takens"`` or
        ``"bautin"``, where a Hopf point changes its criticality.
    values, state
        The two parameters by address, and the variables; for a curve, with a first axis along it.
    """

    kind: str
    values: dict[str, Any]
    state: State

    def _headline(self) -> str:
        if self.state.vector.ndim > 1:
            return f"{self.kind} curve of {len(self.state.vector)} points"
        return f"{self.kind} at " + ", ".join(f"{k} = {v}" for k, v in self.values.items())


@dataclass(frozen=True, repr=False, eq=False)
class BifurcationCurves(display.Report):
    """The result of `bifurcation_curves`: its `curves`, and the special `points` on them."""

    model: RateModel
    spans: dict[str, Any]
    curves: list[Locus]
    points: list[Locus]
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each point of each curve."""
        frames = [
            pd.DataFrame({"curve": k, "kind": curve.kind, **self._columns(curve)})
            for k, curve in enumerate(self.curves)
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _columns(self, locus: Locus) -> dict[str, Any]:
        return {tables.column(self.model, k): np.asarray(v)[()] for k, v in locus.values.items()}

    def _headline(self) -> str:
        kinds = ", ".join(curve.kind for curve in self.curves) or "none"
        return f"{self.model.name}, curves over {' and '.join(self.spans)}: {kinds}"

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame([{"kind": p.kind, **self._columns(p)} for p in self.points])

    def _notes(self) -> list[str]:
        return self.notes


def bifurcation_curves(
    model: RateModel,
    spans: Mapping[str, Any],
    *,
    bounds: Mapping[str, Any] | None = None,
    slices: int = 3,
    starts: int | None = None,
    progress: bool | None = None,
) -> BifurcationCurves:
    """Follow folds and Hopf points over two parameters, through cusps.

    Parameters
    ----------
    spans
        Two parameters' addresses, each with its ``(low, high)``.
    slices
        Curves are found by `continuation` along each parameter, at this many values of the other,
        from edge to edge. Raise it to find small closed curves.
    bounds, starts, progress
        As for `continuation`.
    """
    if not isinstance(spans, Mapping) or len(spans) != 2:
        raise ValueError(
            f"spans must give the ranges of two parameters, got {checks.shown(spans)}. "
            "Write {'a': (low, high), 'b': (low, high)}."
        )
    field = free_field(model, spans, bounds)
    count = None if starts is None else checks.count("starts", starts)
    cuts = checks.count("slices", slices, minimum=2)
    checks.size(24 * cuts, f"slices={cuts}", "Lower slices.")
    shares = np.linspace(1.3e-3, 1 - 1.7e-3, cuts)
    traced: list[tuple[Condition, Follower, Path]] = []
    lines = list(itertools.product((0, 1), shares))
    notes = symmetry_notes(field)
    for axis, share in display.progress_bar(lines, label="bifurcation curves", show=progress):
        events = _events_on_line(model, field, axis, share, count)
        if any(event.odd and event.kind == "hopf" for event in events):
            notes = ["Hopf points at which a pattern starts to sway have no curves here."]
        for condition in _conditions(field, events):
            known = (
                f.covers(p, condition.start[None]) for c, f, p in traced if c.kind == condition.kind
            )
            if any(known):
                continue
            follower = Follower(condition, condition.tests, condition.ends, tolerance=1e-10)
            if isinstance(field, RingField):
                follower.repeats = field.rotations.passes_symmetry
            path = follower.follow(condition.start)
            if path is not None and len(path.nodes) > 1:
                traced.append((condition, follower, path))
    return _collected(model, field, traced, notes)


def _events_on_line(
    model: RateModel, field: Field, axis: int, share: float, count: int | None
) -> list[Event]:
    """Return the bifurcations on a line along one parameter, as points of the whole field."""
    held = field.dimension + 1 - axis
    value = field.low[held] + share
    events = trace_branches(model, field.held(1 - axis, value), count, 0.04, False)[1]
    return [event._replace(z=np.insert(event.z, held, value)) for event in events]


def _conditions(field: Field, events: list[Event]) -> Iterator[Condition]:
    """Yield a condition for each fold and Hopf point."""
    for event in events:
        if event.kind == "hopf" and not event.odd:
            yield Hopf(field, event.z)
        elif event.kind == "fold" and (event.smooth or field.kernel.system.switches):
            yield Fold(field, event.z) if event.smooth else KinkFold(field, event.z)


def _collected(
    model: RateModel, field: Field, traced: list[tuple[Condition, Follower, Path]], notes: list[str]
) -> BifurcationCurves:
    def locus(kind: str, z: Floats) -> Locus:
        values = z * field.scale
        pair = zip(field.free, np.moveaxis(values[..., -2:], -1, 0), strict=True)
        named = {name: checks.with_unit(value, model.dim(name)) for name, value in pair}
        return Locus(kind, named, field.kernel.layout.unpack(values[..., :-2]))

    curves = []
    special: list[tuple[str, Floats]] = []
    for condition, follower, path in traced:
        inserted = {}
        for index, node, before, after in follower.zeros(path):
            if name := condition.special(index, node, before, after):
                inserted[id(before)] = node.z
                if not any(k == name and np.abs(z - node.z)[-2:].max() < 1e-5 for k, z in special):
                    special.append((name, node.z))
        points = []
        for node in path.nodes:
            points += [] if condition.ends(node) else [node.z]
            points += [inserted[id(node)]] if id(node) in inserted else []
        curves.append(locus(condition.kind, np.array(points)))
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True):
            if end in ("stalled", "too long"):
                notes.append(f"Could not follow the {locus(condition.kind, node.z)} any further.")
    spans = locus("", np.array([field.low, field.high])).values
    return BifurcationCurves(model, spans, curves, [locus(*point) for point in special], notes)
