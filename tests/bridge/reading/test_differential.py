"""Networks composed from a grammar of Brian2 idioms, beside the circuits that are read from them.

A circuit that is read without a note must fire as its network does. Reading may refuse, but it may
never crash. The common idioms come first in each list and are drawn more often.
"""

import warnings
from collections import Counter

import brian2
import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonGroup,
    PoissonInput,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    TimedArray,
    linked_var,
    ms,
)

import bridge
import spiking
from ratenet.errors import AssumptionWarning, UnsupportedError

SIZE, DT, TRANSIENT, DURATION, BLOCKS = 400, 0.25 * ms, 100 * ms, 500 * ms, 8
TAU = 20  # in milliseconds, as are all times in the idioms
SIGMAS = 4.5
#: What a time constant may be off by without a note is 1.5%, and rates follow it.
UNNOTED_ERROR = 0.02


class Draft:
    """The text of one group of neurons, and the steps that follow its creation."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.terms, self.lines, self.later, self.objects = [], [], [], []
        self.threshold, self.reset, self.flag, self.options = "v > 1", ["v = 0"], "", {}
        self.methods, self.namespace, self.idioms = ["exact", "euler", "rk2", "rk4"], {}, []

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def apply(self, idioms, *arguments):
        """Apply one idiom; the first third of a list is three times as likely as the rest."""
        odds = np.where(np.arange(len(idioms)) < len(idioms) / 3, 3.0, 1.0)
        idiom = idioms[self.rng.choice(len(idioms), p=odds / odds.sum())]
        self.idioms.append(idiom.__name__)
        return idiom(self, *arguments)

    def add(self, term, *lines, linear=True):
        self.terms += [term] * bool(term)
        self.lines += lines
        if not linear:
            self.methods = [method for method in self.methods if method != "exact"]

    def then(self, step):
        self.later.append(step)

    def connect(self, source, target, model="", *, connect, **options):
        synapses = Synapses(source, target, model, **options)
        synapses.connect(**connect)
        self.objects += [synapses] + [source] * isinstance(source, PoissonGroup)
        return synapses


# Receptors return the statement by which a spike delivers `w` of the way to threshold.


def jump(d):
    return "v", 1


def exponential(d):
    tau = d.pick(1, 2, 5, 10)
    d.add("s", f"ds/dt = -s/({tau}*ms) : 1")
    return "s", TAU / tau


def conductance(d):
    d.add("g*(4 - v)", "dg/dt = -g/(3*ms) : 1", linear=False)
    return "g", TAU / 3 / 3.5


def alpha(d):
    d.add("s", "ds/dt = (x - s)/(2*ms) : 1", "dx/dt = -x/(3*ms) : 1")
    return "x", TAU / 3


def held_current(d):
    d.add("held", "held = s : 1 (constant over dt)", "ds/dt = -s/(2*ms) : 1")
    return "s", TAU / 2


def leaky(d):
    pass


def refractory(d):
    d.flag, d.options["refractory"] = "(unless refractory)", d.pick(2 * ms, "3*ms")


def adapting(d):
    d.add("-a", "da/dt = -a/(30*ms) : 1")
    d.reset.append("a += step_of_a")
    d.lines.append("step_of_a = 0.1 + 0*v : 1")


def dead_time(d):
    d.options["refractory"] = 3 * ms


def moving_threshold(d):
    d.add("", "dh/dt = -h/(25*ms) : 1")
    d.threshold = "v > 1 + h"
    d.reset.append("h += 0.2")


def subtracting_reset(d):
    d.reset = ["v -= 0.8"]


def spread_threshold(d):
    d.add("", "theta : 1")
    d.threshold = "v > theta"
    d.then(lambda g: setattr(g, "theta", "0.7 + 0.6*rand()"))


def clamped_by_event(d):
    d.options["events"] = {"low": "v < 0.1"}
    d.then(lambda g: g.run_on_event("low", "v = 0.1"))


def constant(d):
    d.namespace["level"] = d.pick(0.4, 0.7)
    d.add("level")


def two_classes(d):
    d.add("I", "I : 1")
    d.then(lambda g: setattr(g, "I", "0.3 + 0.5*int(i < 150)"))


def white_noise(d):
    d.add(f"0.5 + 0.3*sqrt({TAU}*ms)*xi")
    d.methods = ["euler", "heun"]


def tabulated(d):
    d.namespace["table"] = TimedArray([0.2, 0.9, 0.4, 0.7], dt=125 * ms)
    d.add("table(t)")


def sine(d):
    d.add("0.5 + 0.3*sin(2*pi*10*Hz*t)", linear=False)


def chained(d):
    d.add("I", "I : 1", "base : 1")
    d.then(lambda g: g.run_regularly("I = 2*base", dt=d.pick(DT, DT, 1000 * ms)))
    d.then(lambda g: g.run_regularly("base = 0.35"))


def truncated(d):
    d.namespace["gate"] = TimedArray([0, 1.0], dt=50 * ms)
    d.add("0.6*int(amount)", f"amount = {d.pick(1.9, -0.9, 0.5)}*gate(t) : 1")


def integer_parameter(d):
    d.add("0.6*whole", "whole : integer")
    d.then(lambda g: g.run_regularly("whole = 1.8"))


def clipped(d):
    d.add("clip(2*sin(2*pi*5*Hz*t), 0.2, 0.8)", linear=False)


def kicks(d):
    every = d.pick(DT, DT, 5 * ms, 20 * ms)
    d.then(lambda g: g.run_regularly(f"v += {0.6 * every / ms / TAU}", dt=every))


def drawn_each_step(d):
    d.add("I", "I : 1")
    d.then(lambda g: g.run_regularly("I = 0.5 + 2*randn()", dt=d.pick(DT, DT, 5 * ms)))


def sampled_pulses(d):
    d.add("I", "I : 1")
    d.then(lambda g: g.run_regularly("I = int(t % ms < 0.3*ms)", dt=d.pick(DT, ms)))


def linked_constant(d):
    d.add("I", "I : 1 (linked)")

    def link(g):
        d.objects.append(knob := NeuronGroup(1, "setting : 1"))
        knob.run_regularly("setting = 0.6")
        g.I = linked_var(knob, "setting")

    d.then(link)


def switched_later(d):
    d.add("I", "I : 1")

    def switch(g):
        if hasattr(g, "run_at"):
            g.run_at("I = 0.7", times=[50] * ms)
        else:
            d.objects.append(NetworkOperation(lambda: setattr(g, "I", 0.7), dt=1000 * ms))

    d.then(switch)


# Each kind of input brings about 0.6 of the way to threshold, in jumps of 0.04.


def poisson_input(d, name, scale):
    d.then(lambda g: d.objects.append(PoissonInput(g, name, 50, 15 * Hz, 0.04 * scale)))


def one_to_one(d, name, scale, rates=750 * Hz, dt=None, model="", weight=None, **connect):
    def make(g):
        source = PoissonGroup(SIZE, rates, dt=dt)
        on_pre = f"{name}_post += {weight or 0.04}*{scale}"
        return d.connect(source, g, model, on_pre=on_pre, connect={"j": "i", **connect})

    d.then(make)


def random_input(d, name, scale):
    on_pre = f"{name} += 0.08*{scale}*drawn"

    def make(g):
        source = PoissonGroup(2000, 12.5 * Hz)
        d.connect(source, g, "drawn : 1", on_pre=on_pre, connect={"p": 0.03}).drawn = "rand()"

    d.then(make)


def poisson_counts(d, name, scale):
    code, every = f"{name} += 0.04*{scale}*poisson(750*Hz*every)", d.pick(DT, DT, 10 * ms)
    d.namespace["every"] = every
    d.then(lambda g: g.run_regularly(code, when="synapses", dt=every))


def unreliable(d, name, scale):
    one_to_one(d, name, scale, rates=1500 * Hz, weight="0.04*int(rand() < 0.5)")


def multapses(d, name, scale):
    one_to_one(d, name, scale, rates=150 * Hz, n=5)


def twin_synapses(d, name, scale):
    def make(g):
        source, on_pre = PoissonGroup(SIZE, 190 * Hz), f"{name} += 0.08*{scale}"
        for delay in (0, d.pick(0, 0, 1)):
            d.connect(source, g, on_pre=on_pre, delay=delay * ms, connect={"j": "i"})

    d.then(make)


def two_variables(d, name, scale):
    d.add("-r*(v + 0.2)", "dr/dt = -r/(4*ms) : 1", linear=False)
    code = f"count = poisson(200*Hz*dt)\n{name} += 0.25*{scale}*count\nr += 0.8*count"
    d.then(lambda g: g.run_regularly(code, when="synapses"))


def slow_source(d, name, scale):
    one_to_one(d, name, scale, rates=150 * Hz, dt=5 * ms, weight=0.2)


def rectified_rate(d, name, scale):
    one_to_one(d, name, scale, rates="2400*Hz*sin(2*pi*20*Hz*t)")


def weight_by_subexpression(d, name, scale):
    one_to_one(d, name, scale, model="effective = 0.02*(1 + N_incoming) : 1", weight="effective")


def summed_filter(d, name, scale):
    tau, method = d.pick(1, 5), d.pick("exact", "euler", "rk2")
    model = f"dy/dt = -y/({tau}*ms) : 1 (clock-driven)\nsum_post = y : 1 (summed)"
    options = {"on_pre": f"y += {0.04 * TAU / tau}", "method": method, "connect": {"j": "i"}}
    d.add("sum", "sum : 1")
    d.then(lambda g: d.connect(PoissonGroup(SIZE, 750 * Hz), g, model, **options))


def growing_gain(d, name, scale):
    d.add("", "gain : 1")
    one_to_one(d, name, scale, weight="0.04*gain_post")
    d.then(lambda g: d.objects.append(PoissonInput(g, "gain", 100, 10 * Hz, 0.004)))


def listed_spikes(d, name, scale):
    def make(g):
        steps, neurons = np.nonzero(d.rng.random((round(DURATION / DT), SIZE)) < 750 * Hz * DT)
        d.objects.append(source := SpikeGeneratorGroup(SIZE, neurons, steps * DT))
        d.connect(source, g, on_pre=f"{name} += 0.04*{scale}", connect={"j": "i"})

    d.then(make)


def uncoupled(d, name, scale):
    pass


def inhibition(d, name, scale, weight="0.02", model="", after="", **connect):
    options = {"on_pre": f"v_post -= {weight}{after}", "delay": d.pick(0, 1) * ms}
    d.then(lambda g: d.connect(g, g, model, **options, connect={"p": 0.05, **connect}))


def two_subgroups(d, name, scale):
    def make(g):
        d.connect(g[:320], g, on_pre=f"{name}_post += 0.01*{scale}", connect={"p": 0.05})
        d.connect(g[320:], g, on_pre="v_post -= 0.07", connect={"p": 0.05}).delay = "2*ms*rand()"

    d.then(make)


def stored_weights(d, name, scale):
    def make(g):
        connect = {"i": "k for k in sample(N_pre, size=20)"}
        d.connect(g, g, "w : 1", on_pre="v -= w", connect=connect).w = "0.04*rand()"

    d.then(make)


def repeated(d, name, scale):
    inhibition(d, name, scale, weight="0.05", p=0.01, n=3)


def depressing(d, name, scale):
    model = "dused/dt = -used/(50*ms) : 1 (event-driven)"
    inhibition(d, name, scale, "0.06*(1 - used)", model, after="; used += 0.5*(1 - used)")


def shunting(d, name, scale):
    inhibition(d, name, scale, weight="0.05*(v_post + 0.2)")


def gap_junctions(d, name, scale):
    d.add("gap", "gap : 1")
    model = "gap_post = 0.05*(v_pre - v_post) : 1 (summed)"
    d.then(lambda g: d.connect(g, g, model, connect={"p": 0.02}))


def saturating(d, name, scale):
    d.add("slow", "slow : 1")
    model = """dz/dt = -z/(30*ms) + rise*(1 - z)/ms : 1 (clock-driven)
               drise/dt = -rise/(2*ms) : 1 (clock-driven)
               slow_post = weight*z*(v_post + 0.5) : 1 (summed)
               weight : 1"""
    options = {"on_pre": "rise += 0.5", "method": "euler", "connect": {"p": 0.02}}
    d.then(lambda g: setattr(d.connect(g, g, model, **options), "weight", "-0.1*rand()"))


def through_a_hub(d, name, scale):
    d.add("-pool", "pool : 1 (linked)")
    summed = "dq/dt = -q/(5*ms) : 1 (clock-driven)\ntotal_post = q : 1 (summed)"

    def make(g):
        model, *synapse = d.pick(
            ("dtotal/dt = -total/(5*ms) : 1", "", "total += 0.005"),
            ("total : 1", summed, "q += 0.005"),
        )
        d.objects.append(hub := NeuronGroup(1, model, name=d.pick("a_hub", "the_hub")))
        g.pool = linked_var(hub, "total")
        d.connect(g, hub, synapse[0], on_pre=synapse[1], connect={})

    d.then(make)


def learning(d, name, scale):
    options = {"on_pre": "v -= w", "on_post": "w += 0.004", "connect": {"p": 0.05}}
    d.then(lambda g: d.connect(g, g, "w : 1", **options))


def ring(d, name, scale):
    inhibition(d, name, scale, p=1, condition="abs(i - j) < 10")


RECEPTORS = [jump, exponential, conductance, alpha, held_current]
NEURONS = [
    *(leaky, refractory, adapting),
    *(dead_time, moving_threshold, subtracting_reset, spread_threshold, clamped_by_event),
]
CURRENTS = [
    *(constant, two_classes, white_noise, tabulated, sine),
    *(chained, truncated, integer_parameter, clipped, kicks, drawn_each_step, sampled_pulses),
    *(linked_constant, switched_later),
]
INPUTS = [
    *(poisson_input, one_to_one, random_input, poisson_counts, unreliable),
    *(multapses, twin_synapses, two_variables, slow_source, rectified_rate),
    *(weight_by_subexpression, summed_filter, growing_gain, listed_spikes),
]
COUPLINGS = [
    *(uncoupled, inhibition, two_subgroups, stored_weights),
    *(repeated, depressing, shunting, gap_junctions, saturating, through_a_hub, learning, ring),
]


def compose(seed):
    """Return a network, its neurons, its constants and the names of its idioms."""
    brian2.seed(seed)
    d = Draft(seed)
    receptor = d.apply(RECEPTORS)
    d.apply(NEURONS)
    d.apply(CURRENTS)
    d.apply(INPUTS, *receptor)
    d.apply(COUPLINGS, *receptor)
    deterministic = ["exponential_euler"] * 2 * ("rk2" in d.methods)
    method = d.pick(None, *d.methods, *deterministic)
    group = NeuronGroup(
        SIZE,
        "\n".join([f"dv/dt = ({' + '.join(d.terms)} - v)/({TAU}*ms) : 1 {d.flag}", *d.lines]),
        threshold=d.threshold,
        reset="\n".join(d.reset),
        name="cells",
        **d.options | ({"method": method} if method else {}),
    )
    group.v = "rand()"
    for step in d.later:
        step(group)
    return Network(group, d.objects), group, d.namespace, [*d.idioms, method]


def counts(neurons, times):
    """Return the spikes [neuron, block of time] after the transient."""
    edges = np.linspace(float(TRANSIENT), float(DURATION), BLOCKS + 1) - float(DT) / 2
    return np.histogram2d(neurons, np.asarray(times), [np.arange(SIZE + 1) - 0.5, edges])[0]


def rebuilt_counts(circuit, seed):
    recording = spiking.simulate(circuit, DURATION, seed=seed, progress=False)
    first, neurons, times = 0, [], []
    for trains in recording.spikes.values():
        neurons.append(trains.i + first)
        times.append(np.asarray(trains.t))
        first += len(trains)
    return counts(np.concatenate(neurons), np.concatenate(times))


def disagreement(original, rebuilt):
    """Return the difference of the mean counts, over what sampling and unnoted errors allow."""
    over_neurons = sum(found.mean(axis=1).var(ddof=1) / SIZE for found in (original, rebuilt))
    over_time = (original - rebuilt).mean(axis=0).var(ddof=1) / BLOCKS
    allowed = SIGMAS * np.sqrt(over_neurons + over_time) + UNNOTED_ERROR * original.mean()
    return abs(original.mean() - rebuilt.mean()) / (allowed + 1e-3)


def outcomes(seed):
    """Return what became of a network in the usual reading, the exact one, and that between."""
    network, group, namespace, idioms = compose(seed)
    found, circuits = {}, {}
    for exact in (False, True, None):
        try:
            with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
                circuit = bridge.read(network, namespace=namespace, exact=exact)
        except UnsupportedError:
            found[exact] = "refused"
        else:
            found[exact] = "noted" if circuit.notes else "without a note"
            circuits |= {} if circuit.notes else {exact: circuit}
    if circuits:
        network.add(monitor := SpikeMonitor(group))
        network.run(DURATION, namespace=namespace)
    simulated = {circuit: rebuilt_counts(circuit, seed) for circuit in set(circuits.values())}
    for exact, circuit in circuits.items():
        original, rebuilt = counts(monitor.i[:], monitor.t[:]), simulated[circuit]
        if disagreement(original, rebuilt) > 1:
            found[exact] = f"WRONG {seed} {idioms}: {rebuilt.mean():.3g}, not {original.mean():.3g}"
    if None in circuits:  # What neurons have in common is kept even where it had no note.
        private = [source.replace(shared=0, origin=None) for source in circuits[None].inputs]
        circuits[None] = circuits[None].replace(inputs=private)
    if False in circuits and circuits.get(None) != circuits[False]:
        found[None] = f"NEEDLESS DETAIL {seed} {idioms}"
    return found[False], found[True], found[None]


@pytest.fixture(autouse=True)
def long_steps():
    before, brian2.defaultclock.dt = brian2.defaultclock.dt, DT
    brian2.prefs.codegen.target = "numpy"  # Each network has code of its own to compile.
    yield
    brian2.defaultclock.dt = before


@pytest.mark.parametrize("seed", range(25))
def test_a_circuit_fires_as_its_network_or_says_why_not(seed):
    assert set(outcomes(seed)) <= {"refused", "noted", "without a note"}


def test_a_misread_weight_would_be_caught():
    group = NeuronGroup(SIZE, "dv/dt = (0.5 - v)/(20*ms) : 1", threshold="v > 1", reset="v = 0")
    network = Network(group, PoissonInput(group, "v", 50, 15 * Hz, 0.04))
    circuit = bridge.read(network)
    wrong = circuit.replace(inputs=[s.replace(weight=1.1 * s.weight) for s in circuit.inputs])
    network.add(monitor := SpikeMonitor(group))
    network.run(DURATION)
    assert disagreement(counts(monitor.i[:], monitor.t[:]), rebuilt_counts(wrong, 0)) > 1


@pytest.mark.slow
def test_a_thousand_networks(capsys):
    usual, exact, needed = map(Counter, zip(*map(outcomes, range(20_000, 21_000)), strict=True))
    with capsys.disabled():
        print(f"\nread: {dict(usual)}\nread with exact=True: {dict(exact)}")
        print(f"read with exact=None: {dict(needed)}")
    assert {*usual, *exact, *needed} <= {"refused", "noted", "without a note"}
