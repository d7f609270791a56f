"""Follow spikes that decay outside a neuron, and reach it through a summed or a linked variable."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import NeuronGroup

from bridge.reading.algebra import Atom, Polynomial, collapsed, number, state, symbol
from bridge.reading.cells import tidy
from bridge.reading.common_noise import CommonNoise
from bridge.reading.dynamics import Conductance, Dynamics
from bridge.reading.findings import label
from bridge.reading.integration import held_area, method_of, received_area, runs_before, step_factor
from bridge.reading.inventory import parent_of
from bridge.reading.naming import called
from bridge.reading.program import Statement
from bridge.reading.scope import Context, Scope
from ratenet.brian_internals import linked_names
from spiking.circuits.code import quoted


@dataclass(frozen=True)
class OutsideFilter:
    """What is added to a variable of the synapses or of a hub adds `gain` times as much here."""

    target: str
    variable: str
    gain: Any
    linked: bool


class OutsideFilters:
    """Turns summed and linked variables that filter spikes into currents of their readers.

    `of` has the filters of each variable of the synapses or of a hub.
    """

    def __init__(
        self, all_synapses: list[Any], neurons: Mapping[str, Dynamics], context: Context
    ) -> None:
        self._neurons, self._context, self._program = neurons, context, context.program
        self.of: dict[Any, list[OutsideFilter]] = {}
        self._noise = CommonNoise(neurons, context)
        self._noise.read_draws()
        for synapses in all_synapses:
            for statement in self._program.of(synapses, "summed"):
                self._read_summed(statement)
        for dynamics in neurons.values():
            summed = {name for name, _ in dynamics.summed}
            for name in sorted(linked_names(dynamics.group) & dynamics.used - summed):
                self._read_linked(dynamics, name)

    def _read_summed(self, statement: Statement) -> None:
        synapses, updater, variable = statement.group, statement.runner, statement.writes
        dynamics = self._neurons.get(parent_of(updater.target).name)
        scope = Scope(synapses, self._context)
        for name in synapses.equations.diff_eq_names:
            scope.assume_state(name)
        total = scope.evaluate(updater.expression.code)
        inner = min(total.states & synapses.equations.diff_eq_names, default="")
        tau, found = self._decay_time(scope, inner), None
        only_summed = all(writer.role == "summed" for writer in self._program.writers[variable])
        used = dynamics and variable.name in dynamics.used and statement.name.endswith("_post")
        if dynamics and used and tau and only_summed:
            area = _area(scope, tau, updater, dynamics)
            found = self._summed_filter(dynamics, variable, total * number(area), state(inner), tau)
        if found:
            self._accept(synapses.variables[inner], found)
            self._program.represent([statement])
            return
        text = f"sums {quoted(statement.text)}"
        self._context.findings.refuse(
            "summed variable", synapses, text, "its present value is used"
        )
        self._context.findings.want("code", synapses)
        self._program.refuse([statement])
        if only_summed and not (dynamics and variable.name in dynamics.filters):
            self._context.changing.discard(variable)

    def _summed_filter(
        self, dynamics: Dynamics, variable: Any, total: Polynomial, inner: Atom, tau: float
    ) -> OutsideFilter | None:
        """Return a sum of ``gain*inner``, or of ``gain*inner*(reversal - v)``; else None."""
        name, target = variable.name, dynamics.group.name
        if total.terms.keys() == {(inner,)} and name not in dynamics.conductances:
            if dynamics.filters.setdefault(name, tau) != tau:
                return None
            return OutsideFilter(target, name, total.coefficient(inner), linked=False)
        v = state(min(total.states - {inner.text}, default=""))
        gain = -total.coefficient(inner, v)
        if v.text not in dynamics.used or total.without((inner,), tuple(sorted((inner, v)))).terms:
            return None
        with np.errstate(all="ignore"):
            reversals = np.atleast_1d(total.coefficient(inner) / gain)[np.atleast_1d(gain != 0)]
        if not len(reversals) or not np.allclose(reversals, reversals[0], rtol=1e-9, atol=0):
            return None
        found = Conductance(f"conductance_of_{name}", tau, v.text, tidy(reversals[0]))
        if name in dynamics.filters or dynamics.conductances.setdefault(name, found) != found:
            return None
        force = number(found.reversal) - symbol(v)
        self._context.defined[variable] = symbol(state(found.variable)) * force
        return OutsideFilter(target, found.variable, gain, linked=False)

    def _read_linked(self, dynamics: Dynamics, name: str) -> None:
        group = dynamics.group
        if name not in group.variables:
            raise ValueError(f"{name} of {label(group)} is not linked. Use linked_var.")
        variable = group.variables[name]
        value = Scope(group, self._context).evaluate(name)
        if value.is_signal or name in dynamics.levels or self._noise.read_process(variable):
            return
        hub, writers = variable.owner, self._program.writers.get(variable, [])
        only_spikes = all(writer.role in ("equation", "pathway") for writer in writers)
        if (
            isinstance(hub, NeuronGroup)
            and len(hub) == 1
            and only_spikes
            and value.states == {name}
        ):
            scope = Scope(hub, self._context)
            if tau := self._decay_time(scope, variable.name):
                dynamics.filters[name] = tau
                area = _area(scope, tau, group.state_updater, dynamics)
                self._accept(variable, OutsideFilter(group.name, name, area, linked=True))
                return
        text = f"reads {name} from {variable.name} of {called(hub)!r}"
        self._context.findings.refuse("linked variable", group, text, "its present value is used")
        self._program.refuse(writers)
        dynamics.scope.assume(name, number(collapsed(dynamics.scope.values_of(name))))

    def _accept(self, variable: Any, found: OutsideFilter) -> None:
        self.of.setdefault(variable, []).append(found)
        self._program.represent(w for w in self._program.writers[variable] if w.role == "equation")

    def _decay_time(self, scope: Scope, name: str) -> float | None:
        """Return tau if a variable follows ``dx/dt = -x/tau`` with one tau throughout."""
        equations = scope.group.equations
        if name not in equations.diff_eq_names or "unless refractory" in equations[name].flags:
            return None
        if all(w.role != "equation" for w in self._program.writers[scope.group.variables[name]]):
            return None  # Its state updater is switched off.
        drift = scope.evaluate(equations[name].expr.code)
        rate = collapsed(drift.coefficient(state(name)))
        return -1 / rate if len(drift.terms) == 1 and not np.ndim(rate) and rate < 0 else None


def _area(scope: Scope, tau: float, reader: Any, dynamics: Dynamics) -> float:
    """Return the charge that a neuron gets from an outside filter, over that from its own.

    An outside variable is held while the neuron takes its step, and may have decayed once before.
    """
    method, updater = method_of(scope), scope.group.state_updater
    steps = updater.clock.dt_ / tau
    area = held_area(method, steps) * (
        step_factor(method, steps) if runs_before(updater, reader) else 1
    )
    return tidy(area / received_area(dynamics.method, dynamics.group.clock.dt_ / tau))
