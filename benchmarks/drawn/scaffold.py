"""What the kinds of random network share: two populations, random wiring and Poisson drive.

Constants lie in namespaces and arrays, and objects have fixed names, so all seeds of a kind reuse
one compiled code.
"""

import brian2 as b2
import numpy as np
from brian2 import ms, mV

REST, THRESHOLD, E_EXC, E_INH = -70 * mV, -50 * mV, 0 * mV, -80 * mV


class Scaffold:
    """One draw of an E-I network, to which a kind adds its equations and its synapses.

    Attributes
    ----------
    jump
        By "exc", "inh" and "drive": the size of the change of voltage that one spike causes.
    decay
        The same for the time constant of its current.
    more_likely, stronger
        By "exc" and "inh": factors [source, target] on the chance and the weight of a synapse.
    """

    def __init__(self, seed, p=(0.07, 0.15), drive=(1.05, 1.35), size=(600, 1000)):
        self.rng = rng = np.random.default_rng(seed)
        self.size = int(rng.integers(size[0], size[1] + 1))
        self.excitatory = round(0.8 * self.size)
        self.p = rng.uniform(*p) * rng.uniform(0.85, 1.15, (2, 2))
        self.kind = (np.arange(self.size) >= self.excitatory).astype(int)
        self.tau = self.each((15, 25), (12, 18)) * ms
        self.drive = rng.uniform(*drive) * self.each((0.97, 1.03), (0.84, 0.92))
        exc = rng.uniform(0.2, 0.4) * mV
        self.jump = {"exc": exc, "inh": rng.uniform(5, 8) * exc}
        self.jump["drive"] = rng.uniform(0.3, 0.7) * mV
        self.decay = {"exc": rng.uniform(2, 5) * ms, "inh": rng.uniform(4, 9) * ms}
        self.decay["drive"] = self.decay["exc"]
        self.clock = b2.Clock(0.1 * ms, name="drawn_clock")
        self.constants = {
            "E_l": REST,
            "E_e": E_EXC,
            "E_i": E_INH,
            "v_th": THRESHOLD,
            "v_reset": rng.uniform(-68, -58) * mV,
            "tau_e": self.decay["exc"],
            "tau_i": self.decay["inh"],
        }
        self.objects = []
        self.more_likely, self.stronger = ({"exc": 1.0, "inh": 1.0} for _ in range(2))

    def each(self, exc, inh):
        """Return for each neuron the value that its population draws from its range."""
        return np.array([self.rng.uniform(*exc), self.rng.uniform(*inh)])[self.kind]

    def current(self, source):
        """Return for each target the size of the jump of an exponential current, in volt."""
        return self.jump[source] * self.tau / self.decay[source]

    def conductance(self, source):
        """Return for each target the jump of an exponential conductance, over that of the leak."""
        return self.current(source) / abs((E_INH if source == "inh" else E_EXC) - THRESHOLD)

    def neurons(self, equations, constants=None, **options):
        """Add the group "cells", whose equations may use `tau` and the shared constants."""
        self.constants |= constants or {}
        declared = "\ntau : second (constant)\narriving : 1 (constant)"
        defaults = {"threshold": "v > v_th", "reset": "v = v_reset", "refractory": 2 * ms}
        self.cells = cells = b2.NeuronGroup(
            self.size,
            equations + declared,
            **defaults | {"method": "euler"} | options,
            namespace=self.constants,
            clock=self.clock,
            name="cells",
        )
        cells.tau = self.tau
        cells.v = self.rng.uniform(-70, -55, self.size) * mV
        self.groups = {
            "exc": b2.Subgroup(cells, 0, self.excitatory, name="exc"),
            "inh": b2.Subgroup(cells, self.excitatory, self.size, name="inh"),
        }
        return cells

    def excite(self, variable, weights):
        """Drive all neurons with Poisson spikes, each of which adds the mean of `weights`."""
        weight = np.mean(weights)
        self.constants["w_drive"] = weight
        jump = self.jump["drive"] * weight / weights
        self.cells.arriving = self.drive * (THRESHOLD - REST) / (jump * self.tau) * self.clock.dt
        code = f"{variable} += w_drive*poisson(arriving)"
        self.cells.run_regularly(code, when="synapses", name="drive")

    def connect(self, source, model, on_pre, weights, fan_in=1.0, **options):
        """Add random synapses from a population, with `weights` by target as their `w`."""
        group = self.groups[source]
        chance = self.p[self.kind, int(source == "inh")] * fan_in * self.more_likely[source]
        i, j = np.nonzero(self.rng.random((len(group), self.size)) < chance)
        synapses = b2.Synapses(
            group,
            self.cells,
            model,
            on_pre=on_pre,
            delay=round(self.rng.uniform(0.5, 2), 1) * ms,
            namespace=self.constants,
            clock=self.clock,
            name=f"from_{source}",
            **options,
        )
        synapses.connect(i=i, j=j)
        stronger = self.stronger[source]
        synapses.w = weights[j] * (stronger[i, j] if np.ndim(stronger) else stronger)
        self.objects.append(synapses)
        return synapses

    def with_currents(self):
        """Wire and drive neurons that have the exponential currents I_e and I_i."""
        self.connect("exc", "w : volt", "I_e_post += w", self.current("exc"))
        self.connect("inh", "w : volt", "I_i_post += w", -self.current("inh"))
        self.excite("I_e", self.current("drive"))

    def with_conductances(self):
        """Wire and drive neurons that have the exponential conductances g_e and g_i."""
        self.connect("exc", "w : 1", "g_e_post += w", self.conductance("exc"))
        self.connect("inh", "w : 1", "g_i_post += w", self.conductance("inh"))
        self.excite("g_e", self.conductance("drive"))

    def finished(self):
        """Return the network, and its subgroups "exc" and "inh"."""
        groups = list(self.groups.values())
        return b2.Network(self.cells, *groups, *self.objects), groups
