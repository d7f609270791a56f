"""Limit cycles by shooting, with their periods and Floquet multipliers."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Quantity, second
from scipy.integrate import solve_ivp

from ratenet import checks, display
from ratenet.analysis.field import Field, field_around, require_model
from ratenet.analysis.newton import newton
from ratenet.analysis.orbits import orbit_steps
from ratenet.analysis.stability import is_stable, multiplier_signs, spectrum
from ratenet.checks import Floats
from ratenet.core import RateModel, State
from ratenet.errors import ConvergenceError, SizeLimitError

_MAX_DIMENSION = 300
_SAMPLES = 1001
#: An orbit that spans less than this fraction of the box is a fixed point.
_SMALLEST = 1e-5


@dataclass(frozen=True, repr=False, eq=False)
class LimitCycle(display.Report):
    """A periodic orbit. ``cycle["r"]`` is short for ``cycle.orbit["r"]``.

    Attributes
    ----------
    period
        In seconds.
    t, orbit
        One period, in equal steps of time.
    multipliers
        The Floquet multipliers. The first is the trivial one, whose distance from 1 shows the
        numerical error; the others follow by falling magnitude.
    """

    model: RateModel
    period: Quantity
    t: Quantity
    orbit: State
    multipliers: Any

    def __getitem__(self, address: str) -> Any:
        return self.orbit[address]

    @property
    def state(self) -> State:
        """A point of the cycle, which can start a run."""
        return self.model.kernel.layout.unpack(self.orbit.vector[0])

    @property
    def frequency(self) -> Quantity:
        """The reciprocal of the period."""
        return 1 / self.period

    @property
    def stable(self) -> bool:
        """Whether all multipliers but the trivial one lie inside the unit circle."""
        return bool(multiplier_signs(self.multipliers[1]) < 0)

    def _headline(self) -> str:
        growth = abs(self.multipliers[1])
        kind = {-1: "stable", 1: "unstable"}.get(int(multiplier_signs(growth)), "neutral")
        return f"{kind} cycle with period {self.period}; largest multiplier {growth:.4g}"


def limit_cycle(
    model: RateModel, initial: Any = None, *, period: Any = None, backward: bool = False
) -> LimitCycle:
    """Return the cycle that a trajectory settles on, refined by Newton's method on its return map.

    Parameters
    ----------
    initial
        Where to start; an unstable fixed point will do. By default, the model's own start.
    period
        With a guess of the period, refinement starts at `initial` at once. This finds cycles of any
        stability.
    backward
        Run time backwards, which in two dimensions leads to an unstable cycle.

    Raises
    ------
    ConvergenceError
        If the trajectory comes to rest, runs away, or does not repeat.
    """
    require_model(model)
    x = model.start(initial)
    if x.ndim > 1:
        raise ValueError("initial must be one state, got an ensemble. Call once for each start.")
    field = field_around(model, x)
    if period is None:
        return settled_cycle(model, field, x / field.scale, -1 if backward else 1)
    guess = checks.scalar("period", period, second, above=0)
    if (cycle := _shoot(model, field, x / field.scale, guess, 1)) is None:
        raise ConvergenceError(
            f"No cycle was found near the start, with a period near {period}. Improve the guess."
        )
    return cycle


def settled_cycle(
    model: RateModel, field: Field, z: Floats, sense: int, max_steps: int = 60_000
) -> LimitCycle:
    """Follow the flow from `z`, and try to close the orbit each time that its length doubles."""
    nudge = 1e-4 * np.random.default_rng(0).standard_normal(len(z))
    z = z + nudge if _near_root(field, z) is not None else z
    times, points, check = [0.0], [z], 100
    for solver in orbit_steps(field, z, sense, rtol=1e-8):
        times.append(solver.t)
        points.append(solver.y)
        if len(times) < check and solver.t < 1e200:
            continue
        root = _near_root(field, solver.y)
        if root is not None and (
            solver.t >= 1e200 or is_stable(sense * spectrum(field.jacobian(root)))
        ):
            raise ConvergenceError(
                "The trajectory comes to rest at a fixed point, so it leads to no cycle. Try "
                "another start, or backward=True for an unstable cycle."
            )
        guess = _return_time(np.array(times), np.array(points), sense * field.residual(solver.y))
        cycle = guess and _shoot(model, field, solver.y, guess, sense)
        if cycle and (sense * multiplier_signs(cycle.multipliers[1:]) <= 0).all():
            return cycle
        check *= 2
        if check > max_steps:
            raise ConvergenceError(
                f"The trajectory does not repeat within {solver.t:.4g} s. It may be chaotic or "
                "quasi-periodic; if it is only slow, start from its end."
            )
    raise ConvergenceError("The trajectory runs away, so it leads to no cycle. Try another start.")


def _near_root(field: Field, z: Floats) -> Floats | None:
    (root,) = newton(field, z[None], iterations=8)
    return root if np.abs(root - z).max() < _SMALLEST else None


def _return_time(times: Floats, points: Floats, heading: Floats) -> float | None:
    """Return how long ago the orbit last passed its present point, in the same direction."""
    offsets = points[:-1] - points[-1]
    ahead, distance = offsets @ heading, np.linalg.norm(offsets, axis=1)
    farthest = np.maximum.accumulate(distance[::-1])[::-1]
    for k in np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0))[::-1]:
        share = ahead[k] / (ahead[k] - ahead[k + 1])
        miss = np.linalg.norm(offsets[k] + share * (offsets[k + 1] - offsets[k]))
        period = times[-1] - times[k] - share * (times[k + 1] - times[k])
        if miss < 0.02 * farthest[k] and 2 * period < times[-1]:
            # A chaotic orbit also comes close by chance, but does not retrace itself.
            recent = times[-1] - period * np.linspace(0, 1, 21)
            drift = [
                np.interp(recent, times, x) - np.interp(recent - period, times, x) for x in points.T
            ]
            return period if np.median(np.linalg.norm(drift, axis=0)) < 0.02 * farthest[k] else None
    return None


def _shoot(
    model: RateModel, field: Field, z: Floats, period: float, sense: int
) -> LimitCycle | None:
    size = len(z)
    if size > _MAX_DIMENSION:
        raise SizeLimitError(
            f"Floquet multipliers need at most {_MAX_DIMENSION} variables, got {size}. "
            "Reduce the network, or read the period from integrate."
        )
    previous = np.inf
    for _ in range(20):
        flow = _flow(field, z, sense * period)
        if flow is None or (extent := np.ptp(flow[0], axis=0).max()) < _SMALLEST:
            return None
        orbit, monodromy = flow
        gap = np.abs(orbit[-1] - z).max() / extent
        if gap < 1e-9 or previous / 2 < gap < 1e-6:
            break
        if gap > 2 * previous:
            return None
        start, end = (sense * period * field.residual(point) for point in (z, orbit[-1]))
        system = np.block([[monodromy - np.eye(size), end[:, None]], [start, 0]])
        step = np.linalg.lstsq(system, np.append(z - orbit[-1], 0), rcond=1e-9)[0]
        step /= max(1, 4 * abs(step[-1]), 4 * np.abs(step[:-1]).max() / extent)
        z, period, previous = z + step[:-1], period * (1 + step[-1]), gap
    else:
        return None
    values = np.linalg.eigvals(monodromy).astype(complex)
    trivial = np.abs(values - 1).argmin()
    if abs(values[trivial] - 1) > 1e-2:
        return None
    with np.errstate(all="ignore"):
        others = np.delete(values, trivial) ** sense
    multipliers = np.append(values[trivial], others[np.argsort(-np.abs(others))])
    states = model.kernel.layout.unpack(orbit[::sense] * field.scale)
    times = np.linspace(0, period, _SAMPLES) * second
    return LimitCycle(model, period * second, times, states, multipliers)


def _flow(field: Field, z: Floats, duration: float) -> tuple[Floats, Floats] | None:
    """Return the orbit from `z`, and the derivative of its end by its start."""
    size = len(z)

    def rates(_: float, y: Floats) -> Floats:
        if not np.abs(y).max() < 1e12:
            raise FloatingPointError
        spread = y[size:].reshape(size, size) @ field.jacobian(y[:size]).T
        return duration * np.append(field.residual(y[:size]), spread)

    def stiffness(_: float, y: Floats) -> Any:
        return duration * np.kron(np.eye(size + 1), field.jacobian(y[:size]))

    options = {"method": "LSODA", "jac": stiffness} if size <= 25 else {"method": "DOP853"}
    atol = np.append(np.full(size, 1e-13), np.full(size**2, 1e-10))
    start, samples = np.append(z, np.eye(size)), np.linspace(0, 1, _SAMPLES)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "lsoda")
        try:
            run = solve_ivp(rates, (0, 1), start, t_eval=samples, rtol=1e-11, atol=atol, **options)
        except FloatingPointError:
            return None
    if not (run.success and np.isfinite(run.y).all()):
        return None
    return run.y[:size].T, run.y[size:, -1].reshape(size, size).T
