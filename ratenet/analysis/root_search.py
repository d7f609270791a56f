"""Where to start Newton's method, so that it finds every fixed point in a box."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ratenet import checks
from ratenet.analysis.active_sets import active_set_roots
from ratenet.analysis.brackets import close_in
from ratenet.analysis.field import Field
from ratenet.analysis.newton import newton
from ratenet.analysis.patterns import representatives
from ratenet.analysis.ring_field import RingField
from ratenet.analysis.smooth_starts import BUMPS, bump_starts, relaxed, uniform_starts
from ratenet.analysis.steppers import Accuracy, solve_many
from ratenet.checks import Floats
from ratenet.core import RateModel

#: Roots that are closer than this, in box widths, are one.
SAME_ROOT = 1e-7
#: Newton's method needs no more from a start that has the right shape.
_FEW_ITERATIONS = 25


class Roots(NamedTuple):
    """Scaled roots in the box; if they are all; how many lie outside; if there are too many."""

    points: Floats
    exhaustive: bool
    outside: int = 0
    crowded: bool = False


def find_roots(
    field: Field,
    count: int | None = None,
    guesses: Floats | None = None,
    model: RateModel | None = None,
) -> Roots:
    """Search from `count` starts over the box, from `guesses`, and between the roots found.

    The `model` adds the states that it knows. A ring gives one root for each pattern.
    """
    if isinstance(field, RingField):
        return _find_patterns(field, count or BUMPS, guesses, model)
    starts = [] if guesses is None else [guesses]
    if (exact := active_set_roots(field)) is not None:
        points, complete = exact
        inside = field.contains(points)
        if complete:
            found = distinct(newton(field, points[inside]))
            return Roots(found, True, len(distinct(points[~inside])))
        starts.append(points[inside])
    spread = spread_points(field, count or default_count(field))
    if field.dimension > 2 and not field.kernel.functions:
        starts.append(_relaxed(field, spread[: max(1, len(spread) // 4)]))
    starts.append(spread)
    if field.dimension == 1 and not field.kernel.functions:
        starts.append(_bracketed(field, spread))
    starts.append(known_starts(field, model))
    if field.kernel.layout.rings:
        starts.append(_smooth_roots(field, BUMPS))
    roots = distinct(newton(field, np.concatenate(starts)))
    # If most starts gave a root of their own, there is no end to new ones.
    crowded = len(roots) > 8 + len(spread) / 2
    for attempt in range(0 if crowded or field.dimension > 200 else 6):
        known = len(roots)
        near = np.concatenate([_between(field, roots), _mixtures(roots, len(spread), attempt)])
        roots = distinct(np.concatenate([roots, newton(field, near)]))
        if (crowded := len(roots) > 8 + len(spread)) or len(roots) == known:
            break
    return Roots(roots, False, crowded=crowded)


def known_starts(field: Field, model: RateModel | None) -> Floats:
    """Return a model's own start and guesses, as starts for a field."""
    if model is None:
        return np.empty((0, field.dimension))
    starts = on_axis(field, np.vstack([model.start(), model.guesses.vector]) / field.scale)
    # A rough guess of an attractor is in its basin, though Newton's method may lead elsewhere.
    return np.concatenate([starts, relaxed(field, starts[1:])])


def on_axis(field: Field, points: Floats) -> Floats:
    """Return points as starts for a field: on a ring, turned to where it looks for patterns."""
    if not isinstance(field, RingField):
        return points
    return np.reshape([field.rotations.centred(z) for z in points], points.shape)


def default_count(field: Field) -> int:
    """Return the number of starts: more with each dimension, until they become expensive."""
    if field.kernel.functions:
        return min(24 * field.dimension, 96)
    return int(np.clip(min(128 * field.dimension, 2e6 / field.dimension**2), 2, 1024))


def spread_points(field: Field, count: int) -> Floats:
    """Return the same well-spread points of the box on every call.

    Half of them crowd towards zero, since low rates hold structure on a small scale.
    """
    size = len(field.low)
    checks.size(
        8 * count * size, f"starts={count} with {field.dimension} variables", "Lower starts."
    )
    # In more dimensions, the first points of Halton's sequence lie on a few lines.
    unit = _halton(size, count) if size <= 12 else np.random.default_rng(0).random((count, size))
    points = field.low + unit * (field.high - field.low)
    zero, state = np.clip(0, field.low, field.high), slice(field.dimension)
    shrink = np.geomspace(1e-3, 1, len(points[1::2]))[:, None]
    points[1::2, state] = (zero + (points[1::2] - zero) * shrink)[:, state]
    return points


