"""Circuit descriptions, Brian2 builders and spike measures.

Describe a `Circuit`, for example with `wta` or `qif`. Then `build` its Brian2 network, or
`simulate` it and measure the `Recording`.
"""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from spiking.circuits import (
        LIF,
        QIF,
        AdEx,
        Circuit,
        ConductanceLIF,
        CustomNeuron,
        Input,
        Neuron,
        Population,
        Projection,
        Receptor,
        Synapse,
        Template,
        adex_equations,
        adex_network,
        brunel,
        clusters,
        conductance_equations,
        conductance_network,
        lif_equations,
        lif_network,
        microcircuit,
        qif,
        ring,
        wta,
    )
    from spiking.measures import (
        PhaseSynchrony,
        RateTrace,
        Recording,
        SpikeTrains,
        as_recording,
        chi,
        isi_cv,
        mean_rate,
        neuron_rates,
        population_rate,
        psi,
        spike_trains,
        winner_share,
    )
    from spiking.networks import build, qif_activity, reseed, simulate, simulate_many
    from spiking.plotting import plot_psi, plot_raster, plot_rates
else:
    load_on_first_use(__name__)

__all__ = [
    "LIF",
    "QIF",
    "AdEx",
    "Circuit",
    "ConductanceLIF",
    "CustomNeuron",
    "Input",
    "Neuron",
    "PhaseSynchrony",
    "Population",
    "Projection",
    "RateTrace",
    "Receptor",
    "Recording",
    "SpikeTrains",
    "Synapse",
    "Template",
    "adex_equations",
    "adex_network",
    "as_recording",
    "brunel",
    "build",
    "chi",
    "clusters",
    "conductance_equations",
    "conductance_network",
    "isi_cv",
    "lif_equations",
    "lif_network",
    "mean_rate",
    "microcircuit",
    "neuron_rates",
    "plot_psi",
    "plot_raster",
    "plot_rates",
    "population_rate",
    "psi",
    "qif",
    "qif_activity",
    "reseed",
    "ring",
    "simulate",
    "simulate_many",
    "spike_trains",
    "winner_share",
    "wta",
]
