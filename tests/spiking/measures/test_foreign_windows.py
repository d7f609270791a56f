"""Tables and Neo objects give the window that their spikes cover, or ask for it."""

import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from brian2 import Hz, Quantity, ms, second
from hypothesis import given, settings
from hypothesis import strategies as st

import bridge
import spiking
from ratenet.errors import AssumptionWarning

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")

TIMES = np.arange(5, 1000, 10.0)  # milliseconds; 100 Hz


def recording(shift=0):
    trains = [(TIMES + shift + k) * ms for k in range(3)]
    return spiking.as_recording({"e1": trains, "inh": trains}, duration=1 * second)


def rates(spikes, **options):
    found = spiking.as_recording(spikes, **options).rates
    return {name: round(float(rate), 6) for name, rate in found.items()}


def test_sorting_and_choosing_populations_keep_the_window():
    frame = recording().to_dataframe()
    for same in (
        frame.sample(frac=1, random_state=0),
        frame.sort_values("neuron"),
        frame.astype({"time_s": "float32"}),
        pd.concat([frame[500:], frame[:500]]),
    ):
        assert rates(same) == {"e1": 100, "inh": 100}
    assert rates(frame[frame.population == "e1"]) == {"e1": 100}
    assert rates(frame[frame.population == "e1"].drop(columns="population")) == {"neurons": 100}


@pytest.mark.parametrize(
    ("query", "remedy"),
    [
        ("time_s < 0.5", {"duration": 500 * ms}),
        ("time_s > 0.5", {"start": 500 * ms, "duration": 500 * ms}),
        ("neuron < 2", {"sizes": {"e1": 2, "inh": 2}, "duration": 1 * second}),
    ],
)
def test_a_filtered_table_asks_for_what_it_covers(query, remedy):
    frame = recording().to_dataframe().query(query)
    with pytest.warns(AssumptionWarning, match="export"):
        rates(frame)
    assert rates(frame, **remedy) == {"e1": 100, "inh": 100}


@pytest.mark.parametrize("query", ["time_s > 0.5", "time_s < 0.4 or time_s > 0.6", "neuron > 0"])
def test_the_old_duration_does_not_hide_a_filter(query):
    with pytest.warns(AssumptionWarning):
        rates(recording().to_dataframe().query(query), duration=1 * second)


@pytest.mark.parametrize("shift", [0, 0.5])
def test_joined_tables(shift):
    first, other = recording().to_dataframe(), recording(shift).to_dataframe()
    with pytest.warns(AssumptionWarning, match="several runs"):
        rates(pd.concat([first, other], ignore_index=True), duration=1 * second)
    in_turn = pd.concat([first, other.assign(time_s=other.time_s + 1)])
    assert rates(in_turn, duration=2 * second) == {"e1": 100, "inh": 100}


@pytest.mark.parametrize(
    "windows",
    [[(0, 1000), (1000, 2000)], [(0, 1000), (500, 1500)], [(0, 500), (0, 1000)]],
)
def test_neo_trains_with_different_windows(windows):
    trains = [
        neo.SpikeTrain(np.arange(a + 5, b, 10.0), units="ms", t_start=a, t_stop=b)
        for a, b in windows
    ]
    with pytest.warns(AssumptionWarning, match="time_slice"):
        assert rates(trains) == {"neurons": 100}


@settings(derandomize=True, deadline=None, max_examples=10)
@given(st.permutations(range(4)))
def test_neo_trains_are_ordered_by_their_neuron(order):
    whole = spiking.as_recording([TIMES[:k] * ms for k in range(4)], duration=1 * second)
    trains = whole.to_neo().spiketrains
    found = spiking.as_recording([trains[k] for k in order])
    assert list(found.spikes["neurons"].count) == [0, 1, 2, 3]


def test_every_neo_container_keeps_the_transient():
    segment = spiking.as_recording(recording(), transient=500 * ms).to_neo()
    block = neo.Block()
    block.segments.append(segment)
    for spikes in (segment, block, segment.spiketrains, {"e1": segment}):
        assert spiking.as_recording(spikes).transient == 500 * ms
    later = segment.time_slice(0.4 * pq.s, 1 * pq.s)
    assert spiking.as_recording(later).transient / ms == pytest.approx(100)


def test_the_segments_of_a_block_are_trials():
    block = neo.Block()
    block.segments.extend([recording().to_neo(), recording(1).to_neo()])
    circuit = spiking.wta(alpha1=0, beta1=0.1, beta2=0.1, input_rate=3000 * Hz, input_weight=0.05)
    comparison = bridge.compare(circuit, spikes=block, theory="linear")
    assert len(comparison.recordings) == 2
    assert list(comparison.table["simulated_hz"]) == pytest.approx([100, 100])


@pytest.mark.parametrize("first", [0, 123_456, 6_000_000])
@pytest.mark.parametrize("form", ["quantity", "times a unit", "product", "table", "neo"])
def test_float32_times_land_in_their_bins(form, first):
    steps, neurons = first + np.arange(2000), np.zeros(2000, int)
    seconds, millis = (steps / 1e4).astype("float32"), (steps / 10).astype("float32")
    spikes = {
        "quantity": (neurons, Quantity(seconds, dim=second.dim)),
        "times a unit": (neurons, millis.astype(float) * ms),
        "product": (neurons, steps.astype("float32") * np.float32(1e-4) * second),
        "table": pd.DataFrame({"neuron": neurons, "time_ms": millis}),
        "neo": neo.SpikeTrain(millis, units="ms", t_stop=(first + 2000) / 10),
    }[form]
    trains = spiking.as_recording(spikes, duration=(first + 2000) / 10 * ms).spikes["neurons"]
    trace = spiking.population_rate(trains, bin_width=0.1 * ms, start=first / 10 * ms)
    np.testing.assert_allclose(trace.rate / Hz, np.full(2000, 10_000))


def test_exact_times_are_left_alone():
    for times in (np.arange(4096) / 4096, np.sort(np.random.default_rng(0).random(100))):
        trains = spiking.spike_trains((np.zeros(len(times)), times * second))
        np.testing.assert_array_equal(np.asarray(trains.t), times)
