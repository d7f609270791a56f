"""What cannot be reduced is named with its object and its term."""

import re

import pytest
from brian2 import (
    Cylinder,
    Hz,
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpatialNeuron,
    Synapses,
    linked_var,
    ms,
    um,
)

import bridge
from ratenet.errors import AssumptionWarning, UnsupportedError


@pytest.fixture
def group():
    model = "dv/dt = (1.2 + I - v)/(20*ms) : 1\nI : 1\nx : 1"
    return NeuronGroup(200, model, threshold="v > 1", reset="v = 0", name="cells")


def refusal(*objects, exact=None):
    with pytest.raises(UnsupportedError) as caught:
        bridge.read(Network(*objects), exact=exact)
    return re.sub(r" \(line \d+\)", "", str(caught.value))


STDP = {
    "model": "w : 1\ndapre/dt = -apre/(20*ms) : 1 (event-driven)",
    "on_pre": "v_post += w\napre += 0.01",
    "on_post": "w = clip(w + apre, 0, 1)",
}
SUMMED = {
    "model": "w : 1\ndg/dt = -g/ms : 1 (clock-driven)\nI_post = (1 + w)*g : 1 (summed)",
    "on_pre": "g += 1",
    "on_post": "w *= 1.1",
}
DEPRESSION = {
    "model": "w : 1\ndr/dt = (1 - r)/(200*ms) : 1 (event-driven)",
    "on_pre": "v += w*r; r *= 0.5",
}


@pytest.mark.parametrize(
    ("options", "topic", "term"),
    [
        (STDP, "plasticity", "w = clip(w + apre, 0, 1)"),
        (DEPRESSION, "plasticity", "r *= 0.5"),
        (
            {"model": "dw/dt = -w/second : 1 (clock-driven)", "on_pre": "v += w"},
            "plasticity",
            "dw/dt",
        ),
        ({"model": "I_post = v_pre - v_post : 1 (summed)"}, "summed variable", "v_pre - v_post"),
        ({"on_pre": "v += 0.1*(2 - v)"}, "synaptic effect", "v += 0.1*(2 - v)"),
        (SUMMED, "plasticity", "w *= 1.1"),
        ({"on_pre": "v += 0.1*(rand() < 0.5); I += 0.1"}, "synaptic effect", "probabilities"),
        ({"on_pre": "v_post = 0"}, "synaptic effect", "v_post = 0"),
        ({"on_pre": "v_post += 0.1*v_pre"}, "synaptic effect", "v_pre"),
        ({"on_pre": "v_pre -= 0.1"}, "synaptic effect", "presynaptic neuron"),
        ({"on_post": "v_post += 0.1"}, "synaptic effect", "postsynaptic event"),
        ({"on_pre": "v += 0.1*int(t > 1*second)"}, "synaptic effect", "t > 1*second"),
    ],
)
def test_synapses(group, options, topic, term):
    synapses = Synapses(group, group, **options, name="odd")
    synapses.connect(p=0.05)
    message = refusal(group, synapses, exact=False)
    assert f"{topic}: Synapses 'odd'" in message
    assert term in message


@pytest.mark.parametrize(
    ("wiring", "weight", "term"),
    [
        ({"condition": "abs(i - j) < 10"}, "0.01", "i and j"),
        ({"p": "exp(-(i - j)**2/800.0)"}, "0.01", "i and j"),
        ({}, "0.01*cos(2*pi*(i - j)/200)", "i and j"),
        ({"j": "(i + 1) % 200"}, "0.01", "i and j"),
        ({"p": "exp(-abs(x_pre - x_post)/0.1)"}, "0.01", "x_pre and x_post"),
    ],
)
def test_spatial_structure(group, wiring, weight, term):
    group.x = "rand()"
    synapses = Synapses(group, group, on_pre=f"v += {weight}", name="local")
    synapses.connect(**wiring)
    assert (
        f"spatial structure: Synapses 'local' has connections or weights that depend on {term}"
        in refusal(group, synapses, exact=False)
    )
    assert sum(len(p.wiring[0]) for p in bridge.read([group, synapses], exact=None).projections)


