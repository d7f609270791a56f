"""How often `bridge.design` delivers, on 40 seeded random requests.

There are ten requests per behaviour, and every second one is for a chip: 128 neurons a group, a
fan-in of 64 and 4-bit weights. Requests are drawn from ranges that are feasible on paper, and none
is dropped. Each design runs on three wirings that it has not seen, and is judged here, by this
script's own rules: all three must show the behaviour, and each winner must be within 10% of the
rate that was asked for.
"""

import sys
import time

import numpy as np
from brian2 import Hz, TimedArray, second

import bridge
import spiking

CHIP = {"max_size": 128, "max_fan_in": 64, "weight_bits": 4}
UNSEEN_SEEDS = (1001, 1002, 1003)
DWELL = 1.5 * second


def draw_request(behaviour, rng):
    groups = rng.integers(2, 4) if behaviour in ("soft", "hard") else rng.integers(1, 3)
    rate, weight = rng.uniform(4000, 8000), rng.uniform(0.025, 0.05)
    weights = weight * np.append(1, rng.uniform(0.7, 0.9, groups - 1))
    # Losers of a soft circuit fire at least the difference of the drives below the winner.
    lowest = max(60, 1.5 * rate * np.ptp(weights)) if behaviour == "soft" else 60
    request = {
        "winner_rate": rng.uniform(lowest, 250) * Hz,
        "input_rate": rate * Hz,
        "input_weight": weights,
    }
    if behaviour == "hysteresis":
        high = rate * rng.uniform(0.5, 0.9)
        request["input_range"] = [high * rng.uniform(0.4, 0.7), high] * Hz
    return request


def judge(behaviour, request, parameters):
    """Return whether all wirings show the behaviour, and their winners' rates in Hz."""
    on = request["input_rate"] / Hz
    low, high = request.get("input_range", [0, 0] * Hz) / Hz
    inputs, active, measured = {
        "self-sustained": ([0, on, 0], [False, True, True], 2),
        "hysteresis": (
            [high, 1.25 * high, on, low, 0.75 * low],
            [False, True, True, True, False],
            2,
        ),
    }.get(behaviour, ([on], [True], 0))
    circuit = spiking.wta(**parameters | {"input_rate": TimedArray(inputs * Hz, dt=DWELL)})
    runs = spiking.simulate_many(
        [circuit] * 3, len(inputs) * DWELL, seeds=UNSEEN_SEEDS, progress=False
    )
    # [wiring, excitatory group, step], in the second half of each step
    rates = np.array(
        [
            [
                spiking.population_rate(run.spikes[name], bin_width=DWELL / 2).rate[1::2]
                for name in circuit.names[:-1]
            ]
            for run in runs
        ]
    )
    winner, losers = rates[:, 0], rates[:, 1:].max(axis=1, initial=0)
    share = losers[:, measured] / np.maximum(winner[:, measured], 1e-9)
    shown = (
        np.where(active, (winner > 10) & (winner > losers), rates.max(axis=1) < 5).all()
        and (share > 0.02 if behaviour == "soft" else share < 0.02).all()
    )
    return shown, winner[:, measured]


def main(seed):
    rng = np.random.default_rng(seed)
    passed, misses, seconds = 0, [], []
    for behaviour in ("soft", "hard", "hysteresis", "self-sustained"):
        for number in range(10):
            request, limits = draw_request(behaviour, rng), CHIP if number % 2 else {}
            target = request["winner_rate"] / Hz
            label = f"{behaviour:15} {'chip' if limits else 'free'} {target:4.0f} Hz"
            start = time.perf_counter()
            try:
                design = bridge.design(behaviour, **request, **limits, progress=False)
            except bridge.DesignError as error:
                print(f"{label}  FAILED: {error}", flush=True)
                continue
            seconds.append(time.perf_counter() - start)
            shown, winners = judge(behaviour, request, design.parameters)
            misses.append(np.abs(winners / target - 1).max())
            good = shown and misses[-1] <= 0.1
            passed += good
            figures = f"margin {design.margin:4.0%}  off by {misses[-1]:5.1%}  {seconds[-1]:4.0f} s"
            print(f"{label}  {figures}  {'ok' if good else 'FAILED'}", flush=True)
    print(f"{passed} of 40 requests met, in a median of {np.median(seconds):.1f} s each")
    print(f"Rate error of the worst wiring: median {np.median(misses):.1%}, most {max(misses):.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2)
