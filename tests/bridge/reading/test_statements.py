"""Each statement that a spike depends on is represented, noted or refused.

Expected values are worked out by hand, or come from running the same objects in Brian2.
"""

import numpy as np
import pytest
from brian2 import (
    CodeRunner,
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpikeGeneratorGroup,
    SpikeMonitor,
    StateMonitor,
    Synapses,
    TimedArray,
    linked_var,
    ms,
    second,
)
from scipy.integrate import quad

import bridge
import spiking
from ratenet.errors import AssumptionWarning, UnsupportedError

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")


def lif(drive="0", extra="", size=50, name="cells", **options):
    options = {"threshold": "v > 1", "reset": "v = 0", **options}
    group = NeuronGroup(size, f"dv/dt = ({drive} - v)/(20*ms) : 1\n{extra}", name=name, **options)
    group.v = "i/N"
    return group


def connected(source, target, on_pre, model="", *, options=(), **connect):
    synapses = Synapses(source, target, model, on_pre=on_pre, **dict(options))
    synapses.connect(**connect or {"j": "i"})
    return synapses


def notes(*objects, **options):
    with pytest.warns(AssumptionWarning):
        return {note.name for note in bridge.read(Network(*objects), **options).notes}


def refusal(*objects):
    with pytest.raises(UnsupportedError) as caught:
        bridge.read(Network(*objects))
    return str(caught.value)


# Writers and readers.


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 2, 0)])
def test_a_chain_of_regular_assignments_in_any_order(order):
    group = lif("I", "I : 1\nhalf : 1\nbase : 1")
    for k in order:
        group.run_regularly(("I = 2*half", "half = base + 0.25", "base = 0.5")[k])
    assert bridge.read(group)["cells"].neuron.rest == 1.5


def test_a_slow_link_of_such_a_chain_sees_the_start_value():
    group = lif("I", "I : 1\nbase : 1")
    group.run_regularly("I = 2*base", dt=1 * second, order=-1)
    group.run_regularly("base = 0.5")
    assert notes(group) == {"regular update"}


def test_a_variable_that_only_a_synapse_reads_has_writers_too():
    source = PoissonGroup(50, 100 * Hz)
    for writer in ("input", "reset", "regular", "equation"):
        model = "dgain/dt = 1/second : 1" if writer == "equation" else "gain : 1"
        group = lif("0", model, reset="v = 0" + "; gain += 1" * (writer == "reset"))
        others = [PoissonInput(group, "gain", 9, Hz, 0.1)] * (writer == "input")
        if writer == "regular":
            group.run_regularly("gain += 0.1")
        synapses = connected(source, group, "v += 0.05*(1 + gain_post)")
        assert "gain" in refusal(group, source, synapses, others)


@pytest.mark.parametrize("writer", ["summed", "reset", "monitor", "input", "event"])
def test_whatever_writes_to_a_linked_variable(writer):
    model = "dtotal/dt = -total/ms : 1" if writer in ("input", "event") else "total : 1"
    hub = NeuronGroup(1, model, events={"low": "total < 1"}, name="hub")
    group = lif(
        "1.5 - felt",
        "felt : 1 (linked)",
        reset="v = 0" + "; felt += 1" * (writer == "reset"),
        size=1,
    )
    other = []
    if writer == "monitor":
        other = [source := PoissonGroup(1, 9 * Hz), SpikeMonitor(source)]
    group.felt = linked_var(other[1], "count") if other else linked_var(hub, "total")
    if writer == "summed":
        other = connected(group, hub, None, "total_post = v_pre : 1 (summed)", p=1)
    elif writer == "input":
        other = PoissonInput(hub, "total", 9, Hz, 0.1)
    elif writer == "event":
        hub.run_on_event("low", "total = 2")
    named = "total_post = v_pre" if writer == "summed" else "reads felt"
    assert named in refusal(group, hub, other)


def test_a_statement_that_no_part_of_the_reader_knows_is_refused():
    group = lif("1.5", refractory=2 * ms)
    message = refusal(group, connected(group, group, "lastspike_post = t"))
    assert "unread statement" in message
    assert "lastspike_post = t" in message
    source = PoissonGroup(50, 9 * Hz)
    assert "rates" in refusal(
        group, source, connected(group, source, "rates += Hz"), connected(source, group, "v += 1")
    )


def test_a_users_own_code_runner_is_refused():
    class Clamp(CodeRunner):
        pass

    group = lif("1.5")
    assert "unknown object: Clamp" in refusal(group, Clamp(group, "stateupdate", "v = 0"))


