"""Fixed points: all of those in a box, or the one near a guess."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from ratenet import checks, display
from ratenet.analysis import degree, tables
from ratenet.analysis.field import Field, field_around, field_of, require_model
from ratenet.analysis.newton import equilibrated, newton
from ratenet.analysis.patterns import copies, representatives
from ratenet.analysis.ring_field import RingField, symmetry_notes, with_symmetry
from ratenet.analysis.root_search import distinct, find_roots, on_axis, usual_speed
from ratenet.analysis.rotations import Rotations
from ratenet.analysis.smooth_starts import BUMPS
from ratenet.analysis.stability import FixedPoint, classify, is_pinned, pinning_note
from ratenet.analysis.steppers import Accuracy, solve_one
from ratenet.checks import Floats
from ratenet.core import RateModel
from ratenet.errors import ConvergenceError


class FixedPoints(display.Report, list[FixedPoint]):
    """A list of fixed points, ordered by their first variable, which prints as a table.

    Attributes
    ----------
    exhaustive
        Whether the list is provably complete, as it is for a small piecewise-linear model.
    notes
        Any signs that it is not.
    """

    def __init__(
        self, model: RateModel, points: Iterable[FixedPoint], exhaustive: bool, notes: list[str]
    ) -> None:
        super().__init__(points)
        self.model, self.exhaustive, self.notes = model, exhaustive, notes

    @property
    def table(self) -> pd.DataFrame:
        """One row for each point."""
        return self._rows(None)

    def _rows(self, most: int | None) -> pd.DataFrame:
        vectors = np.reshape([p.state.vector for p in self], (-1, self.model.kernel.dimension))
        neutral = {"neutral": ["rotation" if point.neutral else "" for point in self]}
        return pd.DataFrame(
            {
                "kind": [point.kind for point in self],
                **(neutral if self.model.rings else {}),
                **tables.state_columns(self.model, vectors, most),
                "growth_per_s": [np.asarray(p.deciding_eigenvalues)[0].real for p in self],
                "frequency_hz": [float(point.frequency) for point in self],
            }
        )

    def _headline(self) -> str:
        count = f"{len(self)} fixed point{'' if len(self) == 1 else 's'}"
        return f"{self.model.name}: {count} {'in the box' if self.exhaustive else 'found'}"

    def _table(self) -> pd.DataFrame:
        return self._rows(8)

    def _notes(self) -> list[str]:
        lines = [k for k, point in enumerate(self) if point.continuum is not None]
        notes = self.notes + [f"Point {k} stands for its whole .continuum." for k in lines]
        if any(point.neutral for point in self):
            notes.append("A pattern stands for all its rotations, which are a neutral direction.")
        return notes


def fixed_points(
    model: RateModel,
    *,
    bounds: Mapping[str, Any] | None = None,
    guesses: Any = None,
    starts: int | None = None,
) -> FixedPoints:
    """Return the fixed points in a box, with their eigenvalues and kinds.

    A piecewise-linear model with up to about 17 rectifiers is solved exactly, by its active sets.
    Others are searched by Newton's method from fixed starts, so results repeat. A search cannot
    prove that it has missed nothing; in more than a few dimensions, raise `starts` to check.

    The model's `initial` and `guesses` are starts too. On a model with `rings`, each pattern that
    has a mirror axis is given once, centred on the rings' first unit.

    Parameters
    ----------
    bounds
        ``{"v": (low, high), ...}``, in place of the model's own. Tolerances follow their widths.
    guesses
        States to start from as well, given as `initial` is to `integrate`.
    starts
        How many points of the box to start from. By default up to 1,024, and fewer for large
        networks and for numerical functions. On rings, how many bumps; by default 36.
    """
    field = with_symmetry(field_of(model, bounds))
    given = model.start(guesses, "guesses").reshape(-1, field.dimension) / field.scale
    count = None if starts is None else checks.count("starts", starts)
    roots = find_roots(field, count, given, model)
    points, notes = describe_roots(field, roots.points), symmetry_notes(field)
    if roots.outside:
        notes.append(f"{roots.outside} more outside the bounds.")
    if roots.crowded and all(point.continuum is None for point in points):
        notes.append("Most starts found a new point, so there are probably more. Raise starts.")
    elif not roots.exhaustive and _one_is_missing(field, roots.points, points):
        found = _completed(field, roots.points, count)
        points = describe_roots(field, found)
        if _one_is_missing(field, found, points):
            notes.append(
                "The points' indices do not sum to 1: one is missing, or the flow jumps or has a "
                "pole."
            )
    for k, point in enumerate(points):
        if is_pinned(point.deciding_eigenvalues, point.pinning):
            notes.append(pinning_note(f"point {k}", point.pinning))
    return FixedPoints(model, points, roots.exhaustive, notes)


def fixed_point(model: RateModel, guess: Any = None) -> FixedPoint:
    """Return one fixed point, stable or not, by Newton's method from `guess`; no box is needed.

    If that fails, it tries again from further along the trajectory. `guess` defaults to the
    model's own start. A pattern on a ring comes centred on the rings' first unit.

    Raises
    ------
    ConvergenceError
        If no fixed point is found.
    """
    require_model(model)
    x = model.start(guess, "guess")
    if x.ndim > 1:
        raise ValueError("guess must be one state. Pass several as guesses to fixed_points.")
    field = with_symmetry(field_around(model, x))
    span = 1 / usual_speed(field, x[None] / field.scale + [[0], [0.1]])
    accuracy = Accuracy.for_sizes(field.scale, 1e-4, max_steps=20_000)
    for factor in (1, 5, 25, 125, 625, 0):
        roots = newton(field, on_axis(field, x[None] / field.scale), iterations=60)
        if np.isfinite(roots).all():
            (root,) = representatives(field, roots) if isinstance(field, RingField) else roots
            return classify(field, root)
        if factor and np.isfinite(x).all():
            x = solve_one(field.kernel, x, np.array([0, factor * span]), accuracy)[0][-1]
    raise ConvergenceError(
        f"No fixed point was found from {model.kernel.layout.unpack(model.start(guess)).text}. "
        "Try another guess, or search a box with fixed_points."
    )


def fixed_point_in_place(model: RateModel, guess: Any) -> FixedPoint:
    """Return `fixed_point`, with a pattern on the units where `guess` has it, as a cue needs it."""
    point = fixed_point(model, guess)
    if not point.neutral:
        return point
    rotations, x = Rotations(model.kernel.layout), model.start(guess)
    field = field_around(model, x)
    orders = [rotations.rolled(np.arange(len(x)), k) for k in range(rotations.count)]
    order = min(orders, key=lambda k: np.square((point.state.vector[k] - x) / field.scale).sum())
    state = model.kernel.layout.unpack(point.state.vector[order])
    return dataclasses.replace(point, state=state, jacobian=point.jacobian[np.ix_(order, order)])


def describe_roots(field: Field, roots: Floats) -> list[FixedPoint]:
    """Classify roots, with one point for each multiple root and each continuum, in order."""
    points = [classify(field, z) for z in roots]
    flat = np.array([point.kind == "non-hyperbolic" for point in points], dtype=bool)
    kept = [point for point, degenerate in zip(points, flat, strict=True) if not degenerate]
    if flat.any():
        roots = roots[flat]
        spread = _on_continuum(field, roots)
        kept += [classify(field, z) for z in distinct(roots[~spread], 1e-3)]
        kept += _continua(field, roots[spread])
    return sorted(kept, key=lambda point: tuple(np.round(point.state.vector / field.scale, 8)))


def _one_is_missing(field: Field, roots: Floats, points: list[FixedPoint]) -> bool:
    if any(point.kind.startswith("non") for point in points):
        return False
    if isinstance(field, RingField):
        # The theorem holds among the even states too, where a pattern has several copies.
        every = distinct(np.concatenate([roots, *(copies(field, z) for z in roots)]))
        return degree.index_sum(field, every) != 1 and degree.flow_enters(field.whole, 2)
    if field.dimension > 30:
        return False
    return degree.index_sum(field, roots) != 1 and degree.flow_enters(field)


def _completed(field: Field, roots: Floats, count: int | None) -> Floats:
    """Return the roots with any that a second effort finds."""
    if isinstance(field, RingField):
        # Another number of bumps gives other heights.
        return find_roots(field, (count or BUMPS) + 11, roots).points
    return roots if field.kernel.functions else degree.completed(field, roots)


def _on_continuum(field: Field, roots: Floats) -> Any:
    """Return whether each root has further roots along its Jacobian's flattest direction."""
    flattest = np.linalg.svd(equilibrated(field.jacobian(roots))[0])[2][:, -1]
    spread = np.zeros(len(roots), dtype=bool)
    for shift in (1e-2 * flattest, -1e-2 * flattest):
        spread |= np.linalg.norm(newton(field, roots + shift) - roots - shift, axis=1) < 3e-3
    return spread


def _continua(field: Field, roots: Floats) -> list[FixedPoint]:
    roots = roots[:: 1 + len(roots) // 4000]  # the distances take the square of their number
    count, labels = connected_components(cdist(roots, roots, "chebyshev") < 0.2)
    points = []
    for group in (roots[labels == label] for label in range(count)):
        group = group[np.lexsort(group.T[::-1])]
        sample = field.kernel.layout.unpack(group * field.scale)
        points.append(
            dataclasses.replace(classify(field, group[len(group) // 2]), continuum=sample)
        )
    return points
