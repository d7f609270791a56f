"""The reading that `predict` uses keeps what statistics would lose, and no more."""

import warnings

import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpikeMonitor,
    Synapses,
    TimedArray,
    linked_var,
    ms,
    second,
)

import bridge
import spiking
from bridge.reading import as_reading
from bridge.reading.reader import read_network
from ratenet.errors import AssumptionWarning, UnsupportedError

DT, DURATION = 0.5 * ms, 150 * ms
DEPRESSING = "dx/dt = (1 - x)/(100*ms) : 1 (event-driven)"

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")


def lif(size=200, term="1.2", lines="", **options):
    model = f"dv/dt = ({term} - v)/(20*ms) : 1\n{lines}"
    return NeuronGroup(size, model, threshold="v > 1", reset="v = 0", name="cells", **options)


def clockwork(lines="I : 1", size=40, name="cells", method="euler"):
    """Return neurons without noise that keep their equations, so that a circuit can match them."""
    model = f"dv/dt = (drive + I - v**3)/(10*ms) : 1\ndrive : 1\n{lines}"
    group = NeuronGroup(
        size, model, threshold="v > 1", reset="v = 0", method=method, dt=DT, name=name
    )
    group.drive = np.random.default_rng(size).uniform(1.2, 2, size)
    return group


def joined(source, target, model="", on_pre=None, connect=None, **options):
    synapses = Synapses(source, target, model, on_pre=on_pre, clock=target.clock, **options)
    synapses.connect(**connect or {})
    return synapses


def needed(*objects, **options):
    return bridge.read(Network(*objects), exact=None, **options)


def both_counts(group, *others, exact=None):
    """Return a circuit, and the spikes of each neuron in it and in plain Brian2."""
    network = Network(group, *others)
    reading = read_network(network, exact=exact, namespace={})
    recording = spiking.simulate(reading.circuit, DURATION, seed=0, progress=False)
    rebuilt = np.zeros(len(group))
    for name, (whole, members) in reading.members.items():
        if whole.name == group.name:
            rebuilt[members] = recording.spikes[name].count
    network.add(monitor := SpikeMonitor(group))
    network.run(DURATION, namespace={})
    return reading.circuit, rebuilt, monitor.count[:]


def fires_alike(group, *others, exact=None):
    """Hold each neuron to one spike, which a step's lag can move past the end of the run."""
    circuit, rebuilt, original = both_counts(group, *others, exact=exact)
    assert np.abs(rebuilt - original).max() <= 1
    assert abs(rebuilt.sum() - original.sum()) <= 0.02 * original.sum()
    # Without their synapses these neurons would fire 20 times each.
    assert abs(original.mean() - 20) > 3
    return circuit


def test_a_plain_network_is_read_as_usual_and_can_be_listed():
    group = lif()
    synapses = joined(group, group, "w : 1", "v -= w", {"p": 0.1})
    synapses.w = "0.02 + 0.002*randn()"
    network = Network(group, synapses, PoissonInput(group, "v", 10, 10 * Hz, 0.1))
    circuit, listed = as_reading(network)
    assert circuit == bridge.read(network)
    (projection,) = listed().projections
    assert listed().names == circuit.names
    assert np.array_equal(projection.wiring, [synapses.i[:], synapses.j[:]])
    assert projection.weight == pytest.approx(-synapses.w[:])
    assert as_reading(circuit)[1]() is None


def test_a_parameter_that_varies_is_kept_for_each_neuron():
    group = lif(term="I", lines="I : 1")
    group.I = "2*rand()"
    neuron = needed(group)["cells"].neuron
    assert type(neuron) is spiking.LIF
    assert neuron.rest == pytest.approx(group.I[:])


def test_alpha_currents_keep_their_equations_on_random_wiring():
    group = lif(term="1.2 + s", lines="ds/dt = (x - s)/(2*ms) : 1\ndx/dt = -x/(2*ms) : 1")
    circuit = needed(group, joined(group, group, "", "x -= 0.1", {"p": 0.1}))
    (projection,) = circuit.projections
    assert "dx/dt" in circuit["cells"].neuron.equations
    assert (projection.variable, projection.weight) == ("x", -0.1)
    assert projection.p == pytest.approx(0.1, abs=4 * 0.0015)


@pytest.mark.parametrize(
    ("weight", "chance", "twins", "listed"),
    [
        ("0.02 + 0.003*randn()", "0.1", False, False),
        ("0.02*exp(randn())", "0.1", False, True),
        ("0.02", "0.1*I_post", False, True),
        ("0.02", "0.1", True, True),
    ],
)
def test_wiring_is_listed_only_if_it_is_more_than_random(weight, chance, twins, listed):
    group = lif(term="I", lines="I : 1")
    group.I = "2*rand()"
    objects = [group, first := joined(group, group, "w : 1", "v -= w", {"p": chance})]
    first.w = weight
    if twins:
        same = {"i": first.i[:], "j": first.j[:]}
        objects.append(joined(group, group, DEPRESSING, "v += 0.01*x; x *= 0.5", same))
    assert {p.wiring is not None for p in needed(*objects).projections} == {listed}


