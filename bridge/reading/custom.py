"""Describe any other point neuron by the user's own equations."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from brian2 import Equations, TimedArray, second
from brian2.utils.stringtools import word_substitute

from bridge.reading.algebra import Polynomial, collapsed, mean_of
from bridge.reading.cells import Cells, Channel
from bridge.reading.constants import is_builtin
from bridge.reading.dynamics import Dynamics
from bridge.reading.findings import quoted
from bridge.reading.scope import statements
from ratenet import checks
from ratenet.checks import Ints
from spiking.circuits.conductance import AdEx, ConductanceLIF
from spiking.circuits.links import Input
from spiking.circuits.neuron import CustomNeuron, Neuron, equation_text, unit_text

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
            line for name, _, line in statements(dynamics.reset_code) if name in dynamics.used
        )
        refractory = group._refractory
        code = {
            "equations": "\n".join(lines),
            "threshold": group.events["spike"],
            "reset": "\n".join(resets),
            "refractory": refractory if isinstance(refractory, str) else float(refractory) * second,
        }
        self._code = {
            key: word_substitute(text, _RENAMED) if isinstance(text, str) else text
            for key, text in code.items()
        }
        temporary = {name for name, *_ in statements(dynamics.reset_code)}
        for name in sorted(dynamics.used - set(group.variables) - temporary - {"True", "False"}):
            if not is_builtin(name):
                self._constants[name] = dynamics.context.constants.find(name, group)
        self._name_the_rest()

    def _line(self, equation: Any) -> str:
        """Return an equation, or the one that stands for whatever sets a parameter from outside."""
        dynamics, name, unit = self.dynamics, equation.varname, unit_text(equation.dim)
        if equation.type == "subexpression":
            return equation_text(equation)
        if name in dynamics.conductances:
            return self._conductance(equation)
        if (value := dynamics.context.defined.get(dynamics.group.variables[name])) is not None:
            if drawn := self._drawn(equation, value):
                return drawn
            text = f"has {name} set by run_regularly; write it into the equations"
            fallback = "its present value is used"
            dynamics.context.findings.refuse("regular update", dynamics.group, text, fallback)
        if name in dynamics.filters:
            self._constants[f"tau_of_{name}"] = dynamics.filters[name] * second
            return f"d{name}/dt = -{name}/tau_of_{name} : {unit}"
        values = collapsed(dynamics.scope.values_of(name))
        if "shared" in equation.flags:
            self._constants[name] = checks.with_unit(values, equation.dim)
            return ""
        self._stored[name] = values
        return f"{name} : {unit}" if "linked" in equation.flags else equation_text(equation)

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

    def _drawn(self, equation: Any, value: Polynomial) -> str:
        """Return a parameter that is set to a constant plus noise in each step; else nothing."""
        name, unit, dt = equation.varname, unit_text(equation.dim), self.dynamics.group.clock.dt_
        draws = [atom for atom in value.atoms if atom.kind == "normal" and atom.detail == dt]
        if not value.without(*((atom,) for atom in draws)).is_constant:
            return ""
        sd = np.sqrt(sum(value.coefficient(atom) ** 2 for atom in draws))
        for part, values in ((f"{name}_mean", value.constant), (f"{name}_sd", sd)):
            self._stored[part], self._units[part] = collapsed(values), equation.dim
        return (
            f"{name} = {name}_mean + {name}_sd*randn() : {unit} (constant over dt)\n"
            f"{name}_mean : {unit}\n{name}_sd : {unit}"
        )

    def _name_the_rest(self) -> None:
        dynamics, findings = self.dynamics, self.dynamics.context.findings
        for name, _, runner in dynamics.kicks:
            text = f"changes {name} by {quoted(runner.abstract_code)}; write it into the equations"
            findings.refuse("regular update", runner, text)
        tables = [name for name, value in self._constants.items() if isinstance(value, TimedArray)]
        in_time = (
            equation_text(equation)
            for equation in Equations(self._code["equations"]).ordered
            if "t" in equation.identifiers and "lastspike" not in equation.identifiers
        )
        for term in tables or list(in_time):
            text = f"depends on time through {term!r}, which only LIF and QIF neurons may"
            fallback = "a theory measures the neuron over its first seconds"
            findings.refuse("varying current", dynamics.group, text, fallback)

    def _is_state(self, name: str) -> bool:
        return self.dynamics.group.variables.get(name) in self.dynamics.context.changing

    def parameters(self) -> dict[str, Any]:
        """Return the parameters that the equations declare."""
        return {name: values for name, values in self._stored.items() if not self._is_state(name)}

    def channels(self, jumps: Mapping[str, Any], targets: Any) -> list[Channel]:
        """Return one link for each variable."""
        return [Channel(jump, {name: 1.0}) for name, jump in jumps.items()]

    def reception(
        self, channel: Channel, members: Ints, culprit: Any
    ) -> tuple[Any, dict[str, Any]]:
        """Return the variable and its unit."""
        (name,) = channel.jumps
        return self._units[name], {"variable": name}

    def describe(self, name: str, members: Ints) -> tuple[Neuron, list[Input]]:
        """Return the equations, with the present mean and spread of each variable as its start."""
        if template := self._template(members):
            return template, []
        group, initial = self.dynamics.group, {}
        for key, values in self._stored.items():
            start: Any = mean_of(values, members)
            if self._is_state(key) and np.ndim(values) and np.ptp(values[members]):
                own = values[members]
                reach = min(np.sqrt(3) * own.std(), start - own.min(), own.max() - start)
                start = [start - reach, start + reach]
            if np.any(start):
                initial[key] = checks.with_unit(start, self._units.get(key, 1))
        method = group.method_choice if isinstance(group.method_choice, str) else None
        return CustomNeuron(
            **self._code, method=method, parameters=self._constants, initial=initial
        ), []

    def _template(self, members: Ints) -> Neuron | None:
        """Return the description from which `spiking.build` made this group, if it did."""
        group = self.dynamics.group
        values = {
            "refractory" if key == "t_ref" else key: checks.with_unit(
                mean_of(stored, members), self._units.get(key, 1)
            )
            for key, stored in self.parameters().items()
        }
        for kind in (ConductanceLIF, AdEx):
            if values.keys() == {field.name for field in fields(kind)}:
                template = kind().template([])
                code = (template.threshold, template.reset, template.refractory, template.method)
                own = (group.events["spike"], self.dynamics.reset_code, group._refractory)
                same = _lines(template.equations) == _lines(self._code["equations"])
                if same and code == (*own, group.method_choice):
                    return kind(**values)
        return None


def _lines(equations: str) -> set[str]:
    return {"".join(equation_text(equation).split()) for equation in Equations(equations).ordered}
