"""Basins of attraction: which attractor each start leads to."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import second
from scipy.spatial import cKDTree

from ratenet import checks, display
from ratenet.analysis.cycles import LimitCycle, settled_cycle
from ratenet.analysis.equilibria import fixed_points
from ratenet.analysis.field import Field, field_of, unbounded_field
from ratenet.analysis.newton import newton
from ratenet.analysis.patterns import lattice_slack, resting_pattern
from ratenet.analysis.planes import plane_of
from ratenet.analysis.ring_field import RingField, with_symmetry
from ratenet.analysis.root_search import distinct, spread_points, usual_speed
from ratenet.analysis.stability import FixedPoint, classify
from ratenet.analysis.steppers import Accuracy, Outcome, solve_many
from ratenet.checks import Floats, Ints
from ratenet.core import RateModel, State
from ratenet.errors import ConvergenceError, SizeLimitError

UNDECIDED, RUNAWAY = -1, -2
#: The numbers that the integrator holds for each variable of each start.
_WORK = 12


@dataclass(frozen=True, repr=False, eq=False)
class Basins(display.Report):
    """The result of `basins`.

    Attributes
    ----------
    attractors
        Stable fixed points, then the stable cycles and outlying fixed points that were reached.
        All rotations of a pattern on a ring are one attractor.
    initial, labels
        The starts, and for each the index of its attractor: -1 if it had reached none in time, as
        on a chaotic attractor or a basin's border, and -2 if it ran away.
    variables
        The two variables of the grid, if the starts are one.
    """

    model: RateModel
    attractors: list[FixedPoint | LimitCycle]
    initial: State
    labels: Ints
    variables: tuple[str, str] | None

    @property
    def shares(self) -> Floats:
        """The fraction of starts that lead to each attractor."""
        return np.array([np.mean(self.labels == k) for k in range(len(self.attractors))])

    def _headline(self) -> str:
        return f"{self.model.name}: basins of attraction from {self.labels.size:,} starts"

    def _table(self) -> pd.DataFrame:
        names = {UNDECIDED: "undecided", RUNAWAY: "runaway"}
        names |= {k: repr(attractor).split(";")[0] for k, attractor in enumerate(self.attractors)}
        labels, counts = np.unique(self.labels, return_counts=True)
        rows = {"label": labels, "share": counts / self.labels.size}
        return pd.DataFrame(rows | {"attractor": [names[label] for label in labels]})


def basins(
    model: RateModel,
    *,
    bounds: Mapping[str, Any] | None = None,
    resolution: int = 101,
    variables: Sequence[str] | None = None,
    at: Any = None,
    initial: Any = None,
    duration: Any = None,
    progress: bool | None = None,
) -> Basins:
    """Integrate from a grid of starts, and name the fixed point or cycle that each one reaches.

    Parameters
    ----------
    bounds, variables, at
        The grid's plane, as for `phase_plane`.
    resolution
        Grid points along each axis.
    initial
        An ensemble of starts in place of the grid, as for `integrate`.
    duration
        When to give up on a start. By default, 100 times a fixed point's slowest time constant.
    progress
        Whether to show a progress bar; by default only for long work.
    """
    field, names = field_of(model, bounds), None
    if initial is None:
        count = checks.count("resolution", resolution, minimum=2)
        cause = f"resolution={count} with {field.dimension} variables"
        checks.size(_WORK * count**2 * field.dimension, cause, "Lower resolution.")
        plane = plane_of(model, bounds, variables, at)
        starts, names = plane.grid(count), plane.variables
    else:
        starts = model.start(initial)
        checks.size(_WORK * starts.size, f"initial of shape {starts.shape}", "Pass fewer starts.")
    points = fixed_points(model, bounds=bounds)
    span = 4 / usual_speed(field, spread_points(field, 64))
    rates = [np.asarray(p.deciding_eigenvalues).real for p in points if "non" not in p.kind]
    decays = [np.abs(rate).min() for rate in rates]
    longest = 100 * np.clip(1 / min(decays, default=np.inf), span, 1000 * span)
    if duration is not None:
        longest = checks.scalar("duration", duration, second, above=0)
    catalogue = _Catalogue(model, field, points)
    labels = _settle(catalogue, starts.reshape(-1, field.dimension), span, longest, progress)
    labels = labels.reshape(starts.shape[:-1])
    return Basins(model, catalogue.attractors, field.kernel.layout.unpack(starts), labels, names)


class _Catalogue:
    """The known attractors, each with a neighbourhood that holds no other fixed point."""

    def __init__(self, model: RateModel, field: Field, points: list[FixedPoint]) -> None:
        self.model, self.field = model, unbounded_field(field.kernel, field.scale)
        self._ring = ring if isinstance(ring := with_symmetry(field), RingField) else None
        self.attractors: list[FixedPoint | LimitCycle] = []
        self._others = [self._seen(p.state.vector / field.scale) for p in points if not p.stable]
        self._regions: list[tuple[cKDTree, float]] = []
        for point in points:
            if point.stable:
                self._add(point, point.state.vector[None], 1e-4)

    def labels(self, z: Floats) -> Ints:
        found, z = np.full(len(z), UNDECIDED), self._seen(z)
        for k, (tree, radius) in enumerate(self._regions):
            found[tree.query(z, distance_upper_bound=radius)[0] < radius] = k
        return found

    def discover(self, z: Floats) -> None:
        """Add the stable fixed points, and one stable cycle, that the states `z` head for."""
        some, field = z[:: 1 + len(z) // 20], self._ring or self.field
        if self._ring is None:
            roots = newton(field, some, iterations=10)
        else:
            rests = [resting_pattern(self._ring, point) for point in some]
            roots = np.reshape([rest for rest in rests if rest is not None], (-1, z.shape[1]))
        for root in distinct(roots):
            if self.labels(root[None])[0] == UNDECIDED and (p := classify(field, root)).stable:
                self._add(p, p.state.vector[None], 1e-4)
        with contextlib.suppress(ConvergenceError, SizeLimitError):
            cycle = settled_cycle(self.model, self.field, z[len(z) // 2], 1, max_steps=7000)
            orbit = cycle.orbit.vector
            if cycle.stable and self.labels(orbit[:1] / self.field.scale)[0] == UNDECIDED:
                chords = np.linalg.norm(np.diff(orbit / self.field.scale, axis=0), axis=1)
                along, radius = np.append(0, chords.cumsum()), 1e-3 * chords.sum()
                even = np.linspace(0, along[-1], 4000)
                self._add(cycle, np.transpose([np.interp(even, along, x) for x in orbit.T]), radius)

    def _seen(self, z: Floats) -> Floats:
        """Return points in the coordinates of the neighbourhoods: on a ring, without the angle."""
        return z if self._ring is None else self._ring.rotations.sizes(z)

    def _add(self, attractor: FixedPoint | LimitCycle, states: Floats, radius: float) -> None:
        tree = cKDTree(self._seen(states / self.field.scale))
        if self._ring is not None and isinstance(attractor, FixedPoint):
            radius = lattice_slack(self._ring, states[0] / self.field.scale)
        clear = min((tree.query(other)[0] / 4 for other in self._others), default=np.inf)
        self.attractors.append(attractor)
        self._regions.append((tree, min(radius, clear)))


def _settle(
    catalogue: _Catalogue, starts: Floats, span: float, longest: float, progress: bool | None
) -> Ints:
    field, x, elapsed = catalogue.field, starts, 0.0
    labels, live = np.full(len(starts), UNDECIDED), np.arange(len(starts))
    accuracy = Accuracy.for_sizes(field.scale, 1e-6, max_steps=20_000)
    with display.progress_bar(label="basins", show=progress, total=len(starts)) as bar:
        for stage in range(100):
            step = min(span * 1.5**stage, longest - elapsed)
            states, outcomes = solve_many(field.kernel, x, np.array([0, step]), accuracy)
            labels[live[outcomes == Outcome.RUNAWAY]] = RUNAWAY
            live, x = live[outcomes == Outcome.FINISHED], states[outcomes == Outcome.FINISHED, -1]
            waiting = catalogue.labels(x / field.scale) == UNDECIDED
            if stage >= 2 and waiting.sum() > len(waiting) / 2:
                catalogue.discover(x[waiting] / field.scale)
            labels[live] = catalogue.labels(x / field.scale)
            x, live = x[labels[live] == UNDECIDED], live[labels[live] == UNDECIDED]
            bar.update(len(starts) - len(live) - bar.n)
            elapsed += step
            if not live.size or elapsed >= longest * (1 - 1e-12):
                break
    return labels
