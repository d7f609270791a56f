"""The manual's recipes for a new theory and a new neuron, run as they are printed."""

import pickle
import re
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pytest
from brian2 import Hz, Network, NeuronGroup, PoissonInput, SpikeMonitor, ms, second, seed

import bridge
import ratenet
import spiking
from ratenet.errors import UnsupportedError
from spiking import LIF, Circuit, Input, Population, Projection

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"


def recipe(heading):
    section = PAGE.read_text(encoding="utf-8").split(f"## {heading}\n")[1]
    code = re.search(r"^```python\n(.*?)^```", section, flags=re.M | re.S)[1]
    exec(code[: code.index("\n\n\ncircuit =")], names := {"__name__": __name__})
    return names


def loop(rate=2000 * Hz, neuron=None, **options):
    return Circuit(
        [Population("a", 100, neuron or LIF(tau=100 * second))],
        [Projection("a", "a", -0.02, indegree=50, **options)],
        [Input("a", rate, 0.02, **options)],
    )


def test_a_theory_needs_only_its_output():
    theory = recipe("Adding a theory")["NoLeak"]
    # r = 0.02 (2000 Hz - 50 r)
    prediction = bridge.predict(loop(), theory=theory)
    assert (prediction.theory, prediction.regime, prediction.reliable) == (
        "no leak",
        "stable",
        True,
    )
    assert float(prediction.rates["a"]) == pytest.approx(20, rel=1e-4)
    assert prediction.states == [prediction]
    model = bridge.rate_model(loop(), theory=theory).with_parameters(input_rate=3000 * Hz)
    assert [float(np.squeeze(p.state["r"])) for p in ratenet.fixed_points(model)] == [
        pytest.approx(30)
    ]
    course = bridge.time_course(loop(), 10 * ms, theory=theory)
    np.testing.assert_allclose(
        course.rates["a"] / Hz, 20 * -np.expm1(-200 * np.asarray(course.t)), atol=1e-3
    )
    table = bridge.sweep(loop, grid={"rate": [1000, 4000] * Hz}, duration=None, theories=[theory])
    assert list(table["predicted_hz"]) == pytest.approx([10, 40], rel=1e-4)
    assert list(bridge.ramp(loop(), [1000] * Hz, theory=theory).table["theory"]) == ["no leak"] * 2
    compared = bridge.compare(loop(), 300 * ms, theory=theory, repeats=1, seed=0).table
    assert abs(compared["error"][0]) < 0.05


def test_a_theory_gives_its_doubts_and_objects_to_what_it_does_not_list():
    theory = recipe("Adding a theory")["NoLeak"]
    (reason,) = bridge.predict(loop(neuron=LIF()), theory=theory).reasons
    assert (reason.name, reason) == ("leak", f"leak: {reason.text}")
    with pytest.raises(UnsupportedError, match="each neuron of a has its own current"):
        bridge.predict(loop(neuron=LIF(current=np.arange(100))), theory=theory)
    with pytest.raises(UnsupportedError, match="no frequency response"):
        bridge.stability(loop(), theory=theory)
    with pytest.raises(TypeError, match="lacks a name or covers"):
        bridge.predict(loop(), theory=bridge.Theory)


def test_a_neuron_needs_only_its_template_and_values():
    neuron = recipe("Adding a neuron")["Counter"](steps=20)
    circuit = loop(neuron=neuron, variable="n").replace(dt=1 * ms)
    circuit = circuit.replace(projections=[], inputs=[Input("a", 400 * Hz, 1, variable="n")])
    # 32,000 Poisson spikes give the mean rate a standard error of 0.6%.
    assert float(spiking.simulate(circuit, 1 * second, seed=0).rates["a"]) == pytest.approx(
        20, rel=0.025
    )
    prediction = bridge.predict(circuit)
    assert (prediction.theory, float(prediction.rates["a"])) == (
        "sampled",
        pytest.approx(20, rel=0.025),
    )
    with pytest.raises(ValueError, match="variable of the input to a must be one of"):
        circuit.replace(inputs=[Input("a", Hz, 1, variable="m")])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Adapting(LIF):
    def template(self, links):
        plain = super().template(links)
        equations = plain.equations.replace("+ current", "+ current - w")
        return plain.replace(
            equations=f"{equations}\ndw/dt = -w/(100*ms) : 1", reset=f"{plain.reset}; w += 1"
        )


class Slow(LIF):
    """Changes no code."""


def test_a_subclass_that_changes_the_code_is_no_lif_neuron():
    def driven(neuron):
        return Circuit(
            [Population("a", 100, neuron)], inputs=[Input("a", 5000 * Hz, 0.05)], dt=0.5 * ms
        )

    seed(0)
    model = "dv/dt = (-v - w)/(20*ms) : 1\ndw/dt = -w/(100*ms) : 1"
    cells = NeuronGroup(100, model, threshold="v > 1", reset="v = 0; w += 1", dt=0.5 * ms)
    monitor = SpikeMonitor(cells)
    Network(cells, PoissonInput(cells, "v", 5000, 1 * Hz, 0.05), monitor).run(1.3 * second)
    prediction = bridge.predict(driven(Adapting()))
    assert prediction.theory == "sampled"
    assert float(prediction.rates["a"]) == pytest.approx(
        np.sum(monitor.t >= 300 * ms) / 100, rel=0.02
    )
    for call in (
        lambda circuit: bridge.with_effective_matrix(circuit, [[0]]),
        lambda circuit: bridge.predict(circuit, theory="jump"),
    ):
        with pytest.raises(UnsupportedError, match="a has Adapting neurons"):
            call(driven(Adapting()))
    assert bridge.predict(driven(Slow())).theory == "jump"


@pytest.mark.parametrize(
    ("kind", "lowered", "features"),
    [
        (
            Projection,
            "source target weight p indegree indegree_sd weight_sd delay delay_sd tau_syn variable "
            "autapses",
            "receptors synapse wiring",
        ),
        (
            Input,
            "target rate weight kind sources spread shared origin tau_syn variable",
            "receptors gains",
        ),
        (LIF, "tau threshold rest reset refractory dead_time current noise", "receptors"),
    ],
)
def test_every_field_is_lowered_or_is_a_feature(kind, lowered, features):
    """A new field belongs in bridge/lowering.py or spiking/circuits/features.py, then here."""
    assert {field.name for field in fields(kind)} == {*lowered.split(), *features.split()}


def test_a_prediction_survives_the_way_to_another_process():
    prediction = bridge.predict(spiking.brunel(g=6, eta=4), theory="diffusion")
    names = [reason.name for reason in prediction.reasons]
    assert names == ["oscillating"]
    assert [reason.name for reason in pickle.loads(pickle.dumps(prediction)).reasons] == names