def test_populations_follow_the_weights_of_synapses_with_code():
    group = lif(120)
    synapses = joined(group, group, f"{DEPRESSING}\nw : 1", "v += w*x; x *= 0.5", {"p": 0.3})
    signs = np.where(np.random.default_rng(0).random(120) < 0.7, 1, -4)
    synapses.w = 0.01 * signs[synapses.i[:]]
    circuit = needed(group, synapses)
    assert {p.size for p in circuit.populations} == {np.sum(signs > 0), np.sum(signs < 0)}
    assert {p.synapse.parameters["w"] for p in circuit.projections if p.p} == {0.01, -0.04}


def test_pools_with_saturating_synapses_become_all_to_all_blocks():
    model = "ds/dt = -s/(20*ms) : 1 (clock-driven)\nI_post = w*s : 1 (summed)\nw : 1"
    group = clockwork(size=60)
    synapses = joined(group, group, model, "s += 0.5*(1 - s)", {"condition": "i != j"})
    synapses.w = "-0.02 + 0.03*int(i < 20 and j < 20)"
    circuit = fires_alike(group, synapses)
    assert [p.size for p in circuit.populations] == [20, 40]
    assert [p.p for p in circuit.projections] == [1] * 4


def test_a_gate_in_the_neuron_summed_through_a_hub():
    group = clockwork("I : 1\nds/dt = -s/(20*ms) : 1\npool : integer (constant)")
    group.pool = "int(i >= 15)"
    hub = NeuronGroup(2, "total : 1", dt=DT)
    own = joined(group, group, "", "s_pre += 1", {"j": "i"}, delay=1 * ms)
    gather = joined(group, hub, "total_post = s_pre : 1 (summed)", connect={"j": "pool_pre"})
    spread = joined(hub, group, "w : 1\nI_post = w*total_pre*(v_post + 1) : 1 (summed)")
    spread.w = "-0.008 + 0.006*int(i == pool_post)"
    circuit = fires_alike(group, hub, own, gather, spread)
    assert [p.size for p in circuit.populations] == [15, 25]
    assert sorted(p.p or 0 for p in circuit.projections) == [0, 0, 1, 1, 1, 1]


def test_a_linked_sum_with_weights_of_its_own():
    group, hub = clockwork("I : 1 (linked)"), NeuronGroup(1, "total : 1", dt=DT)
    group.I = linked_var(hub, "total")
    model = "dq/dt = -q/(10*ms) : 1 (clock-driven)\ntotal_post = w*q : 1 (summed)\nw : 1"
    gather = joined(group, hub, model, "q += 1", method="euler")
    gather.w = "-0.03*rand()"
    fires_alike(group, hub, gather, exact=True)


def test_coupling_to_means_in_a_hub():
    group, other = clockwork(), clockwork(size=20, name="others")
    hub = NeuronGroup(1, "own : 1\nfar : 1", dt=DT)
    means = [
        joined(source, hub, f"{name}_post = v_pre/N_pre : 1 (summed)")
        for source, name in ((group, "own"), (other, "far"))
    ]
    back = joined(hub, group, "I_post = 0.5*own_pre + 2*far_pre - v_post : 1 (summed)")
    fires_alike(group, other, hub, means, back)


def test_a_hub_that_is_read_through_a_function_is_refused():
    group, hub = clockwork(), NeuronGroup(1, "total : 1", dt=DT)
    gather = joined(group, hub, "total_post = v_pre : 1 (summed)")
    with pytest.raises(UnsupportedError, match="tanh"):
        needed(group, hub, gather, joined(hub, group, "I_post = tanh(total_pre) : 1 (summed)"))


@pytest.mark.parametrize(("steps", "method"), [(1, "euler"), (4, "rk2")])
def test_rectangular_pulses(steps, method):
    group = clockwork(method=method)
    pathways, delays = {"on": "I += w", "off": "I -= w"}, {"on": DT, "off": (steps + 1) * DT}
    synapses = joined(group, group, "w : 1", pathways, delay=delays)
    synapses.w = -0.3 / steps
    (projection,) = fires_alike(group, synapses).projections
    assert (projection.synapse is None) == (steps == 1)


def test_pulses_that_can_overlap_are_noted():
    group, delays = clockwork(), {"on": 0 * ms, "off": 20 * ms}
    with pytest.warns(AssumptionWarning, match="pulses: .* can overlap"):
        needed(group, joined(group, group, "", {"on": "I += 1", "off": "I -= 1"}, delay=delays))


def agree_by_chance(rebuilt, original):
    """Return whether independent neurons fire alike, within four standard errors."""
    difference = rebuilt - original
    return abs(difference.mean()) < 4 * difference.std() / np.sqrt(len(difference))


