import neo
import numpy as np
import pandas as pd
import pytest
import quantities as pq
from brian2 import DimensionMismatchError, ms, second

import spiking
from ratenet.errors import AssumptionWarning

# Neuron 2 of "e" and the whole of "quiet" are silent.
SPIKES = {"e": ([1, 0, 1], [10, 20, 60]), "i": ([0], [15]), "quiet": ([], [])}
SIZES = {"e": 3, "i": 1, "quiet": 2}


@pytest.fixture
def recording():
    trains = {
        name: spiking.spike_trains((i, t * ms), size=SIZES[name], duration=100 * ms)
        for name, (i, t) in SPIKES.items()
    }
    return spiking.Recording(trains, transient=12 * ms)


def assert_holds_the_spikes(found):
    assert {name: len(trains) for name, trains in found.spikes.items()} == SIZES
    assert float(found.duration) == pytest.approx(0.1)
    for name, (neurons, times) in SPIKES.items():
        assert list(found.spikes[name].i) == neurons
        np.testing.assert_allclose(found.spikes[name].t / ms, times)


def test_export_to_pandas(recording):
    frame = recording.to_dataframe()
    assert list(frame["population"]) == ["e", "i", "e", "e"]
    assert list(frame["neuron"]) == [1, 0, 0, 1]
    np.testing.assert_allclose(frame["time_s"], [0.01, 0.015, 0.02, 0.06])


def test_export_to_neo(recording):
    trains = recording.to_neo().spiketrains
    assert [train.annotations["population"] for train in trains] == [*"eeei", "quiet", "quiet"]
    np.testing.assert_allclose(trains[1].rescale("ms").magnitude, [10, 60])
    assert trains[2].t_stop == 0.1 * pq.s


@pytest.mark.parametrize("way", ["frame", "parquet", "neo"])
def test_exports_come_back_whole(recording, way, tmp_path):
    exported = recording.to_neo() if way == "neo" else recording.to_dataframe()
    if way == "parquet":
        exported.to_parquet(tmp_path / "spikes.parquet")
        exported = pd.read_parquet(tmp_path / "spikes.parquet")
    found = spiking.as_recording(exported)
    assert_holds_the_spikes(found)
    assert found.transient == 12 * ms


def neo_train(times):
    return neo.SpikeTrain(np.add(times, 500.0), units="ms", t_start=500, t_stop=600)


@pytest.mark.parametrize(
    "spikes",
    [
        {name: (i, t * ms) for name, (i, t) in SPIKES.items()},
        ([1, 3, 0, 1], [10, 15, 20, 60] * ms),
        ([1, 3, 0, 1], [10, 15, 20, 60] * pq.ms),
        [[20] * ms, [10, 60] * ms, [], [15] * ms, [], []],
        pd.DataFrame({"i": [1, 3, 0, 1], "t_us": [10_000, 15_000, 20_000, 60_000]}),
        [neo_train(times) for times in ([20], [10, 60], [], [15], [], [])],
    ],
    ids=["by name", "arrays", "quantities", "trains", "frame", "neo"],
)
def test_foreign_spikes(spikes):
    assert_holds_the_spikes(spiking.as_recording(spikes, sizes=SIZES, duration=100 * ms))


@pytest.mark.parametrize(
    ("spikes", "error", "message"),
    [
        (([0], [0.01]), DimensionMismatchError, "times"),
        (([0, 1], [1] * ms), TypeError, "one length"),
        (([-1], [1] * ms), ValueError, "indices"),
        (([0.5], [1] * ms), ValueError, "whole"),
        (([0], [np.nan] * ms), ValueError, "finite"),
        (([0], [2] * second), ValueError, "duration"),
        (([6], [1] * ms), ValueError, "6 neurons"),
        ({"E": ([0], [1] * ms)}, ValueError, "'e', 'i'"),
        (pd.DataFrame({"neuron": [0], "time": [1.0]}), ValueError, "time_ms"),
        ("spikes.csv", TypeError, "DataFrame"),
    ],
)
def test_bad_spikes(spikes, error, message):
    with pytest.raises(error, match=message):
        spiking.as_recording(spikes, sizes=SIZES, duration=100 * ms)


def test_a_sample_of_the_neurons_is_not_taken_for_all_without_a_word():
    with pytest.warns(AssumptionWarning, match="end at neuron 49 of 1000"):
        spiking.as_recording((np.arange(50), np.ones(50) * ms), sizes={"e": 1000})
