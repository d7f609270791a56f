"""Follow spikes that reach a neuron through a summed or a linked variable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import NeuronGroup

from bridge.reading.algebra import Atom, Polynomial, collapsed, number, state, symbol
from bridge.reading.cells import tidy
from bridge.reading.dynamics import Conductance, Dynamics
from bridge.reading.findings import label, quoted
from bridge.reading.inventory import Inventory, parent_of
from bridge.reading.scope import Context, Scope


@dataclass(frozen=True)
class Relay:
    """A variable of the synapses or of a hub that decays, and that target neurons read."""

    target: str
    variable: str
    gain: Any
    linked: bool


class Relays:
    """`of` has the relays of each variable, once `find` has been called."""

    def __init__(
        self, inventory: Inventory, neurons: Mapping[str, Dynamics], context: Context
    ) -> None:
        self._inventory, self._neurons, self._context = inventory, neurons, context
        self._findings = context.findings
        self.of: dict[Any, list[Relay]] = {}

    def find(self, all_synapses: list[Any]) -> None:
        """Turn summed and linked variables that filter spikes into currents of their readers."""
        for synapses in all_synapses:
            for name, updater in synapses.summed_updaters.items():
                self._read_summed(synapses, name, updater)
        for dynamics in self._neurons.values():
            for name in sorted(dynamics.group._linked_variables & dynamics.used):
                self._read_linked(dynamics, name)

    def _read_summed(self, synapses: Any, name: str, updater: Any) -> None:
        if not self.matters(updater.target_var):
            return
        dynamics = self._neurons.get(parent_of(updater.target).name)
        scope = symbolic_scope(synapses, self._context, synapses.equations.diff_eq_names)
        total = scope.evaluate(updater.expression.code)
        inner = next(iter(total.states & synapses.equations.diff_eq_names), "")
        tau, relay = _decay_time(scope, inner), None
        if dynamics and tau and name.endswith("_post"):
            relay = self._summed_relay(dynamics, updater.target_var, total, state(inner), tau)
        if relay:
            self.of.setdefault(synapses.variables[inner], []).append(relay)
            return
        text = f"sums {quoted(f'{name} = {updater.expression.code}')}"
        self._findings.refuse("summed variable", synapses, text, "its present value is used")

    def _summed_relay(
        self, dynamics: Dynamics, variable: Any, total: Polynomial, inner: Atom, tau: float
    ) -> Relay | None:
        """Return a sum of ``gain*inner``, or of ``gain*inner*(reversal - v)``; else None."""
        name, target = variable.name, dynamics.group.name
        if total.terms.keys() == {(inner,)} and dynamics.filters.setdefault(name, tau) == tau:
            self._context.changing.add(variable)
            return Relay(target, name, total.coefficient(inner), linked=False)
        v = state(min(total.states - {inner.text}, default=""))
        gain = -total.coefficient(inner, v)
        if v.text not in dynamics.used or total.without((inner,), tuple(sorted((inner, v)))).terms:
            return None
        with np.errstate(all="ignore"):
            reversals = np.atleast_1d(total.coefficient(inner) / gain)[np.atleast_1d(gain != 0)]
        if not len(reversals) or not np.allclose(reversals, reversals[0], rtol=1e-9, atol=0):
            return None
        found = Conductance(f"conductance_of_{name}", tau, v.text, tidy(reversals[0]))
        if dynamics.conductances.setdefault(name, found) != found:
            return None
        force = number(found.reversal) - symbol(v)
        self._context.defined[variable] = symbol(state(found.variable)) * force
        return Relay(target, found.variable, gain, linked=False)

    def _read_linked(self, dynamics: Dynamics, name: str) -> None:
        if name not in dynamics.group.variables:
            raise ValueError(f"{name} of {label(dynamics.group)} is not linked. Use linked_var.")
        variable = dynamics.group.variables[name]
        value = Scope(dynamics.group, self._context).evaluate(name)
        if value.is_signal:
            return
        hub = variable.owner
        driven = any(runner.group.name == hub.name for runner in self._inventory.runners)
        if isinstance(hub, NeuronGroup) and len(hub) == 1 and not (hub.events or driven):
            inner = next(iter(value.states))
            inner = variable.name if inner == name else ""
            if tau := _decay_time(Scope(hub, self._context), inner):
                dynamics.filters[name] = tau
                relay = Relay(dynamics.group.name, name, 1.0, linked=True)
                self.of.setdefault(variable, []).append(relay)
                return
        text = f"reads {name} from {variable.name} of {hub.name!r}"
        self._findings.refuse("linked variable", dynamics.group, text, "its present value is used")
        dynamics.scope.assume(name, number(collapsed(dynamics.scope.values_of(name))))

    def matters(self, variable: Any) -> bool:
        """Return whether a variable can change when some neuron fires."""
        owner = self._neurons.get(variable.owner.name)
        if variable in self.of or (owner and variable.name in owner.used):
            return True
        group = self._inventory.groups.get(variable.owner.name)
        return group is not None and not isinstance(group, NeuronGroup)


def symbolic_scope(synapses: Any, context: Context, names: set[str]) -> Scope:
    """Return the scope of some synapses, in which these of their variables are states."""
    scope = Scope(synapses, context)
    for name in names:
        scope.assume(name, symbol(state(name)))
    return scope


def _decay_time(scope: Scope, name: str) -> float | None:
    """Return tau if a variable follows ``dx/dt = -x/tau`` with one tau throughout."""
    equations = scope.group.equations
    if name not in equations.diff_eq_names:
        return None
    drift = scope.evaluate(equations[name].expr.code)
    rate = collapsed(drift.coefficient(state(name)))
    return -1 / rate if len(drift.terms) == 1 and not np.ndim(rate) and rate < 0 else None
