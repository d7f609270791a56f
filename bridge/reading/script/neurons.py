"""Give a population the same code in all phases, so that only values differ."""

from collections.abc import Sequence
from typing import Any

from spiking.circuits.code import equation_text, parsed, unit_text
from spiking.circuits.conductance import ConductanceLIF
from spiking.circuits.custom import CustomNeuron
from spiking.circuits.lif import LIF
from spiking.circuits.neuron import Neuron
from spiking.circuits.qif import QIF

_PARAMETER, _DIFFERENTIAL = "parameter", "differential equation"
#: The speed of an inactive neuron's equations. Brian2's exact methods may divide by it.
_FROZEN = 1e-6


class MisfitError(Exception):
    """Says why the phases of a network cannot be given one form."""


class CommonNeuron:
    """The one form of a population's neurons. None stands for a phase in which it is silent."""

    def __init__(self, name: str, neurons: Sequence[Neuron | None]) -> None:
        present = [neuron for neuron in neurons if neuron is not None]
        if len(kinds := sorted({type(neuron).__name__ for neuron in present})) > 1:
            raise MisfitError(f"{name} has {' and '.join(kinds)} neurons in different runs")
        self._first: Any = present[0]
        self._code = None
        custom = [neuron for neuron in present if isinstance(neuron, CustomNeuron)]
        variants = {(own.equations, own.threshold, own.reset, own.method): own for own in custom}
        if len(variants) > 1 or (custom and len(present) < len(neurons)):
            self._code = _CommonCode(name, list(variants.values()), len(present) < len(neurons))

    def of(self, neuron: Any) -> Neuron:
        """Return a phase's neuron in the common form."""
        if self._code:
            return self._code.of(neuron or self._first, is_active=neuron is not None)
        return neuron or _at_rest(self._first)  # type: ignore[no-any-return]


def _at_rest(neuron: Any) -> Any:
    """Return a neuron that does not fire without input."""
    if isinstance(neuron, LIF):
        return neuron.replace(rest=neuron.reset, current=0 * neuron.current, noise=0 * neuron.noise)
    if isinstance(neuron, QIF):
        return neuron.replace(eta=-1 - abs(neuron.eta), delta=0.0, current=0.0, initial=None)
    assert isinstance(neuron, ConductanceLIF)
    return neuron.replace(current=0 * neuron.current)


class _CommonCode:
    """Equations that hold those of all variants, with constants that choose between them."""

    def __init__(self, name: str, variants: list[CustomNeuron], pauses: bool) -> None:
        self._name, self._variants, self._pauses = name, variants, pauses
        self._forms: dict[str, dict[str, Any]] = {}
        for variant in variants:
            for equation in parsed(variant.equations).ordered:
                self._forms.setdefault(equation.varname, {})[_right_side(equation)] = equation
        for name in self._forms.keys() & {key for own in variants for key in own.parameters}:
            (unit,) = {unit_text(own.dim) for own in self._forms[name].values()}
            self._forms[name].setdefault("", parsed(f"{name} : {unit}")[name])
        self._equations = "\n".join(map(self._lines, self._forms))
        self._fullest = fullest = max(
            variants, key=lambda own: (len(own.reset), len(own.equations))
        )
        if any(
            own.threshold != fullest.threshold
            or {*own.reset.splitlines()} - {*fullest.reset.splitlines()}
            for own in variants
        ):
            raise MisfitError(f"the threshold or the reset of {self._name} changes")

    def of(self, neuron: CustomNeuron, is_active: bool) -> CustomNeuron:
        own = {name: _right_side(equation) for name, equation in parsed(neuron.equations).items()}
        parameters = {
            k: v for each in (*self._variants, neuron) for k, v in each.parameters.items()
        }
        # What only other phases use keeps their values, which are safe to divide by.
        initial = {k: v for each in self._variants for k, v in each.initial.items() if k not in own}
        initial |= neuron.initial
        for name, forms in self._forms.items():
            parameters.pop(name, None)
            initial |= {name: neuron.parameters[name]} if name in neuron.parameters else {}
            if len(forms) > 1:
                chosen = own.get(name, "")
                parameters |= {
                    f"{name}_form{k}": float(side == chosen) for k, side in enumerate(forms) if side
                }
                if _is_computed(forms) and (value := initial.pop(name, None)) is not None:
                    initial |= {} if chosen else {f"{name}_set": value}
        threshold = self._fullest.threshold
        if self._pauses:
            parameters["is_running"] = 1.0 if is_active else _FROZEN
            threshold = f"({threshold}) and is_running > 0.5"
        return self._fullest.replace(
            equations=self._equations,
            threshold=threshold,
            refractory=neuron.refractory,
            parameters=parameters,
            initial=initial,
        )

    def _lines(self, name: str) -> str:
        forms = self._forms[name]
        active = [equation for side, equation in forms.items() if side]
        if not active:
            return equation_text(forms[""], without="constant" * (len(self._variants) > 1))
        if len({equation.type for equation in active}) > 1:
            raise MisfitError(f"{name} of {self._name} is a state in some runs, and set in others")
        first, unit = active[0], unit_text(active[0].dim)
        terms = [f"{name}_form{k}*({side})" for k, side in enumerate(forms) if side]
        extra = [f"{name}_set : {unit}"] * (_is_computed(forms) and "" in forms)
        right = " + ".join([*terms, *[f"{name}_set"] * len(extra)])
        right = right if len(forms) > 1 else first.expr.code
        if self._pauses and first.type == _DIFFERENTIAL:
            right = f"is_running*({right})"
        left, _, rest = equation_text(first).partition(" = ")
        return "\n".join([f"{left} = {right} : {rest.rpartition(' : ')[2]}", *extra])


def _right_side(equation: Any) -> str:
    return "" if equation.expr is None else str(equation.expr.code)


def _is_computed(forms: dict[str, Any]) -> bool:
    return any(equation.type not in (_PARAMETER, _DIFFERENTIAL) for equation in forms.values())
