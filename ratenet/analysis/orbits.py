"""Orbits of a steady model, followed step by step for as long as the caller wants."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import LSODA

from ratenet.analysis.field import Field
from ratenet.analysis.root_search import usual_speed
from ratenet.checks import Floats


def orbit_steps(field: Field, z: Floats, sense: int, *, rtol: float) -> Iterator[Any]:
    """Yield the solver after each step, until the orbit runs away; `sense` -1 reverses time."""
    solver = LSODA(
        lambda _, y: sense * field.residual(y),
        0,
        z,
        1e250,
        first_step=1e-5 / usual_speed(field, z + np.array([[0], [0.1], [-0.1]])),
        rtol=rtol,
        atol=1e-2 * rtol,
        jac=lambda _, y: sense * field.jacobian(y),
    )
    while solver.status == "running":
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.filterwarnings("ignore", "lsoda")
            solver.step()
        if solver.status == "failed" or solver.t == solver.t_old or not abs(solver.y).max() < 1e9:
            return
        yield solver


def orbit_curve(
    field: Field, z: Floats, sense: int, length: float, max_steps: int = 50_000
) -> Floats:
    """Return closely spaced points of an orbit until it rests, leaves the box or has `length`."""
    points, travelled, fastest = [z], 0.0, 0.0
    for solver, _ in zip(orbit_steps(field, z, sense, rtol=1e-8), range(max_steps), strict=False):
        chord = float(np.linalg.norm(solver.y - points[-1]))
        if chord > 4e-3:
            inner = np.linspace(solver.t_old, solver.t, min(int(chord / 2e-3), 500))[1:-1]
            points += list(solver.dense_output()(inner).T)
        points.append(solver.y)
        speed = chord / (solver.t - solver.t_old)
        travelled, fastest = travelled + chord, max(fastest, speed)
        if travelled > length or speed <= 1e-7 * fastest or not field.contains(solver.y):
            break
    return np.array(points)
