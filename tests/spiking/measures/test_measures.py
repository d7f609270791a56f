import tracemalloc

import brian2
import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, ms, second
from hypothesis import given
from hypothesis import strategies as st

import spiking


def periodic(phases, period=0.02, cycles=50):
    indices = np.repeat(np.arange(len(phases)), cycles)
    times = (np.asarray(phases)[:, None] + np.arange(cycles)).ravel() * period
    return indices, times * second


def poisson(size, rate, seconds, seed=0):
    rng = np.random.default_rng(seed)
    number = rng.poisson(size * rate * seconds)
    spikes = rng.integers(size, size=number), rng.uniform(0, seconds, number) * second
    return spiking.spike_trains(spikes, size=size, duration=seconds * second)


@given(st.lists(st.floats(0, 0.99), min_size=2, max_size=20))
def test_psi_of_periodic_neurons_is_the_length_of_their_mean_phase(phases):
    expected = abs(np.exp(2j * np.pi * np.array(phases)).mean())
    found = spiking.psi(periodic(phases), start=20 * ms, stop=900 * ms)
    assert found.mean == pytest.approx(expected, abs=1e-6)


def test_psi_over_time_follows_its_definition():
    trains = poisson(30, 80, 1.0)
    found = spiking.psi(trains, start=300 * ms, stop=700 * ms)
    times = np.asarray(found.t)
    phases = [
        np.interp(times, np.asarray(trains[k]), 2 * np.pi * np.arange(len(trains[k])))
        for k in range(30)
    ]
    assert found.values == pytest.approx(
        np.abs(np.exp(1j * np.array(phases)).mean(axis=0)), abs=1e-6
    )


def test_independent_neurons_sit_at_the_chance_level():
    trains = poisson(100, 100, 20.0)
    found = spiking.psi(trains)
    assert found.floor == pytest.approx(np.sqrt(np.pi / 400), rel=0.005)
    # A Rayleigh variable varies by 52% of its mean, and there are about 2,000 independent samples.
    assert found.mean == pytest.approx(found.floor, rel=4 * 0.52 / np.sqrt(2000))
    assert spiking.chi(trains) == pytest.approx(0.1, rel=4 / np.sqrt(2 * 10_000))
    assert np.mean(spiking.isi_cv(trains)) == pytest.approx(1, abs=4 / np.sqrt(200_000))


def test_silent_neurons_are_left_out_and_counted():
    indices, times = periodic([0.5, 0.5, 0.5])
    found = spiking.psi(spiking.spike_trains((indices, times), size=10))
    assert (found.mean, found.silent) == (pytest.approx(1), 7)
    assert found.floor == pytest.approx(np.sqrt(np.pi / 12))
    nothing = spiking.spike_trains(([], [] * second), size=4, duration=1 * second)
    assert np.isnan(spiking.psi(nothing).mean)
    assert np.isnan(spiking.chi(nothing))
    assert np.isnan(spiking.isi_cv(nothing)).all()
    assert spiking.mean_rate(nothing) == 0 * Hz


def test_psi_needs_no_table_of_neurons_by_times():
    trains = poisson(5000, 2, 10.0)
    spiking.psi(poisson(2, 10, 1.0))
    tracemalloc.start()
    spiking.psi(trains)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 10_000 / 20


def test_chi_matches_dense_counts():
    trains = poisson(20, 300, 0.5)
    counts = np.histogram2d(trains.i, np.asarray(trains.t), [20, 100], [(0, 20), (0, 0.5)])[0]
    expected = np.sqrt(counts.mean(axis=0).var() / counts.var(axis=1).mean())
    assert spiking.chi(trains, bin_width=5 * ms) == pytest.approx(expected)
    assert spiking.chi(periodic([0.25] * 5)) == pytest.approx(1)


def test_rates_of_single_runs_and_trials():
    first = spiking.spike_trains(([0, 1, 0], [1, 12, 15] * ms), size=2, duration=20 * ms)
    second_trial = spiking.spike_trains(([0], [3] * ms), size=2, duration=20 * ms)
    assert spiking.neuron_rates(first) / Hz == pytest.approx([100, 50])
    assert spiking.mean_rate(first, start=10 * ms) / Hz == pytest.approx(100)
    assert spiking.neuron_rates([first, second_trial]) / Hz == pytest.approx([75, 25])
    trace = spiking.population_rate([first, second_trial], bin_width=10 * ms)
    assert trace.t / ms == pytest.approx([5, 15])
    assert trace.rate / Hz == pytest.approx([50, 50])
    one = spiking.population_rate([first, second_trial], bin_width=10 * ms, neurons=0)
    assert one.rate / Hz == pytest.approx([100, 50])


def test_a_monitor_of_a_subgroup_can_be_measured():
    steps = "t_in_timesteps == 10 or t_in_timesteps == 30 or t_in_timesteps == 70"
    source = brian2.NeuronGroup(4, "", threshold=f"i % 2 == 0 and ({steps})")
    monitor = brian2.SpikeMonitor(source[1:])
    brian2.Network(source, monitor).run(10 * ms, namespace={})
    assert spiking.neuron_rates(monitor) / Hz == pytest.approx([0, 300, 0])
    assert spiking.isi_cv(monitor)[1] == pytest.approx(np.sqrt(2) / 3)


def test_winner_share():
    assert spiking.winner_share({"e1": 10 * Hz, "e2": 8 * Hz, "inh": 99 * Hz}) == pytest.approx(
        10 / 18
    )
    assert spiking.winner_share([0, 5, 0] * Hz) == 1
    assert np.isnan(spiking.winner_share([0, 0] * Hz))


@pytest.mark.parametrize(
    ("spikes", "error", "message"),
    [
        (([0, 1], [0.1, 0.2]), DimensionMismatchError, "times .* second"),
        (([0, 1], [1] * ms), ValueError, "one whole index for each spike time"),
        (([0, 1], [1, np.nan] * ms), ValueError, "times must be finite"),
        (([-1, 1], [1, 2] * ms), ValueError, "indices must be at least 0"),
        ("spikes", TypeError, "SpikeMonitor or"),
    ],
)
def test_bad_spikes_are_named(spikes, error, message):
    with pytest.raises(error, match=message):
        spiking.psi(spikes)
