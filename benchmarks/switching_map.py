"""The recall and clearance map on 100 x 50 points, beside a solve_ivp loop and PyRates.

Each point forces the QIF mean field for 2 s, from its resting and from its active state.
`ratenet.switching_map` does the whole grid; its time includes finding the two states and compiling
the model, but not numba's one-off compilation of the stepper, which is cached on disk.

The loop calls `solve_ivp` (RK45 at the same tolerance, a right-hand side on plain floats) for a
random sample of the points, and its time is scaled to the grid. PyRates' `grid_search` (NumPy
backend, Heun's method at 0.1 ms) runs two random samples, and the straight line through their
times is extended to the grid. The peers' traces are judged here, by the documented rule, and that
is not timed. All times are CPU times.
"""

import contextlib
import math
import tempfile
import time

import numpy as np
from brian2 import Hz, second
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

import ratenet

FREQUENCIES = 1.5 + 0.5 * np.arange(100)
AMPLITUDES = np.linspace(0.04, 2, 50)
GRID = len(FREQUENCIES) * len(AMPLITUDES)
TAU, J, GAMMA, DURATION, SAMPLING = 0.02, 15 * 2**0.5, 2**20 / math.comb(20, 10), 2.0, 5e-4
STARTS = [(5.737071, -2.774150), (72.874199, -0.218397)]
DECAY_TIME = 1 / 21.83968
TIMES = np.arange(0, DURATION, SAMPLING)


def fate(rates, frequency):
    low, gap = STARTS[0][0], STARTS[1][0] - STARTS[0][0]
    keep = math.exp(-SAMPLING / DECAY_TIME)
    smooth = rates[0] + lfilter([1 - keep], [1, -keep], rates - rates[0])
    last = DURATION - math.ceil(DURATION * frequency / 4) / frequency <= TIMES
    if smooth[last].min() < low + gap / 3 and smooth[last].max() > low + 2 * gap / 3:
        return "both"
    return "high" if rates[last].mean() > low + gap / 2 else "low"


def outcome(traces, frequency):
    names = {
        ("low", "high"): "maintenance",
        ("high", "high"): "recall",
        ("low", "low"): "clearance",
    }
    return names.get(tuple(fate(rates, frequency) for rates in traces), "switching")


def field(t, x, frequency, amplitude):
    r, v = x.tolist()
    pulse = amplitude * (GAMMA * math.sin(math.pi * frequency * t) ** 20 - 1)
    return [
        (2 / (math.pi * TAU) + 2 * r * v) / TAU,
        (v * v - 10 + pulse + J * TAU * r - (math.pi * TAU * r) ** 2) / TAU,
    ]


def scipy_traces(points):
    options = {"t_eval": TIMES, "rtol": 1e-6, "atol": 1e-7}
    return [
        [solve_ivp(field, (0, DURATION), start, args=point, **options).y[0] for start in STARTS]
        for point in points
    ]


def pyrates_traces(points):
    from pyrates import CircuitTemplate, NodeTemplate, OperatorTemplate, grid_search

    operator = OperatorTemplate(
        "qif",
        path=None,
        equations=[
            "r' = (2.0/(pi*tau) + 2.0*r*v)/tau",
            "v' = (v^2 - 10.0 + A*(g*sin(u)^20 - 1.0) + J*tau*r - (pi*tau*r)^2)/tau",
            "u' = pi*f",
        ],
        variables={"r": "output(0.0)", "v": "variable(0.0)", "u": "variable(0.0)"}
        | {"tau": TAU, "J": J, "g": GAMMA, "A": 1.0, "f": 1.0},
    )
    node = NodeTemplate("population", path=None, operators=[operator])
    rows = np.array([(*point, *start) for point in points for start in STARTS])
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        results, grid = grid_search(
            CircuitTemplate("net", path=None, nodes={"p": node}),
            param_grid=dict(zip("fArv", rows.T, strict=True)),
            param_map={name: {"vars": [f"qif/{name}"], "nodes": ["p"]} for name in "fArv"},
            step_size=1e-4,
            simulation_time=DURATION,
            sampling_step_size=SAMPLING,
            outputs={"r": "p/qif/r"},
            solver="heun",
            float_precision="float64",
            verbose=False,
            clear=True,
        )
    return np.reshape([results["r"][name].to_numpy() for name in grid.index], (len(points), 2, -1))


def timed_sample(method, count, outcomes):
    """Return the CPU time for `count` random points, and how many of their outcomes agree."""
    chosen = np.random.default_rng(count).choice(GRID, count, replace=False)
    rows, columns = np.unravel_index(chosen, outcomes.shape)
    points = list(zip(FREQUENCIES[columns].tolist(), AMPLITUDES[rows].tolist(), strict=True))
    start = time.process_time()
    traces = method(points)
    seconds = time.process_time() - start
    found = [outcome(pair, point[0]) for pair, point in zip(traces, points, strict=True)]
    return seconds, np.count_nonzero(outcomes[rows, columns] == found)


def main():
    pulses = ratenet.pulse_train(1, 16 * Hz)
    ratenet.switching_map(ratenet.qif_heuristic(I=pulses), progress=False)
    start = time.process_time()
    outcomes = ratenet.switching_map(
        ratenet.qif_mean_field(I=pulses),
        FREQUENCIES * Hz,
        AMPLITUDES,
        duration=DURATION * second,
        progress=False,
    ).outcomes
    own = time.process_time() - start
    print(f"switching_map: {own:.2f} s for {GRID} points")

    seconds, same = timed_sample(scipy_traces, 100, outcomes)
    whole = seconds * GRID / 100
    print(
        f"solve_ivp loop: {whole:.0f} s, {whole / own:.0f} times as long; {same}/100 outcomes agree"
    )

    try:
        import pyrates  # noqa: F401
    except ImportError:
        print("PyRates is not installed.")
        return
    (few, _), (many, same) = (timed_sample(pyrates_traces, n, outcomes) for n in (50, 250))
    whole = many + (many - few) / 200 * (GRID - 250)
    print(
        f"PyRates grid_search: {many:.1f} s for 250 points, so {whole:.0f} s for the grid, "
        f"{whole / own:.0f} times as long; {same}/250 outcomes agree"
    )


if __name__ == "__main__":
    main()
