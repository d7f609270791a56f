"""The ring and the clusters have the weights that their arguments promise."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV, nS
from scipy.special import i0, i1

import spiking

SMALL = {"size": (400, 100), "indegree": (100, 25), "weights": [[1, -4], [2, -3]] * mV}


def matrix(projection, shape):
    found = np.zeros(shape)
    np.add.at(found, projection.wiring[::-1], projection.weight / mV)
    return found


def test_the_ring_has_its_profile_at_a_constant_total():
    circuit = spiking.ring(**SMALL, exc_width=0.5, contrast=0.8)
    assert [p.wiring is not None for p in circuit.projections] == [True, False, True, False]
    for projection, size, total in zip(
        circuit.projections[::2], (400, 100), (100, 200), strict=True
    ):
        weights = matrix(projection, (size, 400))
        distance = 2 * np.pi * (np.arange(size)[:, None] / size - np.arange(400) / 400)
        assert weights.sum(axis=1) == pytest.approx(total)
        first_mode = (weights * np.cos(distance)).sum() / weights.sum()
        assert first_mode == pytest.approx(0.8 * i1(4) / i0(4), rel=0.01)
    assert circuit == spiking.ring(**SMALL, exc_width=0.5, contrast=0.8)
    assert circuit != spiking.ring(**SMALL, exc_width=0.5, contrast=0.8, seed=1)


def test_a_cue_peaks_at_its_place_and_ends():
    options = {"input_rate": 1000 * Hz, "cue_depth": 0.3, "cue_duration": 50 * ms}
    cue = spiking.ring(**SMALL, **options, cue=np.pi / 2).inputs[-1]
    assert cue.gains.argmax() == 100
    assert cue.rate(10 * ms) / Hz * cue.gains.max() == pytest.approx(300)
    assert cue.rate(60 * ms) == 0 * Hz
    cue = spiking.clusters(**SMALL, **options, count=4, cue=1).inputs[-1]
    assert list(np.flatnonzero(cue.gains)) == list(range(100, 200))


def test_clusters_have_their_ratios_at_a_constant_total():
    projection = spiking.clusters(**SMALL, count=4, p_ratio=3, weight_ratio=2).projections[0]
    weights, cluster = matrix(projection, (400, 400)), np.arange(400) // 100
    within, between = weights[cluster[:, None] == cluster], weights[cluster[:, None] != cluster]
    assert weights.sum(axis=1) == pytest.approx(100)
    assert (within > 0).mean() / (between > 0).mean() == pytest.approx(3)
    assert within.max() / between.max() == pytest.approx(2)


def test_other_neurons_take_receptors():
    options = SMALL | {"weights": [[1, 4], [1, 4]] * nS, "input_weight": 1 * nS}
    circuit = spiking.ring(**options, neuron=spiking.ConductanceLIF(), receptors=("ge", "gi"))
    assert [p.variable for p in circuit.projections] == ["ge", "gi", "ge", "gi"]


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (spiking.ring, {"contrast": 2}, "contrast"),
        (spiking.ring, {"exc_width": 0}, "exc_width"),
        (spiking.ring, {"indegree": (500, 10)}, "Lower indegree"),
        (spiking.ring, {"weights": [[1, 4], [1, 4]] * mV}, "negative"),
        (spiking.clusters, {"count": 7}, "does not divide"),
        (spiking.clusters, {"p_ratio": 50}, "p_ratio"),
        (spiking.clusters, {"cue": 8}, "8 clusters"),
    ],
)
def test_bad_arguments_are_named(make, options, message):
    with pytest.raises(ValueError, match=message):
        make(**SMALL | options)


@pytest.mark.slow
@pytest.mark.parametrize("make", [spiking.ring, spiking.clusters])
def test_the_defaults_remember_a_cue(make):
    for cue, low, high in ((None, 0.5, 4), (3, 20, 60)):
        run = spiking.simulate(make(cue=cue, cue_duration=200 * ms), 1500 * ms, seed=0)
        rates = spiking.neuron_rates(run.spikes["exc"], start=1000 * ms) / Hz
        parts = rates.reshape(16, -1).mean(axis=1)
        assert low < parts.max() < high
        assert np.median(parts) < 4
