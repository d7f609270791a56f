"""The AdEx network that neurolib's ALN model stands for, with half its in-degrees."""

from typing import Any

import numpy as np
from brian2 import (
    Network,
    NeuronGroup,
    SpikeMonitor,
    Synapses,
    TimedArray,
    ms,
    mV,
    pA,
    second,
    seed,
)

from drawn.experiments import BIN, DURATION, SHAPES, course

SIZES, INDEGREES = {"exc": 3200, "inh": 800}, {"exc": 400, "inh": 100}
#: In mV/ms, by target and source: the largest current of a kind of synapse, and one spike's.
LARGEST = {("exc", "exc"): 2.43, ("inh", "exc"): 2.6, ("exc", "inh"): -3.3, ("inh", "inh"): -1.64}
SPIKE, DELAYS = {"exc": 0.3, "inh": 0.5}, {"exc": 4, "inh": 2}
#: In mV/ms: the steady input, and how much the stimulus adds; and in pA what a spike adds to w.
BASE, MORE, ADAPTATION = {"exc": 2.4, "inh": 1.5}, 1.0, 10.0
_EQUATIONS = """
dv/dt = (10*nS*(-65*mV - v + 1.5*mV*exp((v + 50*mV)/(1.5*mV))) - w)/(200*pF) + J_exc*s_exc
        + J_inh*s_inh + base + more*stimulus(t) + 1.5*mV*xi/sqrt(ms) : volt (unless refractory)
dw/dt = -w/(200*ms) : amp
ds_exc/dt = -s_exc/(2*ms) : 1
ds_inh/dt = -s_inh/(5*ms) : 1
"""


def stimulus(number: int) -> Any:
    """Return a step, a ramp or a sine, for each millisecond."""
    return course(SHAPES[number % len(SHAPES)], np.random.default_rng(number))


def network(number: int, wiring: int = 0) -> Network:
    """Return the network under the stimulus with this number."""
    seed(1000 * number + wiring)
    groups, objects = {}, []
    for name, size in SIZES.items():
        values = {f"J_{source}": LARGEST[name, source] * mV / ms for source in SIZES}
        values |= {"base": BASE[name] * mV / ms, "stimulus": TimedArray(stimulus(number), 1 * ms)}
        values |= {"more": (name == "exc") * MORE * mV / ms, "b": (name == "exc") * ADAPTATION * pA}
        spike = {"threshold": "v > -40*mV", "reset": "v = -70*mV; w += b", "refractory": 1.5 * ms}
        groups[name] = NeuronGroup(size, _EQUATIONS, "euler", namespace=values, name=name, **spike)
        groups[name].v = "-70*mV + 20*mV*rand()"
    for (target, source), largest in LARGEST.items():
        code = f"s_{source}_post += {SPIKE[source] / abs(largest)}*(1 - s_{source}_post)"
        ends, delay = (groups[source], groups[target]), DELAYS[source] * ms
        objects.append(Synapses(*ends, on_pre=code, delay=delay, name=f"{source}_to_{target}"))
        objects[-1].connect(p=INDEGREES[source] / SIZES[source])
    return Network(*groups.values(), objects)


def simulated(number: int, wiring: int) -> Any:
    """Return the rates [population, bin] of one run."""
    own = network(number, wiring)
    own.add(monitors := [SpikeMonitor(own[name]) for name in SIZES])
    own.run(DURATION * second, namespace={})
    edges = np.linspace(0, DURATION, round(DURATION / BIN) + 1) - 1e-9
    return np.array([np.histogram(m.t_[:], edges)[0] / (len(m.source) * BIN) for m in monitors])


def by_aln(number: int) -> Any:
    """Return the same from neurolib, started without adaptation or synaptic input."""
    from neurolib.models.aln import ALNModel

    model = ALNModel(seed=0)
    values = {"duration": 1000 * DURATION, "b": ADAPTATION, "Ke": INDEGREES["exc"]}
    values |= {"Ki": INDEGREES["inh"], "ext_exc_current": MORE * np.repeat(stimulus(number), 10)}
    for name, letter in (("exc", "e"), ("inh", "i")):
        values |= {f"mu{letter}_ext_mean": BASE[name], f"mu{letter}_ou": np.full(1, BASE[name])}
    model.params.update(values)
    for name in (name for name in model.params if name.endswith("_init")):
        model.params[name] = 0 * model.params[name]
    model.run()
    rates = np.vstack([model.rates_exc, model.rates_inh])
    return rates.reshape(2, round(DURATION / BIN), -1).mean(axis=2)
