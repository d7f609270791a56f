"""Describe any other point neuron by the user's own equations."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Equations, TimedArray, second
from brian2.utils.stringtools import word_substitute
from sympy import Expr, sympify

from bridge.reading.algebra import Polynomial, collapsed, mean_of, relative_spread, select
from bridge.reading.cells import Cells, Channel, tidy
from bridge.reading.dynamics import Dynamics
from bridge.reading.integration import method_of
from bridge.reading.signals import as_quantity_or_stimulus
from ratenet import checks
from ratenet.brian_internals import refractory_of
from ratenet.checks import Ints
from spiking.circuits.code import (
    KEYWORDS,
    assignments,
    equation_text,
    is_builtin,
    quoted,
    unit_text,
)
from spiking.circuits.conductance import AdEx, ConductanceLIF
from spiking.circuits.custom import CustomNeuron
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron
from spiking.circuits.timed import timed_code

_DEFAULT_METHODS = ("exact", "euler", "heun")
#: Stand-ins for names whose meaning would change in a group of another size.
_RENAMED = {"N": "group_size", "i": "neuron_index"}


@dataclass
class CustomCells(Cells):
    """Neurons that keep their equations, less those on which no spike depends."""

    dynamics: Dynamics

    def __post_init__(self) -> None:
        dynamics, group = self.dynamics, self.dynamics.group
        self._constants: dict[str, Any] = {}
        self._stored: dict[str, Any] = {}
        self._units = {name: equation.dim for name, equation in group.user_equations.items()}
        equations = [eq for eq in group.user_equations.ordered if eq.varname in dynamics.used]
        lines = [line for equation in equations if (line := self._line(equation))]
        if "N" in dynamics.used:
            self._constants[_RENAMED["N"]] = len(group)
        if "i" in dynamics.used:
            lines.append(f"{_RENAMED['i']} : 1")
            self._stored[_RENAMED["i"]] = np.arange(len(group), dtype=float)
        resets = (
            line for name, _, line in assignments(dynamics.reset_code) if name in dynamics.used
        )
        refractory = refractory_of(group)
        code = {
            "equations": "\n".join(lines),
            "threshold": group.events["spike"],
            "reset": "\n".join(resets),
            "refractory": refractory if isinstance(refractory, str) else float(refractory) * second,
        }
        temporary = {name for name, *_ in assignments(dynamics.reset_code)}
        outside = sorted(dynamics.used - set(group.variables) - temporary - KEYWORDS)
        found = {n: dynamics.context.constants.find(n, group) for n in outside if not is_builtin(n)}
        self._constants |= found
        self._tables = [name for name, value in found.items() if isinstance(value, TimedArray)]
        # The column of a table must be a whole number.
        renamed = _RENAMED | ({"i": f"int({_RENAMED['i']})"} if self._tables else {})
        self._code = {
            key: word_substitute(text, renamed) if isinstance(text, str) else text
            for key, text in code.items()
        }
        self._name_the_rest()

    def _line(self, equation: Any) -> str:
        """Return an equation, or the one that stands for whatever sets a parameter from outside."""
        dynamics, name, unit = self.dynamics, equation.varname, unit_text(equation.dim)
        if name in dynamics.levels:
            return self._without_noise(equation)
        if equation.type == "subexpression":
            # What follows from a variable of each neuron cannot be shared.
            return equation_text(equation, without="shared" * self._is_spread(name))
        if name in dynamics.conductances:
            return self._conductance(equation)
        if (value := dynamics.context.defined.get(dynamics.group.variables[name])) is not None:
            if lines := self._defined(equation, value):
                return lines
            by = {w.role for w in dynamics.context.program.writers[dynamics.group.variables[name]]}
            setter = "Python code" if "outside" in by else "run_regularly"
            text = f"has {name} set by {setter}" + "; pass exact=None" * value.is_signal
            fallback = "its present value is used"
            dynamics.context.findings.refuse("regular update", dynamics.group, text, fallback)
        if name in dynamics.filters:
            self._constants[f"tau_of_{name}"] = dynamics.filters[name] * second
            return f"d{name}/dt = -{name}/tau_of_{name} : {unit}"
        values = collapsed(dynamics.scope.values_of(name))
        sums = [where for summed, where in dynamics.summed if summed == name]
        if "shared" in equation.flags and not sums:
            self._constants[name] = checks.with_unit(values, equation.dim)
            return ""
        for where in sums:
            values = np.array(np.broadcast_to(values, len(dynamics.group)))
            values[where] = 0  # Brian2 replaces what is there; a circuit's synapses add to it.
        self._stored[name] = values + dynamics.offsets.get(name, 0.0)
        return f"{name} : {unit}" if self._is_spread(name) else equation_text(equation)

    def _without_noise(self, equation: Any) -> str:
        """Return a variable whose noise arrives as spikes: its mean, or a decay towards that."""
        name, unit = equation.varname, unit_text(equation.dim)
        level, tau = self.dynamics.levels[name], self.dynamics.filters.get(name)
        mean, lines = f"mean_of_{name}" if tau else name, []
        if np.ndim(level):
            self._stored[mean], self._units[mean] = level, equation.dim
            lines.append(f"{mean} : {unit}")
        else:
            self._constants[mean] = checks.with_unit(level, equation.dim)
        if tau:
            self._constants[f"tau_of_{name}"] = tau * second
            self._stored[name] = collapsed(self.dynamics.scope.values_of(name))
            lines.append(f"d{name}/dt = ({mean} - {name})/tau_of_{name} : {unit}")
        return "\n".join(lines)

    def _is_spread(self, name: str) -> bool:
        """Return whether a name is, or holds, one that gets an entry for each neuron here."""
        dynamics = self.dynamics
        if (equation := dynamics.group.user_equations.get(name)) is None:
            return False
        if equation.type == "subexpression":
            return any(map(self._is_spread, equation.identifiers))
        is_set = dynamics.group.variables.get(name) in dynamics.context.defined
        return "linked" in equation.flags or is_set or name in dynamics.offsets

    def _conductance(self, equation: Any) -> str:
        name = equation.varname
        variable, tau, membrane, reversal = self.dynamics.conductances[name]
        self._units[variable] = equation.dim / self._units[membrane]
        self._constants[f"tau_of_{name}"] = tau * second
        self._constants[f"reversal_of_{name}"] = checks.with_unit(reversal, self._units[membrane])
        return (
            f"{name} = {variable}*(reversal_of_{name} - {membrane}) : {unit_text(equation.dim)}\n"
            f"d{variable}/dt = -{variable}/tau_of_{name} : {unit_text(self._units[variable])}"
        )

    def _defined(self, equation: Any, value: Polynomial) -> str:
        """Return a parameter that is set to a signal plus noise in each step; else nothing."""
        dynamics, name, unit = self.dynamics, equation.varname, unit_text(equation.dim)
        dt, entries = dynamics.group.clock.dt_, dynamics.scope.entries_of(name)
        value = value.map(lambda values: select(values, entries))
        draws = [atom for atom in value.atoms if atom.kind == "normal" and atom.detail == dt]
        course = value.without((), *((atom,) for atom in draws))
        if not course.is_signal or (course.terms and dynamics.context.detail.exact is False):
            return ""
        parts, terms = {f"{name}_mean": value.constant}, [f"{name}_mean"]
        if draws:
            parts[f"{name}_sd"] = np.sqrt(sum(value.coefficient(atom) ** 2 for atom in draws))
            terms.append(f"{name}_sd*randn()")
        for k, (monomial, gain) in enumerate(course.terms.items()):
            stimulus = as_quantity_or_stimulus(Polynomial({monomial: 1.0}), 1)
            code, constants = stimulus.brian_code(f"{name}_course{k}")
            self._constants |= constants
            parts[f"{name}_gain{k}"] = gain
            terms.append(f"{name}_gain{k}*{code}")
        for part, values in parts.items():
            self._stored[part], self._units[part] = collapsed(values), equation.dim
        lines = [f"{name} = {' + '.join(terms)} : {unit} (constant over dt)"]
        return "\n".join([*lines, *(f"{part} : {unit}" for part in parts)])

    def _name_the_rest(self) -> None:
        dynamics, findings = self.dynamics, self.dynamics.context.findings
        for name, _, runner in dynamics.kicks:
            text = f"changes {name} by {quoted(runner.abstract_code)}"
            findings.refuse("regular update", runner, text)
        if options := dynamics.group.state_updater.method_options:
            text = f"has the method_options {options}, and is read without them"
            findings.approximate("time step", dynamics.group, text)
        if dynamics.context.detail.exact is not False:
            return
        for term in self._tables or timed_code(CustomNeuron(**self._code)):
            text = f"depends on time through {term!r}"
            fallback = "it is kept, but no theory follows it in time"
            findings.refuse("varying current", dynamics.group, text, fallback)

    def _is_state(self, name: str) -> bool:
        return self.dynamics.group.variables.get(name) in self.dynamics.context.changing

    def _forgets_start(self, name: str) -> bool:
        """Return whether a variable moves on its own or is overwritten, not only added to."""
        writers = self.dynamics.context.program.writers.get(
            self.dynamics.group.variables.get(name), []
        )
        return self._is_state(name) and (
            name in self.dynamics.filters
            or any(
                w.role in ("equation", "summed") or re.match(r"\w+\s*=", w.text) for w in writers
            )
        )

    def parameters(self) -> dict[str, Any]:
        """Return the parameters that the equations declare."""
        return {key: values for key, values in self._stored.items() if not self._forgets_start(key)}

    def can_vary(self, parameter: str, members: Ints) -> bool:
        """Return False for two neurons, whose values would be taken for a range."""
        return len(members) > 2

    def channels(self, jumps: Mapping[str, Any], targets: Any) -> list[Channel]:
        """Return one link if the variables jump in proportion, or else one for each."""
        acting = {name: jump for name, jump in jumps.items() if np.any(jump)}
        if len(acting) > 1:
            first, *_ = acting.values()
            k = np.argmax(np.abs(first)) if np.ndim(first) else 0
            ratios = {n: tidy(select(jump, k) / select(first, k)) for n, jump in acting.items()}
            if all(np.allclose(first * ratios[n], j, rtol=1e-9, atol=0) for n, j in acting.items()):
                return [Channel(first, ratios)]
        return [Channel(jump, {name: 1.0}) for name, jump in acting.items()]

    def reception(
        self, channel: Channel, members: Ints, culprit: Any
    ) -> tuple[Any, dict[str, Any]]:
        """Return the unit of the first variable, and the factor for each."""
        unit = self._units[next(iter(channel.jumps))]
        factors = {n: checks.with_unit(x, self._units[n] / unit) for n, x in channel.jumps.items()}
        return unit, {"receptors": factors}

    def describe(self, name: str, members: Ints, exact: bool | None) -> tuple[Neuron, list[Input]]:
        """Return the equations, with the present mean and spread of each variable as its start."""
        if template := self._template(members, exact):
            return template, []
        initial = {}
        for key, values in self._stored.items():
            is_start = exact is None and self._forgets_start(key)
            start = _own_values(values, members, False if is_start else exact)
            if not np.ndim(start) and self._is_state(key) and np.ptp(select(values, members)):
                own = values[members]
                reach = min(np.sqrt(3) * own.std(), start - own.min(), own.max() - start)
                start = [start - reach, start + reach]
            if np.any(start):
                initial[key] = checks.with_unit(start, self._units.get(key, 1))
        method = self._method()
        return CustomNeuron(
            **self._code,
            method=None if method == _DEFAULT_METHODS else method,
            parameters=self._constants,
            initial=initial,
        ), []

    def _method(self) -> Any:
        """Return the user's method, unless it cannot solve for a name that is now a state."""
        dynamics = self.dynamics
        # Brian2's exact method hands these names to SymPy as text, where "sum" is a function.
        if all(isinstance(sympify(name), Expr) for name in dynamics.filters):
            return dynamics.group.method_choice
        is_exact = method_of(dynamics.scope) in ("exact", "linear")
        return "rk4" if is_exact else dynamics.group.method_choice

    def _template(self, members: Ints, exact: bool | None) -> Neuron | None:
        """Return the description from which `spiking.build` made this group, if it did."""
        group = self.dynamics.group
        values = {
            "refractory" if key == "t_ref" else key: checks.with_unit(
                _own_values(stored, members, exact), self._units.get(key, 1)
            )
            for key, stored in self.parameters().items()
        }
        for kind in (ConductanceLIF, AdEx):
            if values.keys() == set(kind.per_neuron):
                template = kind().template([])
                code = (template.threshold, template.reset, template.refractory, template.method)
                own = (group.events["spike"], self.dynamics.reset_code, refractory_of(group))
                same = _lines(template.equations) == _lines(self._code["equations"])
                if same and code == (*own, group.method_choice):
                    return kind(**values)
        return None


def _own_values(values: Any, members: Ints, exact: bool | None) -> Any:
    """Return the members' values, or their mean. Two values would be taken for a range."""
    each = collapsed(select(values, members))
    kept = relative_spread(each) if exact is None else exact
    return each if kept and len(members) > 2 else mean_of(each)


def _lines(equations: str) -> set[str]:
    return {"".join(equation_text(equation).split()) for equation in Equations(equations).ordered}
