"""Read what a spike does at each synapse."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Synapses
from scipy.special import ndtri

from bridge.reading.algebra import Atom, Polynomial, collapsed, number, state, times
from bridge.reading.dynamics import Dynamics, check_statements
from bridge.reading.findings import label
from bridge.reading.inventory import Inventory, parent_of
from bridge.reading.naming import called
from bridge.reading.outside_filters import OutsideFilter, OutsideFilters
from bridge.reading.program import Statement, code_of
from bridge.reading.scope import Context, Scope
from ratenet.brian_internals import PRE_INDEX, pathways_of, synapse_ends
from spiking.circuits.code import quoted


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


def acting_synapses(inventory: Inventory, context: Context) -> list[Any]:
    """Return the Synapses objects that join two groups."""
    found = []
    for synapses in inventory.synapses:
        ends = (parent_of(end).name for end in (synapses.source, synapses.target))
        if not len(synapses):
            context.findings.remark("left out", synapses, "has no synapses")
        elif all(end in inventory.groups for end in ends):
            found.append(synapses)
        if isinstance(synapses.target, Synapses):
            text = f"acts on the synapses {called(synapses.target)!r}"
            context.findings.refuse("plasticity", synapses, text)
            context.program.refuse(context.program.of(synapses))
    return found


class PathwayReader:
    """Reads synapses as static ones, and names whatever else they do."""

    def __init__(
        self, all_synapses: list[Any], neurons: Mapping[str, Dynamics], context: Context
    ) -> None:
        self._synapses, self._neurons, self._context = all_synapses, neurons, context
        self._findings, self._program = context.findings, context.program
        self._filters = OutsideFilters(all_synapses, neurons, context).of

    def contacts(self) -> list[Contact]:
        """Return the contacts of all pathways."""
        found = []
        for synapses in self._synapses:
            self._refuse_own_changes(synapses)
            found += [c for pathway in pathways_of(synapses) for c in self._read(synapses, pathway)]
        return found

    def _refuse_own_changes(self, synapses: Any) -> None:
        """Refuse what changes the variables that a weight depends on, and regular updates."""
        plastic, read = [], set[Any]()
        for statement in self._program.of(synapses):
            if (
                statement.role == "pathway" and self._destinations(statement.writes)
            ) or statement in self._program.represented:
                read |= statement.reads
        for statement in self._program.of(synapses, "pathway", "regular", "equation"):
            if statement.role == "regular" and (
                not _is_synaptic(statement) or statement.writes in self._filters
            ):
                text = f"runs {quoted(statement.text)}"
                self._findings.refuse("regular update", statement.runner, text)
                self._program.refuse([statement])
            elif _is_synaptic(statement) and statement.writes not in self._filters:
                plastic.append(statement)
        if any(statement.writes in read for statement in plastic):
            terms = sorted(plastic, key=lambda statement: statement.role == "equation")
            text = f"changes its own weights by {quoted('; '.join(s.text for s in terms))}"
            self._findings.refuse("plasticity", synapses, text, "its present weights are used")
            self._findings.want("code", synapses)
            self._program.refuse(plastic)

    def _read(self, synapses: Any, pathway: Any) -> list[Contact]:
        block, scope = self._program.of(pathway), Scope(synapses, self._context)
        for statement in block:
            if _is_synaptic(statement) and statement.writes in self._filters:
                scope.assume_state(statement.name)
        check_statements(scope, pathway.code)
        jumps: dict[tuple[str, bool], dict[str, Any]] = {}
        releases = set()
        for name, change in scope.execute(code_of(block)).items():
            variable = synapses.variables[name]
            statements = [statement for statement in block if statement.writes is variable]
            if not (filters := self._destinations(variable)):
                continue
            effect = self._effect(synapses, pathway, name, change)
            if isinstance(effect, str):
                text = f"runs {quoted(statements[-1].text)}, {effect}"
                self._findings.refuse("synaptic effect", synapses, text)
                self._findings.want("code", synapses)
                self._program.refuse(statements)
                continue
            self._program.represent(statements)
            for found in filters:
                into = jumps.setdefault((found.target, found.linked), {})
                jump = times(effect[0], found.gain)
                into[found.variable] = (
                    into[found.variable] + jump if found.variable in into else jump
                )
            releases.add(effect[1])
        if len(releases) > 1:
            text = f"releases with several probabilities in {quoted(code_of(block))}"
            self._findings.refuse("synaptic effect", synapses, text, "the lowest is used")
            self._findings.want("code", synapses)
        pre, post = synapse_ends(synapses)
        delay = collapsed(pathway.variables["delay"].get_value())
        source = parent_of(synapses.source).name
        return [
            Contact(
                synapses, source, target, pre, None if linked else post, into, delay, min(releases)
            )
            for (target, linked), into in jumps.items()
        ]

    def _destinations(self, variable: Any) -> list[OutsideFilter]:
        """Return the variables of neurons that a jump of this variable reaches."""
        owner = self._neurons.get(variable.owner.name)
        if owner is not None and variable.name in owner.used:
            return [OutsideFilter(variable.owner.name, variable.name, 1.0, linked=False)]
        return self._filters.get(variable, [])

    def _effect(self, synapses: Any, pathway: Any, name: str, change: Polynomial) -> Any:
        """Return the jump and the probability of release, or why there are none."""
        variable, target = synapses.variables[name], parent_of(synapses.target)
        if pathway.prepost != "pre" or pathway.event != "spike":
            return f"which follows the {pathway.prepost}synaptic event {pathway.event!r}"
        if synapses.variables.indices[name] == PRE_INDEX:
            return "which changes the presynaptic neuron"
        if variable.owner.name not in (target.name, synapses.name):
            return f"which changes {called(variable.owner)!r} through a linked variable"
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
            if parent_of(synapses.source).name in self._neurons:
                self._findings.want("code", synapses)
            change = drawn
        if not change.is_constant:
            terms = sorted(change.states or {atom.text for atom in change.atoms})
            return f"whose size depends on {', '.join(terms)}"
        if not np.isfinite(np.sum(change.constant)):
            raise ValueError(f"{label(synapses)} adds NaN or infinity to {name}. Fix its weights.")
        return change.constant, release


def _is_synaptic(statement: Statement) -> bool:
    return bool(statement.writes.owner.name == statement.group.name)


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
