"""Branches of periodic orbits along frequency, amplitude or any parameter."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from brian2 import Hz

from ratenet import checks
from ratenet.analysis.paths import Follower, Node, Path
from ratenet.analysis.stability import multiplier_signs
from ratenet.checks import Floats
from ratenet.core import RateModel
from ratenet.display import progress_bar
from ratenet.errors import ConvergenceWarning
from ratenet.forcing.cycle import Cycle, cycle_of
from ratenet.forcing.orbits import OrbitBifurcation, OrbitBranch, OrbitDiagram
from ratenet.forcing.shooting import Axis, Shooting, segment_count
from ratenet.forcing.stroboscopic import TOLERANCE, orbit_at, search, starting_states

#: Where in the range orbits are sought; the first place gets the thorough search.
_SLICES = (0.8862, 1.0, 0.6931, 0.4871, 0.3139, 0.1273, 0.0)
_MAX_NODES = 3000


def continue_orbits(
    model: RateModel,
    parameter: str,
    span: Any,
    *,
    guesses: Any = None,
    period: Any = None,
    max_step: float = 0.03,
    progress: bool | None = None,
) -> OrbitDiagram:
    """Follow the periodic orbits of a forced model, and locate their bifurcations.

    Orbits are sought at seven values, and followed by pseudo-arclength continuation with multiple
    shooting (Suárez Segarra 2022, Figures 13 and 14).

    Parameters
    ----------
    model, guesses, period
        As for `periodic_orbits`. Twice the period gives the orbits born at a period doubling.
    parameter
        "frequency" (of the whole cycle) or "amplitude", as for `switching_map`; or the address of
        a constant parameter or weight.
    span
        The parameter's ``(low, high)``, with units.
    max_step
        The longest step, as a fraction of the span and of the model's bounds.
    progress
        By default a bar appears once the work has taken 2 s.

    Warns
    -----
    ConvergenceWarning
        If a branch could not be followed to the end of the span.
    """
    cycle = cycle_of(model, period)
    axis, value_at = _axis(cycle, parameter, span)
    step = checks.scalar("max_step", max_step, minimum=1e-4, maximum=0.5)
    if axis.name in ("frequency", "gain"):
        starts = [starting_states(cycle, model, guesses)] * len(_SLICES)
    else:
        varied = [model.with_parameters({parameter: value_at(share)}) for share in _SLICES]
        cycle.check_period(varied[0])
        starts = [starting_states(cycle, other, guesses) for other in varied]
    longest = 1 / axis.low if axis.name == "frequency" else cycle.period
    segments = segment_count(cycle, np.vstack([states for _, states in starts]), longest)
    problem = Shooting(cycle, axis, segments)
    paths: list[Path] = []
    with progress_bar(label="Following orbits", show=progress, unit=" orbits") as bar:

        def tests(z: Floats, tangent: Floats, jacobian: Floats) -> Floats:
            bar.update()
            return _tests(problem.multipliers(z))

        follower = Follower(
            problem, tests, max_step=step, max_nodes=_MAX_NODES, tolerance=TOLERANCE
        )
        for share, (anchors, states) in zip(_SLICES, starts, strict=True):
            for z in search(problem, share, states, anchors[: None if share == _SLICES[0] else 0]):
                known = any(follower.covers(path, z[None])[0] for path in paths)
                if not known and (path := follower.follow(z)) and len(path.nodes) > 1:
                    paths.append(path)
        events = [event for path in paths for event in _events(problem, follower, path)]
    notes = [
        f"A branch could not be followed beyond {parameter} = {value_at(node.z[-1])}."
        for path in paths
        for end, node in zip(path.ends, (path.nodes[0], path.nodes[-1]), strict=True)
        if end in ("stalled", "too long")
    ]
    if not paths:
        notes.append("No periodic orbit was found. Give guesses, or the model bounds.")
    if notes:
        warnings.warn(" ".join(notes), ConvergenceWarning, stacklevel=2)
    points = [
        OrbitBifurcation(kind, value_at(node.z[-1]), orbit_at(problem, node.z))
        for kind, node in sorted(events, key=lambda event: event[1].z[-1])
    ]
    branches = [_branch(problem, path, value_at) for path in paths]
    return OrbitDiagram(model, parameter, branches, points, notes)


def _axis(cycle: Cycle, parameter: str, span: Any) -> tuple[Axis, Callable[[Any], Any]]:
    """Return the axis, and the function from its coordinate to the parameter with its unit."""
    kernel, name, factor = cycle.model.kernel, parameter, 1.0
    known = ["frequency", "amplitude", *kernel.values, *kernel.weights]
    key = checks.choice("parameter", kernel.layout.split(parameter)[0], known)
    if key in kernel.inputs:
        raise ValueError(f'{parameter!r} holds the stimulus. Vary its "frequency" or "amplitude".')
    if parameter == "frequency":
        unit, ends = Hz, checks.array("span", span, Hz, above=0)
    elif parameter == "amplitude" and parameter not in kernel.values:
        name, unit, factor = "gain", cycle.amplitude_unit, cycle.swing[0]
        ends = checks.array("span", span, unit, minimum=0)
    else:
        unit = cycle.model.dim(parameter)
        ends = checks.array("span", span, unit)
    if ends.shape != (2,) or ends[0] == ends[1]:
        raise ValueError(f"span must be two different values, got {span}. Pass (low, high).")
    axis = Axis(name, ends.min() / factor, ends.max() / factor)
    return axis, lambda share: checks.with_unit(axis.value(share) * factor, unit)


def _tests(multipliers: Any) -> Floats:
    """Return values that vanish if a multiplier is 1, if one is -1, and if two multiply to 1."""
    pairs = np.outer(multipliers, multipliers)[np.triu_indices(len(multipliers), 1)]
    factors = [(x - 1) / (np.abs(x) + 1) for x in (multipliers, -multipliers, pairs)]
    return np.array([np.prod(factor).real for factor in factors])


def _events(problem: Shooting, follower: Follower, path: Path) -> Iterator[tuple[str, Node]]:
    for index, node, before, after in follower.zeros(path):
        if index == 0:
            yield "fold" if before.orientation == after.orientation else "branch point", node
        elif index == 1:
            yield "period doubling", node
        elif any(m.imag and abs(abs(m) - 1) < 1e-3 for m in problem.multipliers(node.z)):
            yield "torus", node


def _branch(problem: Shooting, path: Path, value_at: Callable[[Any], Any]) -> OrbitBranch:
    rows, multipliers = [], []
    for z in path.points:
        orbit = orbit_at(problem, z)
        x = orbit.path.vector[:-1]
        rows.append([x[0], np.sqrt((x**2).mean(axis=0)), x.min(axis=0), x.max(axis=0)])
        multipliers.append(orbit.multipliers)
    state, rms, low, high = map(problem.cycle.model.kernel.layout.unpack, np.swapaxes(rows, 0, 1))
    values = np.array(multipliers)
    stable = multiplier_signs(values[:, 0]) < 0
    return OrbitBranch(value_at(path.points[:, -1]), state, rms, low, high, values, stable)
