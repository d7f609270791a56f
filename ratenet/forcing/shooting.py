"""Periodic orbits of a forced model as the roots of a multiple-shooting problem.

Over one slow cycle a saddle amplifies errors beyond any float, so the cycle is cut into segments.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ratenet.checks import Floats
from ratenet.errors import SizeLimitError
from ratenet.forcing.cycle import Cycle
from ratenet.forcing.floquet import product_eigenvalues
from ratenet.forcing.stepper import Direction, ForcingTable

_GROWTH_PER_SEGMENT = 4.0
_MIN_SEGMENTS, _MAX_UNKNOWNS = 2, 600
#: States may reach this multiple of their typical size.
_REACH = 1e3
_LARGEST_GAP = 1e-3


class Axis(NamedTuple):
    """A parameter that runs from `low` to `high` as the last coordinate runs from 0 to 1.

    `name` is "frequency" (in equal ratios), "gain" (the scale of the forcing), or the address of
    one of the model's parameters.
    """

    name: str
    low: float
    high: float

    def value(self, share: Any) -> Any:
        """Return the parameter's SI value."""
        if self.name == "frequency":
            return self.low * (self.high / self.low) ** share
        return self.low + (self.high - self.low) * share

    def play(
        self, cycle: Cycle, drive: ForcingTable, share: float
    ) -> tuple[ForcingTable, Direction]:
        """Return `drive` with the parameter set, and how it changes with the coordinate."""
        value, still = float(self.value(share)), cycle.still
        if self.name == "frequency":
            change = still._replace(period=-math.log(self.high / self.low) / value)
            return drive._replace(period=1 / value), change
        if self.name == "gain":
            return drive._replace(gain=value), still._replace(gain=float(self.high - self.low))
        p, dp, slots = drive.p.copy(), still.p.copy(), cycle.field.slots(self.name)
        p[slots], dp[slots] = value, self.high - self.low
        return drive._replace(p=p), still._replace(p=dp)


#: From no forcing to the model's own.
GAIN = Axis("gain", 0.0, 1.0)


