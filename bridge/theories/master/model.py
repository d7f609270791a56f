"""The master equation as a RateModel (Ahokainen 2021, Eq. 3.23)."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.theories.master.moments import Moments
from ratenet import NumericalFunction, RateModel
from ratenet.checks import Floats


def master_model(moments: Moments, bin_width: float) -> RateModel:
    """Return the model. A unit has its rate "r", and its covariance with each population."""
    circuit = moments.circuit
    names, units = circuit.names, range(len(circuit.names))
    own = [[k for k, s in enumerate(circuit.inputs) if s.target == unit] for unit in units]
    inputs = {
        "input_rate" + (f"_{slot + 1}" if slot else ""): [
            circuit.inputs[found[slot]].rate_in_time if slot < len(found) else 0 * Hz
            for found in own
        ]
        for slot in range(max(map(len, own)))
    }
    call = f"(i, {', '.join([*(f'r_{k}' for k in units), *inputs])})"
    pairs = list(product(units, units))
    curvature = " + ".join(f"cov_{k}_{m}*curvature_{min(k, m)}_{max(k, m)}{call}" for k, m in pairs)
    lines = [f"dr/dt = (excess + ({curvature})/2)/T : Hz", f"f = transfer{call} : Hz"]
    lines += ["excess = f - r : Hz", "shot = f*clip(1/T - f, 0*Hz, 1/T)/size : Hz**2"]
    couplings: dict[str, tuple[Floats, str]] = {}
    for k, name in enumerate(names):
        passed = " + ".join(f"J_{m}*cov_{m}_{k} + J_{k}_{m}*c_{names[m]}" for m in units)
        sources = f"int(i == {k})*shot + excess*excess_{k}"
        lines.append(f"dc_{name}/dt = (-2*c_{name} + {sources} + {passed})/T : Hz**2")
        lines.append(f"J_{k} = slope_{k}{call} : 1")
        # This matrix hands a variable of unit k to every unit.
        of_k = np.tile(np.eye(len(names))[k], (len(names), 1))
        couplings |= {f"r_{k}": (of_k, "r"), f"excess_{k}": (of_k, "excess")}
        for m in units:
            couplings |= {f"cov_{k}_{m}": (of_k, f"c_{names[m]}"), f"J_{k}_{m}": (of_k, f"J_{m}")}

    derivative = _Derivatives(moments, own, len(inputs)).function
    functions = {"transfer": derivative()} | {f"slope_{k}": derivative(k) for k in units}
    functions |= {f"curvature_{k}_{m}": derivative(k, m) for k, m in pairs if k <= m}
    sizes = circuit.size
    spread = 1 / (bin_width * second) ** 2 / min(sizes)
    return RateModel(
        "\n".join(lines),
        parameters={"T": bin_width * second, "size": sizes, **inputs},
        couplings=couplings,
        functions=functions,
        labels=names,
        bounds={"r": (0 * Hz, 1 / (bin_width * second))}
        | {f"c_{name}": (-spread, spread) for name in names},
        name="master",
    )


class _Derivatives:
    """The transfer functions' derivatives by the population rates and a unit's own input rates."""

    def __init__(self, moments: Moments, own_inputs: list[list[int]], slots: int) -> None:
        self._populations = moments.populations
        size, total = len(own_inputs), len(own_inputs) + len(moments.circuit.inputs)
        # For each unit, the matrix [source, argument].
        self._selections = [
            np.pad(
                np.eye(total)[:, [*range(size), *(size + k for k in own)]],
                ((0, 0), (0, slots - len(own))),
            )
            for own in own_inputs
        ]
        self._count = len(own_inputs) + slots
        self._last: tuple[bytes, list[Floats]] = (b"", [])

    def function(self, *by: int) -> NumericalFunction:
        """Return the derivative by the rates with these indices, as a function of (i, rates)."""
        return NumericalFunction(
            self._value(by),
            self._gradient(by),
            arg_units=[1] + [Hz] * self._count,
            return_unit=Hz ** (1 - len(by)),
        )

    def _value(self, by: tuple[int, ...]) -> Callable[..., Floats]:
        def value(unit: Any, *rates: Any) -> Floats:
            index: Any = (slice(None), *by)
            return self._expand(unit, rates)[len(by)][index].reshape(unit.shape)

        return value

    def _gradient(self, by: tuple[int, ...]) -> Callable[..., list[Any]]:
        def gradient(unit: Any, *rates: Any) -> list[Any]:
            if len(by) < 2:
                return [0.0, *(self._value((*by, k))(unit, *rates) for k in range(self._count))]
            slopes, value = [], self._value(by)
            for k, rate in enumerate(rates):
                step = 0.01 * (np.abs(rate) + 1)
                above, below = (
                    value(unit, *rates[:k], rate + shift, *rates[k + 1 :])
                    for shift in (step, -step)
                )
                slopes.append((above - below) / (2 * step))
            return [0.0, *slopes]

        return gradient

    def _expand(self, unit: Any, rates: Any) -> list[Floats]:
        """Return value, gradient and Hessian. All functions of one evaluation share them."""
        table = np.column_stack([np.ravel(column) for column in (unit, *rates)]).astype(float)
        key, found = self._last
        if table.tobytes() != key:
            found = [np.zeros((len(table), *[self._count] * order)) for order in range(3)]
            for k, selection in enumerate(self._selections):
                if (rows := table[:, 0] == k).any():
                    sources = np.maximum(table[rows, 1:], 0) @ selection.T
                    found[0][rows], gradient, hessian = self._populations[k].expand(sources)
                    found[1][rows] = gradient @ selection
                    found[2][rows] = selection.T @ hessian @ selection
            self._last = (table.tobytes(), found)
        return found
