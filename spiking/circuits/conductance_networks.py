"""Random E-I networks of neurons with conductance-based synapses."""

from typing import Any

from brian2 import Hz, ms, mV, nS, pA

from spiking.circuits.brunel import split_four_to_one
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.conductance import AdEx, ConductanceLIF
from spiking.circuits.links import Input, Projection
from spiking.circuits.neuron import Neuron


def conductance_network(
    *,
    input_rate: Any = 1600 * Hz,
    size: Any = (8_000, 2_000),
    p: float = 0.05,
    Q_e: Any = 1 * nS,
    Q_i: Any = 15 * nS,
    input_weight: Any = None,
    delay: Any = 0 * ms,
    exc: Neuron | None = None,
    inh: Neuron | None = None,
    dt: Any = 0.1 * ms,
) -> Circuit:
    """Describe a random network "exc", "inh" with conductance synapses (Ahokainen 2021, Eq. 2.3).

    Parameters
    ----------
    input_rate : Quantity (hertz), TimedArray or Stimulus
        Rate of the excitatory Poisson spikes that each neuron receives from outside.
    size : int or pair of int
        Neurons as (excitatory, inhibitory), or a total that is split 4 to 1.
    p : float
        Probability that a pair of neurons is connected.
    Q_e, Q_i : Quantity (siemens)
        What an excitatory spike adds to ``ge``, and an inhibitory one to ``gi``.
    input_weight : Quantity (siemens), optional
        What an external spike adds to ``ge``; `Q_e` by default.
    delay : Quantity (second)
    exc, inh : neuron descriptions, optional
        Any neurons with the variables ``ge`` and ``gi``; `ConductanceLIF` by default.
    dt : Quantity (second)

    Returns
    -------
    Circuit
    """
    neurons = {"exc": exc or ConductanceLIF(), "inh": inh or ConductanceLIF()}
    sizes = dict(zip(neurons, split_four_to_one("size", size), strict=True))
    weight = Q_e if input_weight is None else input_weight
    return Circuit(
        [Population(name, sizes[name], neuron) for name, neuron in neurons.items()],
        [
            Projection(source, target, quantum, p=p, delay=delay, variable=variable)
            for target in neurons
            for source, quantum, variable in (("exc", Q_e, "ge"), ("inh", Q_i, "gi"))
        ],
        [Input(name, input_rate, weight, variable="ge") for name in neurons],
        dt=dt,
    )


def adex_network(
    *, Q_i: Any = 5 * nS, exc: Neuron | None = None, inh: Neuron | None = None, **options: Any
) -> Circuit:
    """Describe the E-I network of AdEx neurons of Zerlaut et al. (2018).

    It is `conductance_network`, whose parameters it takes, with adapting regular-spiking cells as
    "exc", and fast-spiking cells with a sharper onset and no adaptation as "inh".

    Returns
    -------
    Circuit
    """
    fast_spiking = AdEx(Delta_T=0.5 * mV, a=0 * nS, b=0 * pA)
    return conductance_network(Q_i=Q_i, exc=exc or AdEx(), inh=inh or fast_spiking, **options)
