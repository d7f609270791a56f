"""How the fluctuations that the neurons of a finite network share change their mean rates.

A theory of single populations takes every spike train as independent. In a network the part of
the input that all neurons share is fed back: inhibition cancels some of it (Tetzlaff et al. 2012),
and a resonance adds to it. Linear response gives the change in the variance of each population's
free voltage, and the theory gives the rate that goes with that variance.
"""

from typing import Any, NamedTuple

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.network.uncertainty import SLOW, amplified, loop_error
from bridge.network.working_point import WorkingPoint
from bridge.theories.records import Complexes
from ratenet.checks import Floats

#: Noise counts by its variance in the free voltage alone, which is good to about this share.
ROUGHNESS = 0.3
# A rate that swings by the share m of its mean is off by about this times m squared; less for
# fast swings, and at most by the last.
_SECOND_ORDER, _COINCIDENT, _MOST = 0.06, 0.02, 0.3
#: A neuron's own spikes return to it through the network, and change its rate by about this share.
ECHO = 0.003
# Swings with more cycles than this in a membrane's time constant are only coincident spikes.
_FASTEST = 3.0
# The time constant, in seconds, of a membrane under synaptic input, where it is not known.
_MEMBRANE = 0.01


class Sharing(NamedTuple):
    """The change of each rate in hertz, and one standard deviation of its error.

    Attributes
    ----------
    swing, driven
        The variance of each rate that shared input causes, over its squared mean; and the part of
        that which pools outside the network cause.
    ratio, noise_gain
        The factor on the variance of recurrent input that stands for the change, and the slope of
        the output by its logarithm.
    beyond
        The error of each output that comes from the end of linearity.
    """

    shift: Floats
    error: Floats
    swing: Floats
    driven: Floats
    ratio: Floats
    noise_gain: Floats
    beyond: Floats


def shared_effect(
    point: WorkingPoint, frequencies: Floats, noise_gain: Floats, gain: Floats | None
) -> Sharing:
    """Return the effect on a stable working point, whose resonances the `frequencies` resolve."""
    circuit, links, size = point.circuit, slice(len(point.circuit.projections)), len(point.rates)
    indegree, source = circuit.indegree[links], circuit.source[links]
    filters, noises = _filters(point, frequencies), point.sources_of_noise(frequencies)
    heard = point.between_populations(filters[:, links] * indegree * point.delays(frequencies))
    single = np.abs(np.einsum("fkk->fk", noises[:, :, :size])) ** 2 * circuit.size

    def variance(paths: Complexes) -> Floats:
        return _integral((np.abs(paths) ** 2).sum(axis=2), frequencies)

    whole = _integral(np.abs(filters[:, links]) ** 2 * single[:, source], frequencies) * indegree
    whole = np.maximum(np.bincount(circuit.target[links], whole, size), 1e-300)
    # Each neuron's own copy of a pool's noise is in the theory; its echo from the network is not.
    passed, pools = point.propagator(frequencies) @ noises, point.from_pools(filters)
    closed, outside = heard @ passed, variance(pools)
    closed[:, :, size:] += pools
    added = variance(closed) - variance(heard @ noises[:, :, :size]) - outside
    total = whole + outside
    change = noise_gain * (total / whole) * np.log(np.maximum(1 + added / total, 0.1))
    shift = amplified(change[None], gain)[0]

    # Linear response ends where the shared input moves a rate by about as much as its mean.
    tau = circuit.tau if isinstance(circuit, LoweredLIF) else np.full(size, 2 * _MEMBRANE)
    felt = 1 / np.sqrt(1 + (frequencies[:, None] * tau / _FASTEST) ** 4)[:, :, None]
    passed[:, :, :size] -= noises[:, :, :size]
    swing, any_swing, driven = (
        variance(own) / np.maximum(point.rates, SLOW) ** 2
        for own in (passed * felt, passed, passed[:, :, size:] * felt)
    )
    beyond = point.rates * np.minimum(_SECOND_ORDER * swing + _COINCIDENT * any_swing, _MOST)
    rough = ROUGHNESS * change * (1.5 if point.response.is_measured else 1.0)
    causes = np.vstack([rough, np.diag(np.hypot(rough / 3, beyond))])
    error = np.hypot(loop_error(causes, circuit, point.rates, gain), ECHO * point.rates)
    ratio = np.maximum(1 + added / whole, 0.02)
    return Sharing(shift, error, swing, driven, ratio, noise_gain, beyond)


def _filters(point: WorkingPoint, frequencies: Floats) -> Complexes:
    """Return [frequency, link]: what a spike does to the free voltage, up to a factor."""
    circuit = point.circuit
    s = 2j * np.pi * frequencies[:, None]
    if isinstance(circuit, LoweredLIF) and not (
        point.response.is_measured or circuit.has_synapse_code
    ):
        membrane, synapse = 1 + s * circuit.tau[circuit.target], 1 + s * circuit.tau_syn
        return circuit.weight / membrane / synapse
    # The rate follows faster than the voltage does, by about the root of a membrane's filter.
    return point.response.link_response(frequencies) / np.sqrt(1 + s * _MEMBRANE)


def _integral(values: Floats, frequencies: Floats) -> Any:
    return np.diff(frequencies) @ (values[1:] + values[:-1]) / 2
