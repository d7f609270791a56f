"""The cortical microcircuit of Potjans and Diesmann."""

import math

import numpy as np
from brian2 import Hz, ms, mV

from ratenet import checks
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input, Projection

_NAMES = ("L23E", "L23I", "L4E", "L4I", "L5E", "L5I", "L6E", "L6I")
_SIZES = np.array([20683, 5834, 21915, 5479, 4850, 1065, 14395, 2948])
#: [post, pre]: the probability that two neurons are joined by at least one synapse.
_CONNECTED = np.array(
    [
        [0.1009, 0.1689, 0.0437, 0.0818, 0.0323, 0.0, 0.0076, 0.0],
        [0.1346, 0.1371, 0.0316, 0.0515, 0.0755, 0.0, 0.0042, 0.0],
        [0.0077, 0.0059, 0.0497, 0.1350, 0.0067, 0.0003, 0.0453, 0.0],
        [0.0691, 0.0029, 0.0794, 0.1597, 0.0033, 0.0, 0.1057, 0.0],
        [0.1004, 0.0622, 0.0505, 0.0057, 0.0831, 0.3726, 0.0204, 0.0],
        [0.0548, 0.0269, 0.0257, 0.0022, 0.0600, 0.3158, 0.0086, 0.0],
        [0.0156, 0.0066, 0.0211, 0.0166, 0.0572, 0.0197, 0.0396, 0.2252],
        [0.0364, 0.0010, 0.0034, 0.0005, 0.0277, 0.0080, 0.0658, 0.1443],
    ]
)
_BACKGROUND_SYNAPSES = np.array([1600, 1500, 2100, 1900, 2000, 1900, 2900, 2100])
#: In hertz: a background synapse, and each population in NEST's run at full scale.
_BACKGROUND_RATE = 8.0
_FULL_RATES = np.array([0.903, 2.965, 4.414, 5.876, 7.569, 8.633, 1.105, 7.829])
#: In milliseconds, and the peak of an excitatory postsynaptic potential in millivolts.
_TAU, _TAU_SYN, _PEAK = 10.0, 0.5, 0.15


def microcircuit(*, scale: float = 1.0) -> Circuit:
    """Describe a square millimetre of cortex, after Potjans and Diesmann (2014).

    Its 77,169 LIF neurons form the populations "L23E", "L23I", "L4E", ... "L6I", with exponential
    currents and Poisson background input. The parameters are those of NEST's example.

    Parameters
    ----------
    scale : float
        The factor on the numbers of neurons and of synapses per neuron. Weights are divided by its
        square root, and a constant current makes up the rest, so that the mean and the variance of
        each neuron's input stay as they are at the rates of the full model.

    Returns
    -------
    Circuit

    Notes
    -----
    The original draws a number of synapses, and so can join two neurons more than once. Here a
    joined pair has one synapse, whose weight has the mean and the variance of their sum. Delays
    are gamma-distributed, not clipped normal.
    """
    scale = checks.scalar("scale", scale, minimum=0.001)
    # A weight is the whole charge, of which the leak has taken some by the time of the peak.
    charge = _PEAK * (_TAU / _TAU_SYN) ** (_TAU_SYN / (_TAU - _TAU_SYN))
    weights = np.tile([charge, -4 * charge], (8, 4))
    weights[_NAMES.index("L23E"), _NAMES.index("L4E")] *= 2
    # The synapses between two neurons are Poisson in number, and at least one if they are joined.
    per_pair = -np.log1p(-_CONNECTED)
    joining = per_pair / np.where(_CONNECTED, _CONNECTED, 1)
    spreads = np.sqrt(np.maximum(joining * (1 + per_pair - joining + 0.1**2), 0))
    indegrees, background = per_pair * _SIZES, _BACKGROUND_SYNAPSES * _BACKGROUND_RATE
    mean_input = _TAU / 1000 * ((indegrees * weights) @ _FULL_RATES + background * charge)
    root, delays = math.sqrt(scale), np.tile([1.5, 0.75], 4)
    neuron = LIF(
        tau=_TAU * ms, rest=-65 * mV, threshold=-50 * mV, reset=-65 * mV, refractory=2 * ms
    )
    populations = [
        Population(name, round(scale * size), neuron.replace(current=(1 - root) * mean * mV))
        for name, size, mean in zip(_NAMES, _SIZES, mean_input, strict=True)
    ]
    projections = [
        Projection(
            _NAMES[pre],
            _NAMES[post],
            joining[post, pre] * weights[post, pre] / root * mV,
            weight_sd=spreads[post, pre] * abs(weights[post, pre]) / root * mV,
            indegree=(partners := scale * _CONNECTED[post, pre] * _SIZES[pre]),
            indegree_sd=math.sqrt(partners * (1 - _CONNECTED[post, pre])),
            delay=delays[pre] * ms,
            delay_sd=delays[pre] / 2 * ms,
            tau_syn=_TAU_SYN * ms,
        )
        for post, pre in np.argwhere(indegrees)
    ]
    inputs = [
        Input(name, scale * rate * Hz, charge / root * mV, tau_syn=_TAU_SYN * ms)
        for name, rate in zip(_NAMES, background, strict=True)
    ]
    return Circuit(populations, projections, inputs)
