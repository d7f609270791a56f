"""The README's accuracy, on a sample of the points of benchmarks/accuracy.py."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, ms
from scipy.stats import binom

import bridge
import spiking

ROOT = Path(__file__).parents[2]
POINTS = 32
FALSE_ALARMS = 0.005


def claimed_errors():
    """Return the median and the 90th percentile that the README gives."""
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    row = re.search(r"plane with three groups[^|]*\| ([\d.]+)% / ([\d.]+)% \|", text)
    return np.array(row.groups(), float) / 100


@pytest.mark.compiled
def test_the_errors_are_as_small_as_the_readme_says(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    study = runpy.run_path(str(ROOT / "benchmarks" / "accuracy.py"))
    points = np.random.default_rng(0).choice(study["POINTS"], POINTS, replace=False)
    circuits, wirings = [study["circuit_at"]("three", *point) for point in points], study["WIRINGS"]
    simulated = []
    for k, circuit in enumerate(circuits):
        runs = spiking.simulate_many(
            [circuit] * wirings,
            600 * ms,
            transient=100 * ms,
            seeds=range(k * wirings, (k + 1) * wirings),
            max_rate=np.inf * Hz,
        )
        simulated.append(np.mean([run.rates["e1"] / Hz for run in runs]))

    def misses(predicted):
        errors = np.abs(predicted / simulated - 1)
        return np.array([np.sum(~(errors <= claim)) for claim in claimed_errors()])

    # The runs are those of the claim, so their noise is part of it. What is left is the luck of the
    # sample: a point misses the median with a chance of 1/2, and the 90th percentile with 1/10.
    allowed = binom.isf(FALSE_ALARMS, POINTS, [0.5, 0.1])
    auto, diffusion = (
        np.array(
            [
                bridge.predict(circuit, theory=theory, tolerance=None).rates["e1"] / Hz
                for circuit in circuits
            ]
        )
        for theory in ("auto", "diffusion")
    )
    assert (misses(auto) <= allowed).all()
    # The sample is large enough to notice a bias of 2%, or a lesser theory.
    for worse in (1.02 * auto, 0.98 * auto, diffusion):
        assert (misses(worse) > allowed).any()
