import numpy as np
import pytest
from brian2 import Hz, TimedArray, kHz, ms

import bridge
import spiking

pytestmark = pytest.mark.compiled


def pair(**changes):
    defaults = {"alpha1": 0.05, "beta1": 0.1, "beta2": 0.1, "input_weight": 0.05}
    return spiking.wta(**defaults | {"input_rate": 4750 * Hz} | changes)


def test_table_holds_the_statistics_of_its_runs():
    comparison = bridge.compare(pair(), 200 * ms, seed=0, theory=["regular", "linear"], repeats=4)
    table = comparison.table
    assert list(table.columns[:7]) == [
        *("population", "theory", "predicted_hz", "simulated_hz", "sem_hz", "error", "psi")
    ]
    row = table.set_index(["population", "theory"]).loc["e1", "regular"]
    rates = [np.sum(run.spikes["e1"].t >= 39.99 * ms) / 16 for run in comparison.recordings]
    assert row.predicted_hz == pytest.approx(157.2, abs=0.05)
    assert row.simulated_hz == pytest.approx(np.mean(rates))
    assert row.sem_hz == pytest.approx(np.std(rates, ddof=1) / 2)
    assert row.error == pytest.approx(row.predicted_hz / row.simulated_hz - 1)
    assert "psi_floor" in repr(comparison)
    assert "<table" in comparison._repr_html_()


def test_varying_input_is_compared_with_a_time_course():
    circuit = pair(input_rate=TimedArray([3, 5] * kHz, dt=300 * ms))
    comparison = bridge.compare(circuit, 600 * ms, seed=0, theory="regular")
    assert comparison.table["error"].abs().max() < 0.05
    raster, rates = bridge.plot_comparison(comparison)
    assert (rates.get_xlabel(), rates.get_ylabel()) == ("time (ms)", "rate (Hz)")
    assert (
        len(raster.lines[0].get_xdata()) == comparison.recordings[0].spikes["e1"].count[:25].sum()
    )


def test_plots_draw_into_given_axes():
    import matplotlib.pyplot as plt

    _, (first, second) = plt.subplots(2)
    ramp = bridge.ramp(pair(), [1, 2] * kHz, theory="regular", dwell=50 * ms, seed=0, repeats=2)
    assert bridge.plot_ramp(ramp, ax=first) is first
    assert spiking.plot_psi(ramp.recordings[0], ax=second) is second
    assert list(first.lines[1].get_xdata()) == [1000, 2000]


def test_bad_arguments_fail_before_the_simulation(monkeypatch):
    monkeypatch.setattr("brian2.Network.run", lambda *_, **__: pytest.fail("it simulated"))
    with pytest.raises(ValueError, match="theory must be one of"):
        bridge.compare(pair(), 1000 * ms, theory="best")
    with pytest.raises(ValueError, match="repeats must be at least 1"):
        bridge.compare(pair(), 1000 * ms, repeats=0)
    with pytest.raises(ValueError, match="transient must be shorter"):
        bridge.compare(pair(), 100 * ms, transient=200 * ms)
