"""Measures of spikes, from our recordings, any SpikeMonitor or plain arrays."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from spiking.measures.exchange import as_recording
    from spiking.measures.rates import (
        RateTrace,
        isi_cv,
        mean_rate,
        neuron_rates,
        population_rate,
        winner_share,
    )
    from spiking.measures.recording import Recording
    from spiking.measures.synchrony import PhaseSynchrony, chi, psi
    from spiking.measures.trains import SpikeTrains, spike_trains
else:
    load_on_first_use(__name__)

__all__ = [
    "PhaseSynchrony",
    "RateTrace",
    "Recording",
    "SpikeTrains",
    "as_recording",
    "chi",
    "isi_cv",
    "mean_rate",
    "neuron_rates",
    "population_rate",
    "psi",
    "spike_trains",
    "winner_share",
]