def test_two_writers_of_one_parameter_are_no_assignment():
    group = lif("I", "I : 1")
    group.run_regularly("I = 0", when="after_groups")
    assert "'I = 0'" in refusal(group, PoissonInput(group, "I", 100, 10 * Hz, 5))


def test_run_collects_a_global_that_a_local_hides():
    script = """
group = lif()
drive = PoissonInput(group, "v", 100, 8*Hz, 0.05)
def main():
    drive = PoissonInput(group, "v", 100, 3*Hz, 0.05)
    return bridge.read()
"""
    exec(script, scope := {"lif": lif, "PoissonInput": PoissonInput, "Hz": Hz, "bridge": bridge})
    assert sorted(float(source.rate) for source in scope["main"]().inputs) == [300, 800]


@pytest.mark.skipif(not hasattr(NeuronGroup, "run_at"), reason="run_at came with Brian2 2.10")
def test_run_at_is_refused_by_name_and_can_be_left_out():
    group = lif("I", "I : 1\nunused : 1")
    group.run_at("unused = 1", times=[5] * ms)
    assert bridge.read(group).notes == ()
    group.run_at("I = 1.5", times=[10] * ms)
    assert "scheduled update" in refusal(group)
    with pytest.warns(AssumptionWarning, match="I = 1.5"):
        found = bridge.compare(
            Network(group), 50 * ms, theory="linear", read_options={"strict": False}
        )
    assert found.table["predicted_hz"][0] == 0 < found.table["simulated_hz"][0]


# Spikes that arrive together.


@pytest.mark.parametrize("spelling", ["n", "two calls", "two objects", "two pathways"])
def test_repeated_synapses_from_an_input_are_one(spelling):
    group, source, on_pre = lif(), PoissonGroup(50, 150 * Hz), "v += 0.04"
    on_pre = {"first": on_pre, "second": on_pre} if spelling == "two pathways" else on_pre
    synapses = [connected(source, group, on_pre, j="i", n=1 + (spelling == "n"))]
    if spelling == "two calls":
        synapses[0].connect(j="i")
    elif spelling == "two objects":
        synapses.append(connected(source, group, on_pre))
    (found,) = bridge.read(Network(group, source, synapses)).inputs
    assert (found.rate, found.weight, found.sources) == (150 * Hz, 0.08, 1)


def test_repeated_random_synapses_are_no_structure():
    group, source = lif(size=200), lif(size=1000, name="source")
    synapses = connected(source, group, "v += 0.015", p=0.02, n=3)
    (found,) = bridge.read(Network(group, source, synapses)).projections
    assert (found.weight, found.p) == pytest.approx((0.045, len(synapses) / 3 / 200_000))


@pytest.mark.parametrize("apart", ["delay", "release"])
def test_repeats_that_cannot_be_joined_are_noted(apart):
    group, source = lif(), PoissonGroup(50, 150 * Hz)
    on_pre = "v += 0.04" + "*int(rand() < 0.5)" * (apart == "release")
    synapses = connected(source, group, on_pre, j="i", n=3)
    synapses.delay = np.arange(150) % 3 * ms * (apart == "delay")
    assert notes(group, source, synapses) == {"pathways"}


def test_one_spike_on_two_variables_stays_one():
    group = lif("a*(2 - v) - b*v", "da/dt = -a/ms : 1\ndb/dt = -b/ms : 1")
    group.run_regularly("n = poisson(0.1); a += 0.2*n; b += 0.1*n", when="synapses")
    circuit = bridge.read(Network(group, connected(group, group, "a += 0.4; b += 1.2", p=1)))
    assert (circuit.inputs[0].weight, circuit.inputs[0].receptors) == (0.2, {"a": 1, "b": 0.5})
    assert [(p.weight, p.receptors) for p in circuit.projections] == [(0.4, {"a": 1, "b": 3})]


def test_neurons_that_nothing_tells_apart_are_noted():
    drummers, group = lif("1.5", name="drummers"), lif()
    synapses = connected(drummers, group, "v += 0.05", p=1)
    assert bridge.read(Network(drummers, group, synapses)).notes == ()
    drummers.v = 0
    assert notes(drummers, group, synapses) == {"lockstep"}


# Clocks.


@pytest.mark.parametrize(
    ("code", "topic"),
    [
        ("v += 0.8", "slow clock"),
        ("v += 0.1*randn()", "slow clock"),
        ("v += 0.05*poisson(9)", "slow clock"),
        ("I = randn()", "coloured noise"),
        ("I = int(t % (0.5*ms) < 0.2*ms)", "regular update"),
    ],
)
def test_regular_code_on_a_slow_clock(code, topic):
    group = lif("I", "I : 1")
    group.run_regularly(code, dt=0.5 * ms, when="synapses")
    assert notes(group) == {topic}