def test_switched_input_redrawn_rates_and_noise_on_subgroups():
    group = clockwork(size=400)
    group.namespace = {"gate": TimedArray([0, 2, 0], dt=50 * ms)}
    group[:200].run_regularly("I = 3*randn()")
    group[200:].run_regularly("I = -0.5 + randn()")
    switched = PoissonInput(group, "v", 20, 50 * Hz, "0.1*gate(t)")
    source = PoissonGroup(400, 0 * Hz, dt=DT)
    source.run_regularly("rates = int(t > 80*ms)*(400 + 10*randn())*Hz", dt=25 * ms)
    relay = joined(source, group, "", "v -= 0.2", {"j": "i"})
    circuit, rebuilt, original = both_counts(group, switched, source, relay)
    rates = {s.weight: s.rate.values(np.array([0.04, 0.09, 0.11])) for s in circuit.inputs}
    assert rates[0.2] == pytest.approx([0, 1000, 0])
    assert rates[-0.2] == pytest.approx([0, 0, 400])
    assert agree_by_chance(rebuilt, original)


def test_rates_that_are_redrawn_widely_are_noted():
    group, source = lif(), PoissonGroup(200, 0 * Hz)
    source.run_regularly("rates = 100*Hz*rand()", dt=100 * ms)
    with pytest.warns(AssumptionWarning, match="redrawn rate"):
        circuit = needed(group, source, joined(source, group, "", "v += 0.1", {"j": "i"}))
    assert circuit.inputs[0].rate == 50 * Hz


def test_depressing_synapses_make_their_poisson_group_a_population():
    group, source = clockwork(size=400), PoissonGroup(400, 200 * Hz, dt=DT, name="source")
    synapses = joined(source, group, DEPRESSING, "v -= 3*x; x *= 0.7", {"j": "i"})
    synapses.x = 1
    circuit, rebuilt, original = both_counts(group, source, synapses)
    assert circuit.names == ("cells", "source")
    assert agree_by_chance(rebuilt, original)


def learning(group, eta):
    model = f"""{DEPRESSING}
                dbefore/dt = -before/(20*ms) : 1 (event-driven)
                dafter/dt = -after/(20*ms) : 1 (event-driven)
                w : 1"""
    on_pre = "before += 1; w = clip(w + eta*(after - 0.1), 0, 1); v -= w*x; x *= 0.9"
    on_post = "after += 1; w = clip(w + eta*before, 0, 1)"
    synapses = joined(group, group, model, on_pre, on_post=on_post, namespace={"eta": eta})
    synapses.w, synapses.x = 0.02, 1
    return synapses


def test_a_rule_that_is_switched_off_leaves_short_term_plasticity_and_no_note():
    group = clockwork()
    assert not fires_alike(group, learning(group, 0.0)).notes


@pytest.mark.parametrize(("eta", "fast", "exact"), [(1e-6, False, True), (1e-3, True, None)])
def test_learning_is_held_with_one_warning(eta, fast, exact):
    group = lif(40)
    with warnings.catch_warnings(record=True, action="always") as caught:
        circuit = bridge.read([group, learning(group, eta)], exact=exact)
    ((note,), (projection,)) = circuit.notes, circuit.projections
    assert (note.name, "within seconds" in note) == ("learning", fast)
    assert [str(w.message) for w in caught if w.category is AssumptionWarning] == [note]
    assert projection.synapse.parameters["w"] == 0.02
    assert projection.synapse.assigned == {"x", "v_post" if exact else "efficacy"}


@pytest.mark.parametrize(
    ("model", "on_pre", "learns"),
    [
        ("w : 1", "w += 0.001", True),
        ("dw/dt = 0.01/second : 1 (clock-driven)", "", True),
        ("dw/dt = -w/second : 1 (event-driven)", "w += 0.001", False),
        ("w : 1\nlast : second", "w = 0.1 + w*exp((last - t)/second); last = t", False),
    ],
)
def test_only_weights_that_never_relax_are_held(model, on_pre, learns):
    group = lif(40)
    synapses = joined(group, group, model, f"v += w; {on_pre}")
    synapses.w = 0.01
    with warnings.catch_warnings(action="ignore"):
        circuit = needed(group, synapses)
    assert ("learning" in [note.name for note in circuit.notes]) == learns
    assert (circuit.projections[0].synapse is None) == learns


def test_the_usual_reading_points_to_the_exact_one():
    group = lif()
    with pytest.raises(UnsupportedError, match="exact=None"):
        bridge.read([group, joined(group, group, DEPRESSING, "v += x; x *= 0.5")])


def test_a_note_is_preferred_to_a_refusal():
    group = lif(term="1.2 + s + I", lines="ds/dt = (x - s)/ms : 1\ndx/dt = -x/ms : 1\nI : 1")
    group.run_regularly("I = 0.1*s")
    with pytest.warns(AssumptionWarning, match="synaptic kernel|time step"):
        circuit = needed(group, joined(group, group, "", "x -= 0.1", {"p": 0.1}))
    assert circuit.projections[0].tau_syn > 0 * second
