"""What follows from a neuron's equations without simulation: time scales and the free membrane."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from brian2 import Equations
from brian2.core.namespace import DEFAULT_CONSTANTS, DEFAULT_UNITS
from brian2.parsing.sympytools import str_to_sympy

from ratenet.checks import Floats
from ratenet.errors import UnsupportedError
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron


class Dynamics:
    """A neuron's differential equations with its parameters filled in, as SymPy in SI units."""

    def __init__(self, neuron: Neuron, inputs: Sequence[Input]) -> None:
        self.parts = inputs = [part for source in inputs for part, _ in source.parts]
        self.template = neuron.template(inputs)
        self.equations = Equations(self.template.equations)
        own = neuron.values(inputs, 1000, np.random.default_rng(0))
        constants = {name: constant.value for name, constant in DEFAULT_CONSTANTS.items()}
        known = DEFAULT_UNITS | constants | dict(self.template.namespace)
        known |= dict.fromkeys(self.equations.parameter_names, 0.0) | own
        self.right_sides: dict[sympy.Symbol, Any] = {}
        for name, expression in self.equations.get_substituted_expressions():
            right = _with_opaque_calls(str_to_sympy(expression.code))
            self.right_sides[sympy.Symbol(name, real=True)] = right.subs(
                {
                    symbol: float(np.mean(np.asarray(known[symbol.name])))
                    for symbol in right.free_symbols
                    if symbol.name not in self.equations.diff_eq_names
                    and isinstance(known.get(symbol.name), int | float | np.number | np.ndarray)
                }
            )

    def slowest_decay(self) -> float:
        """Return the longest time constant among the variables that have a fixed one."""
        slopes = (right.diff(state) for state, right in self.right_sides.items())
        return max((-1 / float(s) for s in slopes if s.is_number and s < 0), default=0.0)


class FreeMembrane:
    """The membrane potential under Poisson input if there were no spikes (Zerlaut et al. 2018).

    The threshold and an exponential spike current are left out, and the other equations are
    linearized about their mean state.
    """

    def __init__(self, neuron: Neuron, inputs: Sequence[Input]) -> None:
        dynamics = Dynamics(neuron, inputs)
        states, rights = list(dynamics.right_sides), list(dynamics.right_sides.values())
        names = [state.name for state in states]
        tested = [n for n in re.findall(r"\w+", dynamics.template.threshold) if n in names]
        if not tested or dynamics.template.each_step:
            raise _unsupported("its threshold or its noise is not part of its equations")
        self._membrane = names.index(tested[0])
        self.unit = dynamics.equations[tested[0]].dim
        v = states[self._membrane]
        rights[self._membrane] = _without_spike_current(rights[self._membrane], v)
        sources = [sympy.Symbol(n, real=True) for n in dynamics.equations.stochastic_variables]
        drift = sympy.Matrix(rights).subs(dict.fromkeys(sources, 0))
        if drift.diff(v, 2).expand() != sympy.zeros(len(states), 1):
            raise _unsupported(f"apart from an exponential spike current, it is nonlinear in {v}")
        noise = sympy.Matrix(len(states), len(sources), lambda j, k: rights[j].diff(sources[k]))
        if unknown := (drift.free_symbols | noise.free_symbols) - set(states):
            raise _unsupported(f"it depends on {', '.join(sorted(map(str, unknown)))}")
        self._drift, self._jacobian, self._noise = (
            _batched(states, matrix) for matrix in (drift, drift.jacobian(states), noise)
        )

        self._jumps = np.zeros((len(states), len(inputs)))
        for k, source in enumerate(inputs):
            for part, _ in source.parts:
                variable, scale = neuron.receptor(part, dynamics.parts)
                if variable not in names:
                    raise _unsupported(f"its input {variable} has no differential equation")
                self._jumps[names.index(variable), k] += float(part.weight) * scale
        self._fano = np.array([source.kind == "poisson" for source in inputs])

    def moments(self, rates: Floats) -> Floats:
        """Return mean, standard deviation and correlation time at [point, input] rates."""
        rates, (size, _), v = np.maximum(rates, 0), self._jumps.shape, self._membrane
        state = self._mean_state(rates)
        jacobian, noise = self._jacobian(state), self._noise(state)
        shots = np.maximum(rates * self._fano, 1e-9)
        sources = (self._jumps * shots[:, None]) @ self._jumps.T + noise @ noise.transpose(0, 2, 1)
        # SI units spread the entries over 30 decades, which elimination bears and Schur's does not.
        identity = np.eye(size)[None]
        lyapunov = np.kron(jacobian, identity) + np.kron(identity, jacobian)
        variance = -np.linalg.solve(lyapunov, sources.reshape(-1, size**2, 1))[:, v * size + v, 0]
        static = np.linalg.inv(jacobian)[:, v]
        power = np.einsum("pj,pjk,pk->p", static, sources, static)
        return np.array([state[:, v], np.sqrt(variance), power / (2 * variance)])

    def filters(self, rates: Floats, frequencies: Floats) -> Any:
        """Return [frequency, input]: the membrane's response to each input, relative to 0 Hz."""
        jacobian = self._jacobian(self._mean_state(rates[None]))
        s = 2j * np.pi * np.append(0.0, frequencies)[:, None, None]
        response = (
            np.linalg.inv(s * np.eye(len(self._jumps)) - jacobian)[:, self._membrane] @ self._jumps
        )
        return response[1:] / np.where(response[0] == 0, 1, response[0])

    def _mean_state(self, rates: Floats) -> Floats:
        state, drive = np.zeros((len(rates), len(self._jumps))), (rates @ self._jumps.T)[..., None]
        # Newton's method is exact after one step for each level of products, such as g*v.
        for _ in range(3):
            state -= np.linalg.solve(self._jacobian(state), self._drift(state) + drive)[..., 0]
        return state


def _with_opaque_calls(expression: Any) -> Any:
    """Make symbols of calls other than exp, since SymPy cannot differentiate all of Brian's."""
    expression = expression.replace(
        lambda term: term.is_Function and str(term.func) == "sqrt", lambda t: sympy.sqrt(*t.args)
    )
    calls = [call for call in expression.atoms(sympy.Function) if not isinstance(call, sympy.exp)]
    return expression.xreplace({call: sympy.Symbol(f"{call.func}()") for call in calls})


def _without_spike_current(right: Any, v: sympy.Symbol) -> Any:
    """Drop the terms that are a constant times a rising exponential of `v`."""
    for term in right.atoms(sympy.exp):
        marker = sympy.Dummy()
        marked = right.xreplace({term: marker})
        if term.args[0].diff(v).is_positive and marked.diff(marker).is_number:
            right = marked.subs(marker, 0)
    return right


def _batched(states: list[sympy.Symbol], matrix: sympy.Matrix) -> Callable[[Floats], Floats]:
    """Return a function from [point, state] values to [point, row, column] entries."""
    entries = sympy.lambdify(states, list(matrix))

    def evaluate(values: Floats) -> Floats:
        result = np.empty((len(values), len(matrix)))
        for k, entry in enumerate(entries(*values.T)):
            result[:, k] = entry
        return result.reshape(len(values), *matrix.shape)

    return evaluate


def _unsupported(reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"the template needs a passive membrane, and this neuron has none: {reason}. "
        "Use the measured transfer function itself."
    )