def test_a_smooth_signal_or_a_constant_may_be_set_seldom():
    group = lif("I + J", "I : 1\nJ : 1")
    group.run_regularly("I = 1 + sin(2*pi*5*Hz*t)", dt=ms)
    group.run_regularly("J = 0.5", dt=second)
    assert bridge.read(group).notes == ()


def test_an_input_or_a_synapse_on_a_slow_clock():
    group, source = lif("I", "I : 1"), PoissonGroup(50, 80 * Hz, dt=5 * ms)
    assert notes(group, source, connected(source, group, "v += 0.1")) == {"time step"}
    model = "dg/dt = -g/(5*ms) : 1 (clock-driven)\nI_post = g : 1 (summed)"
    assert notes(group, connected(group, group, "g += 1", model, options={"dt": ms}, p=1)) == {
        "time step"
    }


# The charge that a step delivers.


@pytest.mark.parametrize("method", ["exact", "euler", "exponential_euler", "rk2", "rk4"])
@pytest.mark.parametrize("route", ["own", "chain", "summed", "summed by euler", "a_hub", "the_hub"])
def test_a_weight_is_the_area_that_brian_delivers(method, route):
    decay = "dx/dt = -x/(0.5*ms) : 1"
    extra = {"own": f"I = x : 1\n{decay}", "chain": f"dI/dt = (x - I)/ms : 1\n{decay}"}
    outside = "I : 1 (linked)" if "hub" in route else "I : 1"
    model = f"dv/dt = (I - v)/(5*ms) : 1\n{extra.get(route, outside)}"
    group = NeuronGroup(1, model, threshold="v > 1", reset="v = 0", method=method, name="cell")
    once = NeuronGroup(1, "dv/dt = -v/ms : 1", threshold="v > 1", reset="v = 0", method="exact")
    once.v, target, synapse = 2, group, ""
    if "hub" in route:
        group.I = linked_var(target := NeuronGroup(1, decay, name=route), "x")
    elif "summed" in route:
        synapse = f"{decay} (clock-driven)\nI_post = x : 1 (summed)"
    options = {"method": "euler" if "euler" in route else "exact"}
    network = Network(
        {group, target}, once, connected(once, target, "x += 1", synapse, options=options)
    )
    with pytest.warns(AssumptionWarning) if route == "chain" else np.errstate():
        (projection,) = bridge.read(network).projections
    network.add(monitor := StateMonitor(group, "v", 0))
    network.run(60 * ms)
    # The area of a jump w is w*tau. Brian2's own steps are off by up to (dt/0.5 ms)**2/6 = 0.7%.
    assert projection.weight == pytest.approx(monitor.v[0].sum() * 0.1 / 5, rel=0.011)


def test_long_steps_are_noted_by_what_the_method_makes_of_them():
    def fast(method):
        return NeuronGroup(
            2, "dv/dt = (2 - v)/ms : 1", threshold="v > 1", reset="v = 0", method=method
        )

    assert notes(fast("euler")) == notes(fast(["euler", "exact"])) == {"time step"}
    assert bridge.read(fast("rk2")).notes == bridge.read(fast("exact")).notes == ()


# Whole numbers and clipping.


@pytest.mark.parametrize(("amount", "whole"), [(1.9, 1), (-1.9, -1), (0.5, 0)])
def test_int_truncates(amount, whole):
    on = TimedArray([0, 1.0], dt=50 * ms)  # noqa: F841
    circuit = bridge.read(lif("int(x)", f"x = {amount}*on(t) : 1"))
    drips = sum(source.weight * source.rate(1 * second) * 20 * ms for source in circuit.inputs)
    assert circuit["cells"].neuron.rest + drips == pytest.approx(whole)


def test_an_integer_variable_truncates_and_a_truth_value_does_not_need_to():
    group = lif("n", "n : integer")
    group.run_regularly("n = 2.9")
    synapses = connected(group, group, "passes = rand() < 0.5; v += 0.1*int(passes)", p=1)
    circuit = bridge.read(Network(group, synapses))
    assert (circuit["cells"].neuron.rest, circuit.projections[0].indegree) == (2, 25)


