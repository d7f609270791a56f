"""Measures and plots refuse what would not fit in memory."""

import pytest
from brian2 import ms, second

import spiking
from ratenet.errors import SizeLimitError

SPIKES = [0, 1, 0], [1, 2, 30] * ms
SHORT = spiking.spike_trains(SPIKES, duration=1 * second)
LONG = spiking.spike_trains(SPIKES, duration=1e9 * second)
CALLS = {
    "size": lambda: spiking.spike_trains(SPIKES, size=10**12),
    "index": lambda: spiking.isi_cv(([10**12], [1] * ms)),
    "sizes": lambda: spiking.as_recording(SPIKES, sizes={"a": 10**12, "b": 1}),
    "bins": lambda: spiking.population_rate(SHORT, bin_width=1e-12 * second),
    "no number of bins": lambda: spiking.chi(SHORT, bin_width=1e-320 * second),
    "stop": lambda: spiking.chi(SPIKES, stop=1e9 * second),
    "resolution": lambda: spiking.psi(SHORT, resolution=1e-12 * second),
    "table": lambda: spiking.Recording({"a": LONG}).table,
    "neo": lambda: spiking.Recording({"a": spiking.spike_trains(SHORT, size=2e6)}).to_neo(),
    "plot_rates": lambda: spiking.plot_rates(SHORT, bin_width=1e-12 * second),
    "plot_psi": lambda: spiking.plot_psi(LONG),
}


@pytest.mark.parametrize("call", CALLS)
def test_too_much_is_refused(call):
    with pytest.raises(SizeLimitError, match="limit"):
        CALLS[call]()


def test_a_mean_rate_needs_no_memory_for_its_duration():
    assert float(spiking.mean_rate(LONG)) == pytest.approx(1.5e-9)