def segment_count(cycle: Cycle, states: Floats, period: float) -> int:
    """Return how many segments tame the fastest growth near the given states."""
    dimension = states.shape[-1]
    if dimension * _MIN_SEGMENTS > _MAX_UNKNOWNS:
        raise SizeLimitError(
            f"Periodic orbits need at most {_MAX_UNKNOWNS // _MIN_SEGMENTS} variables, got "
            f"{dimension}. Reduce the model, or use integrate."
        )
    jacobians = np.nan_to_num(cycle.model.kernel.jacobian(0.0, states))
    wanted = math.ceil(np.linalg.eigvals(jacobians).real.max() * period / _GROWTH_PER_SEGMENT)
    return min(max(wanted, _MIN_SEGMENTS), _MAX_UNKNOWNS // dimension)


class Shooting:
    """G(z) = 0 joins each segment's end to the next one's start; a `paths.Problem`.

    z holds the scaled start of each segment, and then the coordinate of `axis`.
    """

    def __init__(
        self, cycle: Cycle, axis: Axis, segments: int, drive: ForcingTable | None = None
    ) -> None:
        self.cycle, self.axis, self.segments = cycle, axis, segments
        self.drive = drive or cycle.drive
        self.dimension = len(self.drive.scale)
        # With this weight, the length of a step is the root mean square over the segments.
        self._weight = 2 * math.sqrt(segments)
        self.high = np.append(np.full(segments * self.dimension, _REACH / self._weight), 1.0)
        self.low = np.append(-self.high[:-1], 0.0)
        self._latest: tuple[bytes, Floats] = (b"", np.empty(0))

    def point(self, starts: Floats, share: float) -> Floats:
        """Return z for SI states at the segments' starts, or for one state at all of them."""
        scaled = np.broadcast_to(starts / self.drive.scale, (self.segments, self.dimension))
        return np.append(scaled / self._weight, share)

    def starts(self, z: Floats) -> Floats:
        """Return the SI state at the start of each segment."""
        return z[:-1].reshape(self.segments, -1) * self.drive.scale * self._weight

    def played(self, z: Floats) -> ForcingTable:
        """Return the drive at z's parameter value."""
        return self.axis.play(self.cycle, self.drive, z[-1])[0]

    def residual(self, z: Floats) -> Floats:
        """Return the scaled gaps between the segments."""
        ends = self._ends(z)[:, 0] / self._weight
        return ends.ravel() - np.roll(z[:-1], -self.dimension)

    def jacobian(self, z: Floats) -> Floats:
        """Return the derivative of the gaps, from the variational equations."""
        ends, size = self._ends(z), self.segments * self.dimension
        matrix, k = np.zeros((self.segments, self.dimension) * 2), np.arange(self.segments)
        matrix[k, :, k, :] = self._blocks(z)
        matrix[k, :, (k + 1) % self.segments, :] = -np.eye(self.dimension)
        return np.hstack([matrix.reshape(size, size), ends[:, -1].reshape(size, 1) / self._weight])

    def multipliers(self, z: Floats) -> Any:
        """Return the Floquet multipliers, the largest first."""
        return product_eigenvalues(self._blocks(z))

    def path(self, z: Floats, samples: int) -> Floats:
        """Return the orbit at evenly spaced phases from 0 to 1, at least `samples` of them."""
        each = math.ceil(samples / self.segments)
        paths = self.cycle.run(self.played(z), self.starts(z), self._phases(each))
        return np.vstack([paths[:, :-1].reshape(-1, self.dimension), paths[-1:, -1]])

    def solve(self, z: Floats) -> Floats | None:
        """Return the root that Newton's method reaches at z's parameter value, or None."""
        for _ in range(30):
            residual, matrix = self.residual(z), self.jacobian(z)[:, :-1]
            if not np.isfinite(matrix).all():
                return None
            try:
                step = np.append(np.linalg.solve(matrix, residual), 0)
            except np.linalg.LinAlgError:
                return None
            length = float(np.linalg.norm(step))
            z = z - step / max(length / 0.2, 1)
            # Where errors grow enormously, a short step does not mean that the segments join.
            if length < 10 * self.drive.tolerance and np.abs(residual).max() < _LARGEST_GAP:
                return z
        return None

    def settled(self, state: Floats, share: float, cycles: int) -> Floats:
        """Return z for the last of several cycles of forcing that start at `state`."""
        drive = self.axis.play(self.cycle, self.drive, share)[0]._replace(tolerance=1e-6)
        phases = np.linspace(0, 1, self.segments + 1)[None]
        for _ in range(cycles):
            (path,) = self.cycle.run(drive, state[None], phases)
            state = path[-1]
            if not np.abs((state - path[0]) / drive.scale).max() > 1e-4:
                break
        return self.point(path[:-1], share)

    def _phases(self, each: int) -> Floats:
        return (np.arange(self.segments)[:, None] + np.linspace(0, 1, each + 1)) / self.segments

    def _blocks(self, z: Floats) -> Floats:
        return self._ends(z)[:, 1:-1].transpose(0, 2, 1)

    def _ends(self, z: Floats) -> Floats:
        """Return, scaled: each segment's end, its change with each start, and with the axis."""
        if self._latest[0] != z.tobytes():
            drive, direction = self.axis.play(self.cycle, self.drive, np.clip(z[-1], -1, 2))
            y = np.zeros((self.segments, self.dimension + 2, self.dimension))
            y[:, 0], y[:, 1:-1] = self.starts(z), np.diag(drive.scale)
            paths = self.cycle.run(drive, y.reshape(self.segments, -1), self._phases(1), direction)
            self._latest = z.tobytes(), paths[:, -1].reshape(y.shape) / drive.scale
        return self._latest[1]