def test_a_rate_is_clipped_to_what_a_source_can_fire():
    group, source = lif(), PoissonGroup(50, "20000*Hz*sin(2*pi*Hz*t)")
    (found,) = bridge.read(Network(group, source, connected(source, group, "v += 0.1"))).inputs
    t = np.linspace(0, 1, 41)
    expected = np.clip(20_000 * np.sin(2 * np.pi * t), 0, 10_000)
    np.testing.assert_allclose(found.rate.values(t), expected, atol=1e-6)
    source = PoissonGroup(50, "100*Hz*(sin(2*pi*Hz*t) + i/50)")
    assert "clipped rate" in notes(group, source, connected(source, group, "v += 0.1"))


# Subexpressions in statements.


def test_subexpressions_in_every_kind_of_statement():
    extra = "I : 1\nlow = floor_level/2 : 1\nfloor_level : 1\nlevel = 3*low : 1"
    group, source = lif("I", extra, reset="v = low"), PoissonGroup(50, 100 * Hz)
    group.floor_level = 0.4
    group.run_regularly("I = level")
    synapses = connected(source, group, "v += both", "w : 1\nboth = w*level_post : 1")
    synapses.w = 0.5
    circuit = bridge.read(Network(group, source, synapses, PoissonInput(group, "v", 1, Hz, "low")))
    neuron, weights = circuit["cells"].neuron, sorted(s.weight for s in circuit.inputs)
    assert (neuron.reset, neuron.rest, *weights) == pytest.approx((0.2, 0.6, 0.2, 0.3))


# The exact reading.

SYNAPSES = {
    "static": ("w : 1", "v += w"),
    "facilitating": (
        "w : 1\ndu/dt = -u/(30*ms) : 1 (event-driven)\ndx/dt = (1 - x)/(9*ms) : 1 (event-driven)",
        "u += U*(1 - u); efficacy = u*x; v += w*efficacy; x -= efficacy",
    ),
    "shunting": ("w : 1", "v_post += w*(reversal_post - v_post)*int(marked_pre)/N_incoming"),
    "gap": ("w : 1\nI_post = w*(v_pre - v_post) : 1 (summed)", None),
    "saturating": (
        "w : 1\nds/dt = -s/(20*ms) : 1 (clock-driven)\nI_post = w*s*force_post : 1 (summed)",
        "s += 0.5*(1 - s)",
    ),
}


@pytest.mark.parametrize("kind", SYNAPSES)
def test_an_exact_circuit_gives_the_very_same_spikes(kind):
    U, scale = 0.3, 2  # noqa: F841
    extra = "I : 1\ndrive : 1\nreversal : 1\nmarked : boolean\nforce = scale*(2 - v) : 1"
    group = lif(
        "drive + I - a", f"{extra}\nda/dt = -a/(30*ms) : 1", reset="v = 0; a += 0.1", method="euler"
    )
    group.drive, group.reversal, group.marked = "1.5 + rand()", "2 + rand()", "i % 3 > 0"
    model, on_pre = SYNAPSES[kind]
    synapses = connected(group[10:], group, on_pre, model, options={"method": "euler"}, p=0.2)
    synapses.w = "0.1*rand()"
    if on_pre:
        synapses.delay = "3*ms*rand()"
    network = Network(group, synapses, monitor := SpikeMonitor(group))
    circuit = bridge.read(network, exact=True)
    network.run(100 * ms)
    found = spiking.simulate(circuit, 100 * ms).spikes
    assert monitor.num_spikes > 150
    assert list(np.concatenate([trains.count for trains in found.values()])) == list(monitor.count)
    times = np.sort(np.concatenate([trains.t / ms for trains in found.values()]))
    np.testing.assert_allclose(times, monitor.t / ms)


def test_an_exact_lif_circuit_keeps_parameters_and_wiring():
    group = lif("I", "I : 1", size=100)
    group.I = "2*rand()"
    synapses = connected(group, group, "v += 0.01 + 0.001*sin(j)", condition="abs(i - j) < 5")
    circuit = bridge.read(Network(group, synapses), exact=True)
    assert isinstance(circuit["cells"].neuron, spiking.LIF)
    np.testing.assert_allclose(circuit["cells"].neuron.rest, group.I[:])
    (projection,) = circuit.projections
    np.testing.assert_array_equal(projection.wiring, [synapses.i[:], synapses.j[:]])
    np.testing.assert_allclose(projection.weight, 0.01 + 0.001 * np.sin(synapses.j[:]))


def test_a_sum_into_a_subgroup_is_taken_after_the_synapses_step():
    group = lif("I", "I : 1")
    model = "dg/dt = -g/ms : 1 (clock-driven)\nI_post = g : 1 (summed)"
    synapses = connected(group, group[:25], "g += 1", model, options={"method": "euler"}, p=1)
    (projection, _) = bridge.read(Network(group, synapses)).projections
    assert projection.weight == pytest.approx(0.9 / 20)
    assert notes(group, synapses, exact=True) == {"schedule"}