def test_all_findings_are_listed_at_once(group):
    def homeostasis():
        group.v -= 0.1

    cable = Cylinder(length=100 * um, diameter=1 * um, n=5)
    dendrite = SpatialNeuron(cable, "Im = 0*amp/meter**2 : amp/meter**2", name="dendrite")
    group.run_regularly("v *= 0.5", dt=10 * ms, name="halving")
    drive = PoissonInput(group, "v", 10, 10 * Hz, "0.1*(2 - v)")
    noisy = PoissonGroup(5, "rand()*Hz", name="noisy")
    message = refusal(group, dendrite, NetworkOperation(homeostasis), drive, noisy)
    for part in (
        "compartments: SpatialNeuron 'dendrite'",
        "'homeostasis'",
        "'halving' runs 'v *= 0.5'",
        "PoissonInput 'drive' has the weight '0.1*(2 - v)'",
        "'noisy' has rates 'rand()*Hz'",
    ):
        assert part in message


def test_custom_events_and_linked_variables(group):
    model = "dv/dt = (other - v)/ms : 1\nother : 1 (linked)"
    reader = NeuronGroup(200, model, threshold="v > 1", reset="v = 0", events={"low": "v < -1"})
    reader.run_on_event("low", "v = -1")
    reader.other = linked_var(group, "v")
    message = refusal(group, reader)
    assert "runs 'v = -1' on 'low'" in message
    assert "reads other from v of 'cells'" in message


def test_indirect_ways_to_change_a_neuron(group):
    synapses = Synapses(group, group, "w : 1", on_pre="v += w", name="plain")
    synapses.connect(j="i")
    synapses.run_regularly("I_post = v_pre")
    modulation = Synapses(group, synapses, on_pre="w_post += 0.1")
    modulation.connect(j="i")
    hub = NeuronGroup(1, "ds/dt = -s/ms : 1", name="hub")
    model = "dv/dt = (s - v)/ms : 1\ns : 1 (linked)"
    reader = NeuronGroup(5, model, threshold="v > 1", reset="v = 0", name="reader")
    reader.s = linked_var(hub, "s")
    reader.resetter["spike"].active = False
    message = refusal(group, synapses, modulation, hub, reader, PoissonInput(hub, "s", 5, Hz, 1))
    for part in ("'I_post = v_pre'", "on the synapses 'plain'", "s of 'hub'", "switched off"):
        assert part in message


def test_without_strict_plastic_weights_are_frozen_and_the_prediction_says_so(group):
    synapses = Synapses(group, group, **STDP, name="stdp")
    synapses.connect(p=0.05)
    synapses.w = 0.002
    with pytest.warns(AssumptionWarning, match="plasticity: Synapses 'stdp'.*present weights"):
        circuit = bridge.read(Network(group, synapses), strict=False)
    assert circuit.projections[0].weight == 0.002
    assert any("stdp" in reason for reason in bridge.predict(circuit, theory="linear").reasons)


def test_what_does_not_run_or_fire_is_mentioned(group):
    passive = NeuronGroup(3, "dv/dt = -v/ms : 1", name="readout")
    synapses, off = (Synapses(group, target, on_pre="v += 0.1") for target in (passive, group))
    synapses.connect()
    off.connect()
    off.active = False
    with pytest.warns(AssumptionWarning) as caught:
        circuit = bridge.read(Network(group, passive, synapses, off))
    assert (circuit.names, circuit.projections, circuit.notes) == (("cells",), (), ())
    assert any(re.search(r"'readout' \(line \d+\) has no thresh", str(w.message)) for w in caught)
    assert {w.filename for w in caught if w.category is AssumptionWarning} == {__file__}


def test_a_changed_schedule_is_noted(group):
    network = Network(group, PoissonInput(group, "v", 10, 10 * Hz, 0.1, when="end"))
    network.schedule = ["start", "groups", "synapses", "thresholds", "resets", "end"]
    with pytest.warns(AssumptionWarning):
        assert [note.split(":")[0] for note in bridge.read(network).notes] == ["schedule"] * 2


def test_arguments_that_are_no_network(group):
    with pytest.raises(TypeError, match=r"network must be a brian2\.Network"):
        bridge.read("model.py")
    with pytest.raises(TypeError, match=r"Circuit or a brian2\.Network"):
        bridge.predict({"cells": group})
    with pytest.raises(UnsupportedError, match="no NeuronGroup"):
        bridge.read(Network(PoissonGroup(3, Hz)))
    with pytest.raises(ValueError, match=r"needs NeuronGroup 'cells' \(line \d+\), which is not"):
        bridge.read(Network(Synapses(group, group, on_pre="v += 1")))
    with pytest.raises(ValueError, match="bins"):
        bridge.read(group, bins=0)
