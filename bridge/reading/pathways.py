"""Read what a spike does at each synapse."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import NeuronGroup

from bridge.reading.algebra import Atom, Polynomial, collapsed, number, state, symbol, times
from bridge.reading.dynamics import Dynamics, check_statements
from bridge.reading.findings import label, quoted
from bridge.reading.inventory import Inventory, check_slot, parent_of
from bridge.reading.scope import Context, Scope, names_in, statements
from spiking.circuits.neuron import equation_text


@dataclass(frozen=True)
class Contact:
    """One pathway: a spike of neuron ``pre[k]`` adds ``jumps[x][k]`` to x of neuron ``post[k]``.

    Indices count from the start of the whole groups. A jump or delay may be one number for all.
    `release` is the probability that a spike has its effect. `post` is None for spikes that
    reach all targets through one linked variable.
    """

    culprit: Any
    source: str
    target: str
    pre: Any
    post: Any
    jumps: dict[str, Any]
    delay: Any
    release: float


@dataclass(frozen=True)
class _Relay:
    """A variable of the synapses or of a hub that decays, and that target neurons read."""

    target: str
    variable: str
    gain: Any
    linked: bool


class PathwayReader:
    """Finds first the variables that synapses write, then the contacts."""

    def __init__(
        self, inventory: Inventory, neurons: Mapping[str, Dynamics], context: Context
    ) -> None:
        self._inventory, self._neurons, self._context = inventory, neurons, context
        self._findings = context.findings
        self._relays: dict[Any, list[_Relay]] = {}
        self._synapses = [synapses for synapses in inventory.synapses if self._acts(synapses)]
        for synapses in self._synapses:
            for pathway in synapses._pathways:
                for name, *_ in statements(pathway.code):
                    if name in synapses.variables and not _is_synaptic(synapses, name):
                        context.changing.add(synapses.variables[name])

    def _acts(self, synapses: Any) -> bool:
        if not len(synapses):
            self._findings.remark("left out", synapses, "has no synapses")
        ends = (parent_of(end).name for end in (synapses.source, synapses.target))
        return len(synapses) > 0 and all(end in self._inventory.groups for end in ends)

    def find_relays(self) -> None:
        """Turn summed and linked variables that filter spikes into currents of their readers."""
        for synapses in self._synapses:
            for name, updater in synapses.summed_updaters.items():
                self._read_summed(synapses, name, updater)
        for dynamics in self._neurons.values():
            for name in sorted(dynamics.group._linked_variables & dynamics.used):
                self._read_linked(dynamics, name)

    def _read_summed(self, synapses: Any, name: str, updater: Any) -> None:
        dynamics = self._neurons.get(parent_of(updater.target).name)
        variable, code = updater.target_var.name, updater.expression.code
        if not self._matters(updater.target_var):
            return
        scope = self._symbolic_scope(synapses, synapses.equations.diff_eq_names)
        total = scope.evaluate(code)
        inner = next(iter(total.states), "")
        if dynamics and name.endswith("_post") and total.terms.keys() == {(state(inner),)}:
            tau = _decay_time(scope, inner)
            if tau and dynamics.filters.setdefault(variable, tau) == tau:
                relay = _Relay(
                    dynamics.group.name, variable, total.coefficient(state(inner)), False
                )
                self._relays.setdefault(synapses.variables[inner], []).append(relay)
                self._context.changing.add(updater.target_var)
                return
        text = f"sums {quoted(f'{name} = {code}')}"
        self._findings.refuse("summed variable", synapses, text, "its present value is used")

    def _read_linked(self, dynamics: Dynamics, name: str) -> None:
        if name not in dynamics.group.variables:
            raise ValueError(f"{name} of {label(dynamics.group)} is not linked. Use linked_var.")
        variable = dynamics.group.variables[name]
        value = Scope(dynamics.group, self._context).evaluate(name)
        if value.is_signal:
            return
        hub = variable.owner
        if isinstance(hub, NeuronGroup) and len(hub) == 1 and "spike" not in hub.events:
            inner = next(iter(value.states))
            inner = variable.name if inner == name else ""
            if tau := _decay_time(Scope(hub, self._context), inner):
                dynamics.filters[name] = tau
                relay = _Relay(dynamics.group.name, name, 1.0, True)
                self._relays.setdefault(variable, []).append(relay)
                return
        text = f"reads {name} from {variable.name} of {hub.name!r}"
        self._findings.refuse("linked variable", dynamics.group, text, "its present value is used")
        dynamics.scope.assume(name, number(collapsed(dynamics.scope.values_of(name))))

    def _symbolic_scope(self, synapses: Any, names: set[str]) -> Scope:
        scope = Scope(synapses, self._context)
        for name in names:
            scope.assume(name, symbol(state(name)))
        return scope

    def _matters(self, variable: Any) -> bool:
        """Return whether a variable can change when some neuron fires."""
        owner = self._neurons.get(variable.owner.name)
        if variable in self._relays or (owner and variable.name in owner.used):
            return True
        group = self._inventory.groups.get(variable.owner.name)
        return group is not None and not isinstance(group, NeuronGroup)

    def contacts(self) -> list[Contact]:
        """Return the contacts, and name whatever else the synapses do."""
        found = []
        for synapses in self._synapses:
            needed = self._needed(synapses)
            self._name_plasticity(synapses, needed)
            own = [
                c for p in synapses._pathways if p.active for c in self._read(synapses, p, needed)
            ]
            if len({contact.target for contact in own}) < len(own):
                text = "has several pathways on the same synapses, read as wired independently"
                self._findings.approximate("pathways", synapses, text)
            found += own
        return found

    def _needed(self, synapses: Any) -> set[str]:
        """Return the names on which the effect of a spike depends."""
        lines = [found for pathway in synapses._pathways for found in statements(pathway.code)]
        variables = synapses.variables
        needed = {n for n, *_ in lines if n in variables and self._matters(variables[n])}
        while True:
            used = [names_in(synapses, line) for name, _, line in lines if name in needed]
            if (wider := needed.union(*used)) == needed:
                return needed
            needed = wider

    def _name_plasticity(self, synapses: Any, needed: set[str]) -> None:
        plastic = {
            name
            for name in needed
            if _is_synaptic(synapses, name) and synapses.variables[name] not in self._relays
        }
        runners = (r for r in self._inventory.runners if r.group.name == synapses.name)
        codes = [p.code for p in synapses._pathways if p.active] + [
            r.abstract_code for r in runners
        ]
        terms = [line for code in codes for name, _, line in statements(code) if name in plastic]
        for equations in (synapses.equations, synapses.event_driven):
            names = sorted(plastic & equations.diff_eq_names) if equations else []
            terms += [equation_text(equations[name]) for name in names]
        if terms:
            text = f"changes its own weights by {quoted('; '.join(terms))}"
            self._findings.refuse("plasticity", synapses, text, "its present weights are used")

    def _read(self, synapses: Any, pathway: Any, needed: set[str]) -> list[Contact]:
        relayed = {n for n in needed if synapses.variables.get(n) in self._relays}
        scope = self._symbolic_scope(synapses, {n for n in relayed if _is_synaptic(synapses, n)})
        check_statements(scope, pathway.code)
        code = "\n".join(line for name, _, line in statements(pathway.code) if name in needed)
        jumps: dict[tuple[str, bool], dict[str, Any]] = {}
        releases = {1.0}
        for name, (change, line) in scope.execute(code).items():
            variable = synapses.variables[name]
            if not self._matters(variable):
                continue
            effect = self._effect(synapses, pathway, name, change)
            if isinstance(effect, str):
                self._findings.refuse("synaptic effect", synapses, f"runs {quoted(line)}, {effect}")
                continue
            own = _Relay(variable.owner.name, variable.name, 1.0, False)
            for relay in self._relays.get(variable, [own]):
                into = jumps.setdefault((relay.target, relay.linked), {})
                into[relay.variable] = times(effect[0], relay.gain)
            releases.add(effect[1])
        if jumps:
            check_slot(pathway, "synapses", self._findings)
        pre, post = (synapses.variables[f"_synaptic_{end}"].get_value() for end in ("pre", "post"))
        delay = collapsed(pathway.variables["delay"].get_value())
        source = parent_of(synapses.source).name
        return [
            Contact(
                synapses, source, target, pre, None if linked else post, into, delay, min(releases)
            )
            for (target, linked), into in jumps.items()
        ]

    def _effect(self, synapses: Any, pathway: Any, name: str, change: Polynomial) -> Any:
        """Return the jump and the probability of release, or why there are none."""
        variable = synapses.variables[name]
        if pathway.prepost != "pre" or pathway.event != "spike":
            return f"which follows the {pathway.prepost}synaptic event {pathway.event!r}"
        if synapses.variables.indices[name] == "_presynaptic_idx":
            return "which changes the presynaptic neuron"
        if variable not in self._relays and variable.owner.name not in self._neurons:
            return "which changes an input"
        gate, release = state("not_refractory"), 1.0
        if change.terms.keys() == {(gate,)} and variable.conditional_write is not None:
            change = number(change.coefficient(gate))
        draws = [atom for atom in change.atoms if _is_release(atom)]
        if len(draws) == 1 and change.terms.keys() == {(draws[0],)}:
            release = float(draws[0].arguments[0].constant)
            change = number(change.coefficient(*draws))
        if not change.is_constant:
            terms = sorted(change.states or {atom.text for atom in change.atoms})
            return f"whose size depends on {', '.join(terms)}"
        if not np.isfinite(np.sum(change.constant)):
            raise ValueError(f"{label(synapses)} adds NaN or infinity to {name}. Fix its weights.")
        return change.constant, release


def _is_synaptic(synapses: Any, name: str) -> bool:
    owner = getattr(synapses.variables.get(name), "owner", None)
    return owner is not None and owner.name == synapses.name


def _is_release(atom: Atom) -> bool:
    if atom.kind != "count" or np.any(atom.detail != 1):
        return False
    return atom.arguments[0].is_constant and not np.ndim(atom.arguments[0].constant)


def _decay_time(scope: Scope, name: str) -> float | None:
    """Return tau if a variable follows ``dx/dt = -x/tau`` with one tau throughout."""
    equations = scope.group.equations
    if name not in equations.diff_eq_names:
        return None
    drift = scope.evaluate(equations[name].expr.code)
    rate = collapsed(drift.coefficient(state(name)))
    return -1 / rate if len(drift.terms) == 1 and not np.ndim(rate) and rate < 0 else None