@lru_cache(maxsize=16)
def _halton(dimensions: int, count: int) -> Floats:
    """Return Halton's points, shifted so that the first is the centre of the box."""
    from scipy.stats import qmc  # slow to import

    points = (0.5 + qmc.Halton(dimensions, scramble=False).random(count)) % 1
    # Every other point of the sequence lies in one half of the box, so deal out its two halves.
    dealt = np.empty_like(points)
    dealt[::2], dealt[1::2] = np.split(points, [(count + 1) // 2])
    return dealt


def distinct(points: Floats, tolerance: float = SAME_ROOT) -> Floats:
    """Return the finite points, without those that repeat an earlier one."""
    points = points[np.isfinite(points).all(axis=1)]
    kept = []
    while len(points):
        kept.append(points[0])
        points = points[np.abs(points - points[0]).max(axis=1) > tolerance]
    return np.array(kept).reshape(-1, points.shape[1])


def usual_speed(field: Field, points: Floats) -> float:
    """Return the usual speed, in box widths per second, at points of the box."""
    speeds = np.abs(field.residual(points)).max(axis=1)
    speeds = speeds[np.isfinite(speeds) & (speeds > 0)]
    return float(np.median(speeds)) if speeds.size else 1.0


def _find_patterns(
    field: RingField, count: int, guesses: Floats | None, model: RateModel | None
) -> Roots:
    """Search a ring from smooth starts: random ones cost much and hardly ever lead to a bump."""
    checks.size(4 * count * field.dimension**2, f"starts={count} on a ring", "Lower starts.")
    given = known_starts(field, model)
    if guesses is not None:
        given = np.concatenate([given, on_axis(field, guesses)])
    found = _smooth_roots(field, count), newton(field, given, iterations=2 * _FEW_ITERATIONS)
    roots = distinct(representatives(field, distinct(np.concatenate(found))))
    near = newton(field, _between(field, roots, count // 3), iterations=_FEW_ITERATIONS)
    new = distinct(np.concatenate([roots, near]))[len(roots) :]
    roots = distinct(np.concatenate([roots, representatives(field, new)]))
    return Roots(roots, False, crowded=len(roots) > 8 + count / 2)


def _smooth_roots(field: Field, count: int) -> Floats:
    """Return the roots that uniform levels and `count` bumps lead to."""

    def solved(*starts: Floats) -> Floats:
        return distinct(newton(field, np.concatenate(starts), iterations=_FEW_ITERATIONS))

    levels = uniform_starts(field)
    uniform = solved(levels, relaxed(field, levels[1::2]))
    bumps = bump_starts(field, uniform if len(uniform) else levels[:1], count)
    return np.concatenate([uniform, solved(bumps, relaxed(field, bumps[::4]))])


def _bracketed(field: Field, points: Floats) -> Floats:
    """Return where a flow on a line changes sign; a steep one gives Newton's method no slope."""
    line = np.sort(np.concatenate([points, [field.low, field.high]]), axis=0)
    with np.errstate(all="ignore"):
        rates = field.residual(line)[:, 0]
        cells = np.flatnonzero(rates[1:] * rates[:-1] < 0)[:, None] + np.arange(2)
        return close_in(lambda z: field.residual(z)[..., 0], line[cells], rates[cells])[0]


def _relaxed(field: Field, points: Floats) -> Floats:
    """Return points along the flow: in many dimensions, random starts miss the attractors."""
    times = np.array([0, 1, 4, 20]) / usual_speed(field, points)
    accuracy = Accuracy.for_sizes(field.scale, 1e-2, max_steps=60)
    states, _ = solve_many(field.kernel, points * field.scale, times, accuracy, finish_stiff=False)
    return distinct(states[:, :0:-1].reshape(-1, field.dimension) / field.scale, 1e-3)


def _mixtures(roots: Floats, most: int, seed: int) -> Floats:
    """Return starts that take each variable from one of three roots, as a network's roots do."""
    count = min(most, 4 * len(roots) ** 2) if min(roots.shape) > 1 else 0
    random, size = np.random.default_rng(seed), roots.shape[1]
    parents = random.integers(len(roots) or 1, size=(count, 3))
    chosen = np.take_along_axis(parents, random.integers(3, size=(count, size)), axis=1)
    return roots[chosen, np.arange(size)]


def _between(field: Field, roots: Floats, most: int | None = None) -> Floats:
    """Return the points between neighbouring roots where the flow along the line turns.

    Steep sigmoids leave a saddle only a sliver from which Newton's method reaches it.
    """
    if len(roots) < 2:
        return roots[:0]
    _, near = cKDTree(roots).query(roots, k=min(len(roots), 2 + 2 * field.dimension))
    pairs = np.column_stack([np.repeat(near[:, 0], near.shape[1] - 1), near[:, 1:].ravel()])
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)[
        : most or default_count(field) * (4 if field.dimension < 10 else 1)
    ]
    origin, line = roots[pairs[:, 0]], roots[pairs[:, 1]] - roots[pairs[:, 0]]
    grid = np.linspace(1e-3, 1 - 1e-3, 12)
    along = origin[:, None] + grid[:, None] * line[:, None]
    forward = (field.residual(along) * line[:, None]).sum(axis=-1) > 0
    pair, cell = np.nonzero(forward[:, 1:] != forward[:, :-1])
    point, reach = along[pair, cell], line[pair] * (grid[1] - grid[0])
    for _ in range(16 if pair.size else 0):
        reach = reach / 2
        same = ((field.residual(point + reach) * reach).sum(axis=1) > 0) == forward[pair, cell]
        point = point + reach * same[:, None]
    return np.concatenate([point, origin + line / 2])
