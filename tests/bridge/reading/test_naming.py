"""Messages and printed results use the names of the user's own code."""

import inspect
import warnings
from types import SimpleNamespace

import pytest
from brian2 import Hz, Network, NeuronGroup, PoissonInput, Synapses

import bridge
from ratenet.errors import AssumptionWarning, UnsupportedError

LEAKY = {"model": "dv/dt = (2 - v)/(20*ms) : 1", "threshold": "v > 1", "reset": "v = 0"}


def titles(circuit):
    return [circuit.title(name) for name in circuit.names]


def test_variables_containers_attributes_and_finished_calls():
    def finished():
        local = NeuronGroup(5, **LEAKY)
        return Network(local)

    net, layers = finished(), []
    for _ in range(2):
        last = NeuronGroup(5, **LEAKY)
        layers.append(last)
    model = SimpleNamespace(areas={"V1": NeuronGroup(5, **LEAKY)})
    plain, given = NeuronGroup(5, **LEAKY), NeuronGroup(5, **LEAKY, name="own")
    net.add(layers, model.areas["V1"], plain, given, NeuronGroup(5, **LEAKY))
    line = inspect.currentframe().f_lineno - 1
    assert set(titles(bridge.read(net))) == {
        *("local", "layers[0]", "layers[1]", 'model.areas["V1"]', "plain", "own"),
        f"NeuronGroup of line {line}",
    }


def test_print_uses_titles_and_the_released_names_still_index():
    cells = NeuronGroup(50, **LEAKY)
    inh = cells[40:]
    brake = Synapses(inh, cells, on_pre="v -= 0.001")
    brake.connect()
    found = bridge.predict(Network(cells, brake), theory="linear")
    assert found.circuit.names == (f"{cells.name}_0_40", inh.name)
    assert list(found.table["population"]) == list(found.circuit.names)
    assert found.rates["inh"] == found.rates[inh.name]
    assert found.rates["cells"] == found.rates[cells.name]
    assert found.circuit["cells[0:40]"].size == 40
    for text in (str(found), str(found.circuit), found._repr_html_()):
        assert "cells[0:40]" in text
        assert "neurongroup" not in text


def test_a_refusal_names_the_mechanism_and_the_line():
    cells = NeuronGroup(50, **LEAKY)
    rule = Synapses(cells, cells, "w : 1", on_pre="v += w", on_post="w *= 1.01")
    line = inspect.currentframe().f_lineno - 1
    rule.connect()
    with pytest.raises(UnsupportedError, match=rf"'rule' \(line {line}\) has STDP.*\n.*exact=None"):
        bridge.read([cells, rule])


def test_a_block_of_weights_of_zero_is_mentioned_but_is_no_note():
    cells = NeuronGroup(100, **LEAKY)
    left, right = cells[:50], cells[50:]
    links = Synapses(cells, cells, "w : 1", on_pre="v += w")
    links.connect()
    links.w = "-0.001*int(i < 50 or j < 50)"
    with pytest.warns(AssumptionWarning, match="'links' .* has the weight 0 for right -> right$"):
        circuit = bridge.read([cells, left, right, links])
    assert (len(circuit.projections), circuit.notes) == (3, ())


def test_a_circuit_of_other_neurons_prints_no_synaptic_time_and_no_long_formula():
    model = "dv/dt = (2 - v**3 - a)/(20*ms) : 1\nda/dt = -a/second : 1"
    cells = NeuronGroup(5, model, threshold="v > 1", reset="v = 0; a += 0.1")
    drive = PoissonInput(cells, "v", 10, 10 * Hz, "0.1*int(t > 1*second)*int(t < 2.12345*second)")
    with warnings.catch_warnings(action="ignore"):
        text = str(bridge.read([cells, drive]))
    assert "with adaptation" in text
    assert "tau_syn" not in text
    assert max(map(len, text.splitlines())) < 80
