"""The stroboscopic map of a periodically forced model, and its fixed points."""

from typing import Any, NamedTuple

import numpy as np
from brian2 import second

from ratenet import checks
from ratenet.analysis import fixed_points
from ratenet.analysis.paths import Follower
from ratenet.checks import Floats
from ratenet.core import RateModel, State
from ratenet.errors import ConvergenceError
from ratenet.forcing.cycle import Cycle, cycle_of
from ratenet.forcing.orbits import PeriodicOrbit
from ratenet.forcing.shooting import GAIN, Shooting, segment_count

#: Newton's steps end at this size, in the units of `Shooting`'s z.
TOLERANCE = 1e-7

_SETTLING_CYCLES = 200
_MIN_SAMPLES = 512


class Image(NamedTuple):
    """The state one period later, and its SI derivative by the flat start state."""

    state: State
    derivative: Floats


def stroboscopic_map(model: RateModel, state: Any, *, period: Any = None) -> Image:
    """Return the state one period of forcing after time 0, and the map's derivative.

    The derivative solves the variational equations (Suárez Segarra 2022, Eq. 13).

    Parameters
    ----------
    model
        One or more of its parameters are periodic stimuli, or its equations are periodic in t.
    state
        Values by name, or a fixed point. Arrays make an ensemble.
    period : Quantity (second), optional
        Needed if the equations contain t. A multiple of the stimuli's period iterates the map.
    """
    cycle = cycle_of(model, period)
    x, scale = model.start(state, "state"), cycle.drive.scale
    checks.size(
        5 * x.size * (len(scale) + 2),
        f"The derivatives for state of shape {x.shape}",
        "Pass fewer states at a time, or reduce the model.",
    )
    y = np.zeros((x.size // len(scale), len(scale) + 2, len(scale)))
    y[:, 0], y[:, 1:-1] = x.reshape(len(y), -1), np.diag(scale)
    paths = cycle.run(cycle.drive, y.reshape(len(y), -1), np.tile([0.0, 1.0], (len(y), 1)))
    if np.isnan(paths).any():
        raise ConvergenceError(
            "The solution grew without bound within one period, or is too stiff. "
            "Start nearer to an orbit, or use integrate."
        )
    ends = paths[:, -1].reshape(*x.shape[:-1], *y.shape[1:])
    derivative = np.swapaxes(ends[..., 1:-1, :], -1, -2) / scale
    return Image(model.kernel.layout.unpack(ends[..., 0, :]), derivative)


def periodic_orbit(model: RateModel, guess: Any = None, *, period: Any = None) -> PeriodicOrbit:
    """Return one periodic orbit, stable or not, by Newton's method (Suárez Segarra 2022, 6.1).

    If that fails from `guess`, which is by default the model's own start, it tries again from
    where the forced trajectory leads. The other parameters are those of `stroboscopic_map`.

    Raises
    ------
    ConvergenceError
        If no orbit is found.
    """
    cycle = cycle_of(model, period)
    x = model.start(guess, "guess").reshape(-1, model.kernel.dimension)[0]
    problem = Shooting(cycle, GAIN, segment_count(cycle, x[None], cycle.period))
    z = problem.solve(problem.point(x, 1.0))
    if z is None:
        z = problem.solve(problem.settled(x, 1.0, _SETTLING_CYCLES))
    if z is None:
        raise ConvergenceError(
            f"Newton's method found no orbit of period {cycle.period:g} s from guess="
            f"{checks.shown(guess)}. Try another guess, or a multiple of the period."
        )
    return orbit_at(problem, z)


def periodic_orbits(
    model: RateModel, *, guesses: Any = None, period: Any = None
) -> list[PeriodicOrbit]:
    """Return the periodic orbits that a search finds, by the mean of the first variable.

    Each fixed point of the unforced model is followed as the forcing grows to its amplitude, and
    is also tried as a guess. An unstable orbit on an isolated branch can be missed.

    Parameters
    ----------
    model, period
        As for `stroboscopic_map`.
    guesses : state or list of states, optional
        Further starts. The model's own start is always one.
    """
    cycle = cycle_of(model, period)
    anchors, starts = starting_states(cycle, model, guesses)
    problem = Shooting(cycle, GAIN, segment_count(cycle, starts, cycle.period))
    orbits = [orbit_at(problem, z) for z in search(problem, 1.0, starts, anchors)]
    return sorted(orbits, key=lambda orbit: orbit.path.vector[:, 0].mean())


def starting_states(cycle: Cycle, model: RateModel, guesses: Any) -> tuple[Floats, Floats]:
    """Return the fixed points without forcing, and these together with all other guesses."""
    shape = (-1, model.kernel.dimension)
    anchors = []
    if not (model.kernel.system.uses("t") or np.isnan(model.box(complete=False)).any()):
        held = {name: cycle.unforced.parameters[name] for name in model.kernel.inputs}
        anchors = [point.state.vector for point in fixed_points(model.with_parameters(held))]
    others = [model.start(guesses, "guesses").reshape(shape), model.start()[None]]
    return np.reshape(anchors, shape), np.vstack([np.reshape(anchors, shape), *others])


def search(problem: Shooting, share: float, starts: Floats, anchors: Floats) -> list[Floats]:
    """Return distinct roots from `starts`, and from raising the forcing at each of `anchors`."""
    guesses = [problem.point(x, share) for x in starts]
    guesses += [problem.settled(x, share, _SETTLING_CYCLES) for x in starts]
    drive = problem.played(guesses[0])._replace(tolerance=1e-6)
    growth = Shooting(problem.cycle, GAIN._replace(high=drive.gain), problem.segments, drive)
    follower = Follower(growth, max_step=0.25, max_nodes=150, tolerance=1e-4)
    for x in anchors:
        if path := follower.follow(growth.point(x, 0.0)):
            guesses += [np.append(z[:-1], share) for z in path.points[[0, -1]] if z[-1] > 0.999]
    roots: list[Floats] = []
    for root in map(problem.solve, guesses):
        if root is not None and all(np.abs(root - known).max() > 1e-5 for known in roots):
            roots.append(root)
    return roots


def orbit_at(problem: Shooting, z: Floats) -> PeriodicOrbit:
    """Return the orbit of a root, sampled finely enough for the fastest time scale."""
    drive, model = problem.played(z), problem.cycle.model
    fastest = np.abs(np.linalg.eigvals(model.kernel.jacobian(0.0, problem.starts(z)[0]))).max()
    path = problem.path(z, int(np.clip(8 * fastest * drive.period, _MIN_SAMPLES, 20_000)))
    times = np.linspace(0, drive.period, len(path)) * second
    return PeriodicOrbit(times, model.kernel.layout.unpack(path), problem.multipliers(z), model)
