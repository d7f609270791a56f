"""The numbers of the cortical microcircuit."""

import numpy as np
import pytest
from brian2 import ms, mV, pA, pF

import spiking

RATES = [0.903, 2.965, 4.414, 5.876, 7.569, 8.633, 1.105, 7.829]


def test_it_has_the_published_size_and_weights():
    circuit = spiking.microcircuit()
    assert circuit.neuron_count == 77_169
    charge = 87.8 * pA * 0.5 * ms / (250 * pF) / mV
    synapses = 0
    for link in circuit.projections:
        single = charge * (-4 if link.source.endswith("I") else 1)
        single *= 2 if (link.source, link.target) == ("L4E", "L23E") else 1
        sources, weight = circuit[link.source].size, link.weight / mV / single
        # A Poisson number of synapses for each pair, each with a spread of a tenth.
        per_pair = -np.log1p(-link.indegree / sources)
        squared = weight**2 + (link.weight_sd / mV / single) ** 2
        assert np.array([weight, squared]) * link.indegree / sources == pytest.approx(
            [per_pair, 1.01 * per_pair + per_pair**2], rel=2e-3
        )
        synapses += per_pair * sources * circuit[link.target].size
    assert synapses == pytest.approx(0.3e9, rel=0.01)


def moments(circuit, name):
    """Return the mean input in volts, and what its variance is proportional to."""
    rates = dict(zip(circuit.names, RATES, strict=True))
    links = circuit.links_onto(name)
    spikes = [circuit.indegree(p) * rates[p.source] for p in links[:-1]] + [float(links[-1].rate)]
    weights = np.array([float(link.weight) for link in links])
    return float(circuit[name].neuron.current) + 0.01 * weights @ spikes, weights**2 @ spikes


def test_a_smaller_one_keeps_the_mean_and_the_variance_of_the_input():
    full, small = spiking.microcircuit(), spiking.microcircuit(scale=0.1)
    assert small.neuron_count == pytest.approx(7717, abs=4)
    for name in full.names:
        assert moments(small, name) == pytest.approx(moments(full, name))
    with pytest.raises(ValueError, match="scale"):
        spiking.microcircuit(scale=0)
