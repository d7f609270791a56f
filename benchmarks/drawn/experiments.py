"""Random experiments in plain Brian2: steps, ramps and sines on four kinds of network."""

from typing import Any, NamedTuple

import numpy as np
from brian2 import (
    Hz,
    Network,
    NeuronGroup,
    PoissonGroup,
    SpikeMonitor,
    Synapses,
    TimedArray,
    ms,
    mV,
    nS,
    pA,
    pF,
    second,
    seed,
)

KINDS = ("adapting", "conductance", "depressing", "adex")
SHAPES = ("steps", "ramp", "sine")
DURATION, BIN = 2.0, 0.05
EXCITATORY, INHIBITORY = 3200, 800


class Drawn(NamedTuple):
    """A network whose groups are "exc" and "inh", and what it is."""

    network: Network
    kind: str
    shape: str


def course(shape: str, rng: np.random.Generator) -> Any:
    """Return a stimulus between 0 and 1, for each millisecond."""
    t = np.arange(round(DURATION * 1000)) / 1000
    if shape == "steps":
        edges = np.sort(rng.choice(np.arange(0.3, 1.8, 0.13), 4, replace=False))
        return np.array([0, 1, rng.uniform(0, 0.4), rng.uniform(0.5, 1), 0])[edges.searchsorted(t)]
    if shape == "ramp":
        return np.interp(t, [0.3, rng.uniform(0.8, 1.3), 1.7], [0, 1, 0])
    return 0.5 - 0.5 * np.cos(2 * np.pi * rng.uniform(1.5, 6) * t)


def experiment(number: int, wiring: int = 0) -> Drawn:
    """Return the experiment with this number; `wiring` seeds its synapses and its noise."""
    rng = np.random.default_rng(number)
    kind, shape = KINDS[number % len(KINDS)], SHAPES[number % len(SHAPES)]
    stimulus = TimedArray(course(shape, rng), dt=1 * ms)
    seed(1000 * number + wiring)
    return Drawn(Network(*globals()[f"_{kind}"](rng, stimulus)), kind, shape)


def simulated(number: int, wiring: int) -> Any:
    """Return the rates [population, bin] of one run."""
    network = experiment(number, wiring).network
    monitors = [SpikeMonitor(network[name]) for name in ("exc", "inh")]
    network.add(monitors)
    network.run(DURATION * second, namespace={})
    edges = np.linspace(0, DURATION, round(DURATION / BIN) + 1) - 1e-9
    return np.array([np.histogram(m.t_[:], edges)[0] / (len(m.source) * BIN) for m in monitors])


def _groups(equations: str, values: list[dict[str, Any]], **options: Any) -> list[NeuronGroup]:
    sizes = {"exc": EXCITATORY, "inh": INHIBITORY}
    return [
        NeuronGroup(size, equations, namespace=own, name=name, method="euler", **options)
        for (name, size), own in zip(sizes.items(), values, strict=True)
    ]


def _wired(source: Any, target: Any, p: float, code: str, model: str = "", **values: Any) -> Any:
    name = f"{source.name}_to_{target.name}"
    synapses = Synapses(source, target, model, code, delay=1 * ms, namespace=values, name=name)
    synapses.connect(p=p)
    return synapses


def _driven(target: Any, code: str, stimulus: TimedArray, **values: Any) -> list[Any]:
    """Return four sources for each neuron, which together fire at ``base + more*stimulus(t)``."""
    sources = PoissonGroup(
        4 * len(target),
        "(base + more*stimulus(t))/4",
        namespace={"stimulus": stimulus, **values},
        name=f"{target.name}_sources",
    )
    synapses = Synapses(sources, target, on_pre=code, namespace=values, name=f"{target.name}_drive")
    synapses.connect(j="i//4")
    return [sources, synapses]


def _adapting(rng: np.random.Generator, stimulus: TimedArray) -> list[Any]:
    """LIF neurons with an adapting current and threshold, under a current that varies."""
    equations = """dv/dt = (base + more*stimulus(t) - v - a + se + si)/tau + noise*xi/sqrt(tau) \
                       : volt (unless refractory)
                   dse/dt = -se/(4*ms) : volt
                   dsi/dt = -si/(8*ms) : volt
                   da/dt = -a/tau_a : volt
                   dtheta/dt = (20*mV - theta)/(60*ms) : volt"""
    common = {
        "stimulus": stimulus,
        "noise": rng.uniform(3, 5) * mV,
        "tau_a": rng.uniform(100, 500) * ms,
    }
    own = {"b": rng.uniform(0.3, 1) * mV, "rise": rng.uniform(0, 2) * mV, "tau": 20 * ms}
    own |= {"base": rng.uniform(20, 24) * mV, "more": rng.uniform(4, 10) * mV}
    fast = {"b": 0.1 * mV, "rise": 0 * mV, "tau": 10 * ms, "base": 16 * mV, "more": 1 * mV}
    reset = "v = 10*mV; a += b; theta += rise"
    groups = _groups(
        equations,
        [common | own, common | fast],
        threshold="v > theta",
        reset=reset,
        refractory=2 * ms,
    )
    weight, brake, objects = rng.uniform(0.3, 0.8) * mV, rng.uniform(2.5, 4), list(groups)
    for group in groups:
        group.v, group.theta = "10*mV + 10*mV*rand()", 20 * mV
        objects.append(_wired(groups[0], group, 0.05, "se += w", w=weight))
        objects.append(_wired(groups[1], group, 0.05, "si -= w", w=brake * weight))
    return objects


