"""The working-memory network of Brunel and Wang (2001), with the numbers of Brian2's example."""

from typing import Any

import numpy as np
from brian2 import (
    Hz,
    Network,
    NetworkOperation,
    NeuronGroup,
    PoissonInput,
    SpikeMonitor,
    Synapses,
    TimedArray,
    ms,
    nF,
    nS,
    second,
    seed,
)

POOLS, POOL, STRONG = 5, 80, 2.1
WEAK = 1 - 0.1 * (STRONG - 1) / 0.9
#: In seconds: the cue to the first pool, and the part of the delay that counts.
CUE, DELAY = (1.0, 1.05), (1.3, 2.0)
_EQUATIONS = """
dv/dt = (g_L*(-70*mV - v) - (g_ext*outside + g_ampa*ampa)*v + g_gaba*gaba*(-70*mV - v)
         - g_nmda*nmda*v/(1 + exp(-0.062*v/mV)/3.57))/C : volt (unless refractory)
doutside/dt = -outside/(2*ms) : 1
dampa/dt = -ampa/(2*ms) : 1
dgaba/dt = -gaba/(10*ms) : 1
nmda : 1
"""
_GATE = """
ds/dt = -s/(100*ms) + x*(1 - s)/(2*ms) : 1{flag}
dx/dt = -x/(2*ms) : 1{flag}
"""
_VALUES = {
    "exc": (0.5 * nF, 25 * nS, 2.08 * nS, 0.104 * nS, 0.327 * nS, 1.25 * nS),
    "inh": (0.2 * nF, 20 * nS, 1.62 * nS, 0.081 * nS, 0.258 * nS, 0.973 * nS),
}
# The pool of each excitatory neuron; the first half belongs to none.
_LABELS = np.repeat(np.arange(POOLS + 1), [400, *[POOL] * POOLS])
_WEIGHTS = np.where(np.eye(POOLS + 1), STRONG, WEAK)
_WEIGHTS[0] = 1


def network() -> Network:
    """Return it as Brian2's example writes it, with an NMDA gate in each synapse."""
    exc, inh, inputs = _cells(1, "")
    model = "w : 1\nnmda_post = w*s : 1 (summed)" + _GATE.format(flag=" (clock-driven)")
    objects = [exc, inh, *inputs, _cue(exc[400 : 400 + POOL])]
    for target in (exc, inh):
        excitation = Synapses(exc, target, model, "ampa += w; x += 1", method="euler")
        excitation.connect("i != j" if target is exc else True)
        own = _WEIGHTS[_LABELS[excitation.j[:] % 800], _LABELS[excitation.i[:]]]
        excitation.w = own if target is exc else 1
        inhibition = Synapses(inh, target, on_pre="gaba += 1")
        inhibition.connect("i != j" if target is inh else True)
        objects += [excitation, inhibition]
    return Network(objects)


def simulated(trials: int, number: int) -> Any:
    """Return the rates [trial, pool] during the delay, the cued pool first.

    All synapses of a neuron have the same gate, so it is kept in the neuron, and summed by pool.
    """
    seed(number)
    exc, inh, inputs = _cells(trials, _GATE.format(flag=""))
    members = np.eye(POOLS + 1)[_LABELS]
    own = np.diag(_WEIGHTS)[_LABELS]

    def state(group: NeuronGroup, name: str) -> Any:
        return group.variables[name].get_value().reshape(trials, -1)

    def fired(group: NeuronGroup) -> Any:
        return np.bincount(group.spikes, minlength=len(group)).reshape(trials, -1)

    def onto_excitatory(sent: Any) -> Any:
        return (sent @ members @ _WEIGHTS.T)[:, _LABELS] - own * sent

    def sum_gates() -> None:
        state(exc, "nmda")[:] = onto_excitatory(state(exc, "s"))
        state(inh, "nmda")[:] = state(exc, "s").sum(axis=1, keepdims=True)

    def deliver() -> None:
        spikes, brakes = fired(exc), fired(inh)
        state(exc, "x")[:] += spikes
        state(exc, "ampa")[:] += onto_excitatory(spikes)
        state(inh, "ampa")[:] += spikes.sum(axis=1, keepdims=True)
        state(exc, "gaba")[:] += brakes.sum(axis=1, keepdims=True)
        state(inh, "gaba")[:] += brakes.sum(axis=1, keepdims=True) - brakes

    cues = [_cue(exc[800 * k + 400 : 800 * k + 400 + POOL]) for k in range(trials)]
    steps = NetworkOperation(sum_gates, when="start"), NetworkOperation(deliver, when="synapses")
    monitor = SpikeMonitor(exc)
    Network(exc, inh, inputs, cues, steps, monitor).run(DELAY[1] * second, namespace={"cue": _CUE})
    counts = np.bincount(monitor.i[:][monitor.t_[:] >= DELAY[0]], minlength=len(exc))
    return (counts.reshape(trials, -1) @ members)[:, 1:] / (POOL * np.ptp(DELAY))


_CUE = TimedArray(np.r_[np.zeros(20), 1, 0], dt=50 * ms)


def _cue(target: Any) -> PoissonInput:
    return PoissonInput(target, "outside", 80, 25 * Hz, "cue(t)")


def _cells(copies: int, gate: str) -> tuple[NeuronGroup, NeuronGroup, list[PoissonInput]]:
    groups = []
    for name, size, pause in (("exc", 800, 2 * ms), ("inh", 200, 1 * ms)):
        values = zip(
            ("C", "g_L", "g_ext", "g_ampa", "g_nmda", "g_gaba"), _VALUES[name], strict=True
        )
        group = NeuronGroup(
            copies * size,
            _EQUATIONS + gate * (name == "exc"),
            threshold="v > -50*mV",
            reset="v = -55*mV",
            refractory=pause,
            method="euler",
            namespace={**dict(values), "cue": _CUE},
            name=name,
        )
        group.v = "-70*mV"
        groups.append(group)
    return *groups, [PoissonInput(group, "outside", 800, 3 * Hz, 1) for group in groups]