def test_what_no_synapse_can_carry_is_refused_in_the_exact_reading_too():
    group, source = lif(), SpikeGeneratorGroup(50, [0], [1] * ms)
    fading = "dw/dt = -w/(50*ms) : 1 (event-driven)"
    backward = Synapses(group, group, fading, on_pre="v += w", on_post="w += 0.1")
    backward.connect(j="i")
    for objects in ([backward], [source, connected(source, group, "v += w; w += 0.5", fading)]):
        with pytest.raises(UnsupportedError, match="plasticity"):
            bridge.read(Network(group, objects), exact=True)


@pytest.mark.parametrize(
    "unit",
    [
        *("siemens/meter**2", "amp/meter**2", "farad/meter**2", "volt/second", "1/volt", "mmolar"),
        *("mmolar/second", "meter**2", "volt*second**-0.5", "kelvin*candle/kilogram", "ohm*meter"),
    ],
)
def test_a_variable_may_have_any_unit(unit):
    equations = f"dv/dt = (x/y - v**3)/(10*ms) : 1\nx : {unit} (constant)\ny : {unit} (constant)"
    group = NeuronGroup(2, equations, threshold="v > 1", reset="v = 0", method="euler")
    group.x_, group.y_ = 6, 2
    circuit = bridge.read([group])
    network = Network(group, monitor := SpikeMonitor(group))
    network.run(50 * ms)
    recording = spiking.simulate(circuit, 50 * ms, transient=0 * ms, seed=0)
    assert recording.rates[group.name] / Hz == pytest.approx(monitor.count[0] / 0.05)


def test_a_shared_subexpression_may_follow_a_linked_variable():
    source = NeuronGroup(1, "dx/dt = -x**3/second : 1", method="euler")
    source.x = 0.5
    equations = "dv/dt = (b - v**3)/(10*ms) : 1\nb = 2*a : 1 (shared)\na = 3*x : 1 (shared)"
    group = NeuronGroup(2, f"{equations}\nx : 1 (linked)", threshold="v > 1", reset="v = 0")
    group.x = linked_var(source, "x")
    with pytest.warns(AssumptionWarning, match="linked variable"):
        circuit = bridge.read([source, group], strict=False)
    recording = spiking.simulate(circuit, 100 * ms, transient=0 * ms, seed=0)
    period = 10e-3 * quad(lambda v: 1 / (3 - v**3), 0, 1)[0]
    assert recording.rates[group.name] / Hz == pytest.approx(1 / period, rel=0.05)


@pytest.mark.parametrize(("width", "noted"), [(0.12, True), (0.25, True), (2, False)])
@pytest.mark.parametrize("as_rate", [False, True])
def test_pulses_that_the_steps_cut_are_noted(width, noted, as_rate, recwarn):
    # Steps of 0.1 ms hold a pulse of 0.12 ms for 0.2 ms.
    pulses = f"int(t % (10*ms) < {width}*ms)"
    equation = f"dv/dt = ({0 if as_rate else pulses} - v)/(20*ms) : 1"
    group = NeuronGroup(5, equation, threshold="v > 1", reset="v = 0", method="euler")
    objects = [group]
    if as_rate:
        source = PoissonGroup(5, f"1000*Hz*{pulses}")
        objects += [source, synapses := Synapses(source, group, on_pre="v += 0.1")]
        synapses.connect(j="i")
    assert [note.name for note in bridge.read(objects).notes] == ["time step"] * noted


@pytest.mark.parametrize("name", ["sum", "beta", "input"])
def test_a_summed_current_may_have_the_name_of_a_function(name):
    equations = f"dv/dt = ({name} - a - v)/(20*ms) : 1\nda/dt = -a/second : 1\n{name} : 1"
    group = NeuronGroup(5, equations, threshold="v > 1", reset="v = 0; a += 1e-9", method="exact")
    source = PoissonGroup(5, 10_000 * Hz)  # a spike in every step
    model = f"dx/dt = -x/(2*ms) : 1 (clock-driven)\n{name}_post = x : 1 (summed)"
    synapses = Synapses(source, group, model, on_pre="x += 0.2", method="exact")
    synapses.connect(j="i")
    network = Network(group, source, synapses, monitor := SpikeMonitor(group))
    recording = spiking.simulate(bridge.read(network), 200 * ms, transient=0 * ms, seed=0)
    network.run(200 * ms)
    assert recording.rates[group.name] / Hz == pytest.approx(monitor.count[0] / 0.2, rel=0.05)
