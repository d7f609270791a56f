"""Read what a spike does at each synapse."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Synapses
from scipy.special import ndtri

from bridge.reading.algebra import Atom, Polynomial, collapsed, number, state, times
from bridge.reading.dynamics import Dynamics, check_statements
from bridge.reading.findings import label, quoted
from bridge.reading.inventory import Inventory, check_slot, parent_of
from bridge.reading.relays import Relay, Relays, symbolic_scope
from bridge.reading.scope import Context, names_in, statements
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


class PathwayReader:
    """Finds first the variables that synapses write, then the contacts."""

    def __init__(
        self, inventory: Inventory, neurons: Mapping[str, Dynamics], context: Context
    ) -> None:
        self._inventory, self._neurons, self._context = inventory, neurons, context
        self._findings = context.findings
        self._relays = Relays(inventory, neurons, context)
        self._synapses = [synapses for synapses in inventory.synapses if self._acts(synapses)]
        for synapses in self._synapses:
            for pathway in synapses._pathways:
                for name, *_ in statements(pathway.code):
                    if name in synapses.variables and not _is_synaptic(synapses, name):
                        context.changing.add(synapses.variables[name])

    def _acts(self, synapses: Any) -> bool:
        if not len(synapses):
            self._findings.remark("left out", synapses, "has no synapses")
        if isinstance(synapses.target, Synapses):
            text = f"acts on the synapses {synapses.target.name!r}"
            self._findings.refuse("plasticity", synapses, text)
        ends = (parent_of(end).name for end in (synapses.source, synapses.target))
        return len(synapses) > 0 and all(end in self._inventory.groups for end in ends)

    def find_relays(self) -> None:
        """Find the summed and linked variables, which must precede any expansion of equations."""
        self._relays.find(self._synapses)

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
        needed = {n for n, *_ in lines if n in variables and self._relays.matters(variables[n])}
        if any(variable in self._relays.of for variable in variables.values()):
            sums = (updater.expression.code for updater in synapses.summed_updaters.values())
            needed = needed.union(*(names_in(synapses, code) for code in sums))
        while True:
            used = [names_in(synapses, line) for name, _, line in lines if name in needed]
            if (wider := needed.union(*used)) == needed:
                return needed
            needed = wider

    def _name_plasticity(self, synapses: Any, needed: set[str]) -> None:
        plastic = {
            name
            for name in needed
            if _is_synaptic(synapses, name) and synapses.variables[name] not in self._relays.of
        }
        codes = [pathway.code for pathway in synapses._pathways if pathway.active]
        for runner in self._inventory.runners:
            if runner.group.name == synapses.name:
                codes.append(runner.abstract_code)
                for name, _, line in statements(runner.abstract_code):
                    if name in synapses.variables and self._relays.matters(
                        synapses.variables[name]
                    ):
                        self._findings.refuse("regular update", runner, f"runs {quoted(line)}")
        terms = [line for code in codes for name, _, line in statements(code) if name in plastic]
        for equations in (synapses.equations, synapses.event_driven):
            names = sorted(plastic & equations.diff_eq_names) if equations else []
            terms += [equation_text(equations[name]) for name in names]
        if terms:
            text = f"changes its own weights by {quoted('; '.join(terms))}"
            self._findings.refuse("plasticity", synapses, text, "its present weights are used")

    def _read(self, synapses: Any, pathway: Any, needed: set[str]) -> list[Contact]:
        relayed = {n for n in needed if synapses.variables.get(n) in self._relays.of}
        scope = symbolic_scope(
            synapses, self._context, {n for n in relayed if _is_synaptic(synapses, n)}
        )
        check_statements(scope, pathway.code)
        code = "\n".join(line for name, _, line in statements(pathway.code) if name in needed)
        jumps: dict[tuple[str, bool], dict[str, Any]] = {}
        releases = set()
        for name, (change, line) in scope.execute(code).items():
            variable = synapses.variables[name]
            if not self._relays.matters(variable):
                continue
            effect = self._effect(synapses, pathway, name, change)
            if isinstance(effect, str):
                self._findings.refuse("synaptic effect", synapses, f"runs {quoted(line)}, {effect}")
                continue
            own = Relay(variable.owner.name, variable.name, 1.0, linked=False)
            for relay in self._relays.of.get(variable, [own]):
                into = jumps.setdefault((relay.target, relay.linked), {})
                into[relay.variable] = times(effect[0], relay.gain)
            releases.add(effect[1])
        if len(releases) > 1:
            text = f"releases with several probabilities in {quoted(code)}"
            self._findings.refuse("synaptic effect", synapses, text, "the lowest is used")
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
        if variable not in self._relays.of and variable.owner.name not in self._neurons:
            return "which changes an input"
        gate, release = state("not_refractory"), 1.0
        if change.terms.keys() == {(gate,)} and variable.conditional_write is not None:
            change = number(change.coefficient(gate))
        draws = [atom for atom in change.atoms if _is_release(atom)]
        if len(draws) == 1 and change.terms.keys() == {(draws[0],)}:
            release = float(draws[0].arguments[0].constant)
            change = number(change.coefficient(*draws))
        if (drawn := _drawn_once(change, len(synapses))) is not None:
            text = (
                f"draws what it adds to {name} anew for each spike, read as once for each synapse"
            )
            self._findings.approximate("random weight", synapses, text)
            change = drawn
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


def _drawn_once(change: Polynomial, count: int) -> Polynomial | None:
    """Return a constant plus random terms as one number for each synapse; None for all else."""
    draws = sorted(atom for atom in change.atoms if atom.kind in ("uniform", "normal"))
    if not draws or not change.without(*((atom,) for atom in draws)).is_constant:
        return None
    rng, total = np.random.default_rng(0), change.constant
    for atom in draws:
        quantiles = rng.permutation((np.arange(count) + 0.5) / count)
        values = quantiles if atom.kind == "uniform" else ndtri(quantiles)
        total = total + change.coefficient(atom) * values
    return number(total)