def _conductance(rng: np.random.Generator, stimulus: TimedArray) -> list[Any]:
    """LIF neurons with fast and slow conductances, under Poisson input that varies."""
    equations = """dv/dt = (10*nS*(-65*mV - v) - (ge + gs)*v + gi*(-80*mV - v))/C \
                       : volt (unless refractory)
                   dge/dt = -ge/(3*ms) : siemens
                   dgs/dt = -gs/tau_s : siemens
                   dgi/dt = -gi/(7*ms) : siemens"""
    tau = rng.uniform(40, 120) * ms
    values = [{"C": 200 * pF, "tau_s": tau}, {"C": 150 * pF, "tau_s": tau}]
    groups = _groups(
        equations, values, threshold="v > -50*mV", reset="v = -60*mV", refractory=3 * ms
    )
    weight, brake = rng.uniform(0.3, 0.8) * nS, rng.uniform(4, 7) * nS
    base, more, objects = rng.uniform(1200, 2000) * Hz, rng.uniform(600, 1500) * Hz, list(groups)
    for group, share in zip(groups, (1, 0.6), strict=True):
        group.v = "-65*mV + 15*mV*rand()"
        code = "ge += w; gs += w*2*ms/tau"
        objects.append(_wired(groups[0], group, 0.04, code, w=weight, tau=tau))
        objects.append(_wired(groups[1], group, 0.04, "gi += w", w=brake))
        objects += _driven(group, "ge += 2*nS", stimulus, base=base, more=share * more)
    return objects


def _depressing(rng: np.random.Generator, stimulus: TimedArray) -> list[Any]:
    """LIF neurons whose excitatory synapses depress, and facilitate onto the inhibitory ones."""
    equations = """dv/dt = (se + si - v)/(20*ms) : volt (unless refractory)
                   dse/dt = -se/(3*ms) : volt
                   dsi/dt = -si/(6*ms) : volt"""
    groups = _groups(
        equations, [{}, {}], threshold="v > 20*mV", reset="v = 10*mV", refractory=2 * ms
    )
    model = """dx/dt = (1 - x)/tau_d : 1 (event-driven)
               du/dt = -u/tau_f : 1 (event-driven)"""
    code = "u += U*(1 - u); se += w*u*x; x -= u*x"
    kinds = (
        {"U": rng.uniform(0.3, 0.5), "tau_d": rng.uniform(200, 600) * ms, "tau_f": 20 * ms},
        {"U": 0.1, "tau_d": 100 * ms, "tau_f": rng.uniform(200, 600) * ms},
    )
    weight, brake = rng.uniform(3, 6) * mV, rng.uniform(2, 3.5) * mV
    base, more, objects = rng.uniform(2300, 2600) * Hz, rng.uniform(500, 1200) * Hz, list(groups)
    for group, kind, share in zip(groups, kinds, (1, 0.5), strict=True):
        group.v = "10*mV + 10*mV*rand()"
        objects.append(plastic := _wired(groups[0], group, 0.04, code, model, w=weight, **kind))
        plastic.x = 1
        objects.append(_wired(groups[1], group, 0.06, "si -= w", w=brake))
        objects += _driven(group, "se += 3*mV", stimulus, base=base, more=share * more)
    return objects


def _adex(rng: np.random.Generator, stimulus: TimedArray) -> list[Any]:
    """Regular- and fast-spiking AdEx neurons with conductances, under Poisson input that varies."""
    equations = """dv/dt = (10*nS*(-65*mV - v + Delta*exp((v + 50*mV)/Delta)) - w
                            - ge*v + gi*(-80*mV - v))/(200*pF) : volt (unless refractory)
                   dw/dt = (a*(v + 65*mV) - w)/tau_w : amp
                   dge/dt = -ge/(5*ms) : siemens
                   dgi/dt = -gi/(5*ms) : siemens"""
    regular = {"Delta": 2 * mV, "a": rng.uniform(0, 4) * nS, "b": rng.uniform(10, 40) * pA}
    tau = {"tau_w": rng.uniform(150, 500) * ms}
    values = [regular | tau, {"Delta": 1 * mV, "a": 0 * nS, "b": 0 * pA} | tau]
    groups = _groups(
        equations, values, threshold="v > -42*mV", reset="v = -65*mV; w += b", refractory=5 * ms
    )
    weight, brake = rng.uniform(0.5, 1) * nS, rng.uniform(3, 5) * nS
    base, more, objects = rng.uniform(1500, 2200) * Hz, rng.uniform(600, 1500) * Hz, list(groups)
    for group, share in zip(groups, (1, 0.7), strict=True):
        group.v = "-65*mV + 15*mV*rand()"
        objects.append(_wired(groups[0], group, 0.04, "ge += q", q=weight))
        objects.append(_wired(groups[1], group, 0.05, "gi += q", q=brake))
        objects += _driven(
            group,
            "ge += 1.5*nS",
            stimulus,
            base=0.8 * base if share < 1 else base,
            more=share * more,
        )
    return objects
