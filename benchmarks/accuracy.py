"""How far each theory is from the simulation, and whether `reliable` knows.

The plane is Ozaki's: alpha1 from 0 to 0.18 by 0.02, beta1 from 0.02 to 0.18 by 0.04, beta2 0.1,
inputs of 1000, 2000, 3500 and 4750 Hz, and every point with beta1* beta2* > alpha1* - 1. With a
higher connection probability the weights shrink so that the effective parameters stay. The error is
that of the rate of "e1" against its mean over 32 wirings of 600 ms, without the first 100 ms. A
prediction without a number counts as an infinite error. "floor" is what the standard error of that
mean would leave of a perfect theory. "auto" has no tolerance there, as in a sweep.

"random" is 100 random LIF networks, and "kinds" five networks of each of ten other kinds, both in
plain Brian2 (see drawn/). The error of a network is that of its worst population among those with
1 Hz and a tenth of the highest rate. "structured" is six networks each with random wiring, a ring,
a sheet, clusters and stored patterns, and "bumps" four rings with NMDA.

Nothing here feeds back into a theory. Simulated rates are kept in runs/accuracy/, so that each
network is simulated once. Name planes or these words as arguments, or "all"; the default is the E-I
pair.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from brian2 import Hz, ms
from drawn import report as drawn

import bridge
import spiking
from ratenet.display import progress_bar

PLANES = {
    "pair": {"input_weight": 0.05},
    "three": {"input_weight": [0.05, 0.04]},
    "four": {"input_weight": [0.05, 0.04, 0.04], "alpha2": 0.01},
    "p0.5": {"input_weight": 0.05, "p": 0.5},
    "p0.9": {"input_weight": 0.05, "p": 0.9},
}
THEORIES = ["regular", "diffusion", "jump", "auto"]
WIRINGS = 32
POINTS = [
    (alpha / 100, beta / 100, rate)
    for alpha, beta, rate in itertools.product(
        range(0, 19, 2), range(2, 19, 4), (1000, 2000, 3500, 4750)
    )
    if beta > alpha - 10
]


def circuit_at(plane, alpha1, beta1, rate):
    options = PLANES[plane]
    scale = 0.1 / options.get("p", 0.1)
    return spiking.wta(
        alpha1=alpha1 * scale,
        beta1=beta1 * scale,
        beta2=0.1 * scale,
        input_rate=rate * Hz,
        **options,
    )


def simulated_rates(plane):
    """Return the rates [point, wiring, population] in hertz."""
    path = Path("runs/accuracy") / f"{plane}.npy"
    if not path.exists():
        rates = []
        for first in progress_bar(range(0, len(POINTS), 4), label=f"Simulating {plane}"):
            circuits = [circuit_at(plane, *point) for point in POINTS[first : first + 4]]
            runs = spiking.simulate_many(
                [circuit for circuit in circuits for _ in range(WIRINGS)],
                600 * ms,
                transient=100 * ms,
                seeds=range(first * WIRINGS, (first + len(circuits)) * WIRINGS),
                max_rate=np.inf * Hz,
                progress=False,
            )
            rates += [[float(rate) for rate in run.rates.values()] for run in runs]
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, np.reshape(rates, (len(POINTS), WIRINGS, -1)))
    return np.load(path)


def errors(plane):
    """Return a row for each point and theory."""
    rows = []
    for point, rates in zip(progress_bar(POINTS, label="Predicting"), simulated_rates(plane)):  # noqa: B905
        circuit, mean = circuit_at(plane, *point), rates.mean(axis=0)
        for theory in THEORIES:
            prediction = bridge.predict(circuit, theory=theory, tolerance=None)
            predicted = float(prediction.rates["e1"])
            rows.append(
                dict(zip(("alpha1", "beta1", "input_hz"), point, strict=True))
                | {"theory": theory, "used": prediction.theory, "reliable": prediction.reliable}
                | {"predicted_hz": predicted, "simulated_hz": mean[0]}
                | {"half_width": float(prediction.uncertainty["e1"]) / mean[0]}
                | {"error": np.nan_to_num(abs(predicted / mean[0] - 1), nan=np.inf)}
                | {"sem": rates[:, 0].std(ddof=1) / np.sqrt(WIRINGS) / mean[0]}
            )
    return pd.DataFrame(rows)


def share(flags):
    return f"{flags.sum()} of {len(flags)}" + (f" ({flags.mean():.0%})" if len(flags) else "")


def report(plane, table):
    print(f"\n{plane}: {len(POINTS)} points")
    noise = np.abs(np.random.default_rng(0).normal(size=(1000, 1)) * table["sem"].to_numpy())
    print(f"  {'floor':10} median {np.median(noise):6.1%}  90th {np.quantile(noise, 0.9):6.1%}")
    for theory, rows in table.groupby("theory", sort=False):
        error, worst = rows["error"], rows.loc[rows["error"].idxmax()]
        print(
            f"  {theory:10} median {error.median():6.1%}  90th {error.quantile(0.9, 'higher'):6.1%}"
            f"  worst {worst.error:6.1%} at alpha1* {10 * worst.alpha1:g}, "
            f"beta1* {10 * worst.beta1:g}, {worst.input_hz} Hz"
        )
        print(
            f"  {'':10} not reliable: {share(~rows.reliable[error > 0.1])} above 10%, "
            f"{share(~rows.reliable[error < 0.03])} below 3%"
        )
        held = error <= np.hypot(rows["half_width"], 1.645 * rows["sem"])
        print(f"  {'':10} with the simulation's error, the intervals hold {share(held)}")
    print(f'  "auto" took "volley" at {share(table.used[table.theory == "auto"] == "volley")}')


if __name__ == "__main__":
    chosen = (
        [*PLANES, "random", "kinds", "structured", "bumps"]
        if sys.argv[1:] == ["all"]
        else sys.argv[1:] or ["pair"]
    )
    for name in chosen:
        if name == "random":
            drawn.report_random(drawn.measured(name, [name], 100, seconds=8))
        elif name == "kinds":
            drawn.report_kinds(drawn.measured(name, drawn.KINDS, 5, seconds=4))
        elif name == "structured":
            drawn.report_structured(drawn.measured(name, drawn.STRUCTURES, 6, seconds=20))
        elif name == "bumps":
            drawn.report_bumps()
        else:
            table = errors(name)
            table.to_csv(f"runs/accuracy/{name}.csv", index=False)
            report(name, table)
