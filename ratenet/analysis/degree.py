"""A check that no fixed point was missed, and a way to those that were.

If the flow enters the box on all faces, the signs of ``det(-J)`` at its fixed points sum to 1
(the Poincaré-Hopf theorem).
"""

import numpy as np

from ratenet.analysis.field import Field
from ratenet.analysis.newton import newton
from ratenet.analysis.paths import Follower
from ratenet.analysis.root_search import distinct, spread_points
from ratenet.checks import Floats

#: The effort: how many points are computed on all curves together.
_MOST_NODES = 6000


def flow_enters(field: Field, samples: int = 64) -> bool:
    """Return whether the flow points inwards on a sample of each face of the box."""
    points = spread_points(field, 2 * samples * field.dimension)
    points = points.reshape(2, field.dimension, samples, -1)
    axes = np.arange(field.dimension)
    points[0, axes, :, axes] = field.low[:, None] - 1e-6
    points[1, axes, :, axes] = field.high[:, None] + 1e-6
    rates = field.residual(points)
    return bool((rates[0, axes, :, axes] > 0).all() and (rates[1, axes, :, axes] < 0).all())


def index_sum(field: Field, roots: Floats) -> int:
    """Return the sum of the signs of ``det(-J)``."""
    return int(np.linalg.slogdet(-field.jacobian(roots))[0].sum())


def completed(field: Field, roots: Floats) -> Floats:
    """Add the roots that share a curve of parallel velocities with known ones (Branin 1972)."""
    sizes = np.nanpercentile(np.abs(field.residual(spread_points(field, 64))), 75, axis=0)
    spent = 0
    draws = np.random.default_rng(0).uniform(-1, 1, (3, field.dimension))
    for direction in sizes * (draws + np.sign(draws) / 2):
        problem = _Pushed(field, direction)
        follower = Follower(problem, lambda z, *_: z[-1:], max_step=0.05, max_nodes=1500)
        seeds = np.column_stack([roots, np.zeros(len(roots))])
        while len(seeds) and spent < _MOST_NODES and index_sum(field, roots) != 1:
            path, seeds = follower.follow(seeds[0]), seeds[1:]
            if path is not None:
                spent += len(path.nodes)
                seeds = seeds[~follower.covers(path, seeds)]
                zeros = [node.z[:-1] for _, node, _, _ in follower.zeros(path)]
                found = newton(field, np.reshape(zeros, (-1, field.dimension)))
                roots = distinct(np.concatenate([roots, found]))
    return roots


class _Pushed:
    """The field less a constant velocity, whose size is the last coordinate."""

    def __init__(self, field: Field, direction: Floats) -> None:
        self._field, self._direction = field, direction
        self.low, self.high = np.append(field.low - 1, -3), np.append(field.high + 1, 3)

    def residual(self, z: Floats) -> Floats:
        return self._field.residual(z[:-1]) - z[-1] * self._direction

    def jacobian(self, z: Floats) -> Floats:
        return np.column_stack([self._field.jacobian(z[:-1]), -self._direction])
