"""Rate models on numerical transfer functions."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.lowering import LoweredCircuit
from ratenet import NumericalFunction, RateModel, checks
from ratenet.checks import Floats, Ints

RATE_BOUNDS = {"r": (0 * Hz, 2000 * Hz)}

#: Maps the rates of the populations, and the external rates of the links, to the output rates.
Output = Callable[[Floats, Floats], Floats]


def numerical_rate_model(
    circuit: LoweredCircuit, output: Output, tau: Floats, name: str, top: float = 2000.0
) -> RateModel:
    """Return ``tau dr/dt = -r + transfer(i, every rate, every input)``.

    No few sums need describe the input, and the spread of one population's rates may depend on all
    others. So each unit is handed all rates, through one coupling for each. Analyses search up to
    `top` hertz.
    """
    size, terms = len(circuit.size), list(circuit.input_terms())
    checks.size(size**3, f"a rate model of {size} populations", 'Use theory="diffusion".')
    parameters: dict[str, Any] = {"tau": checks.with_unit(tau, second)}
    parameters |= {term: rates for term, rates, _ in terms}
    picks = [np.outer(np.ones(size), row) for row in np.eye(size)]
    couplings = {f"rate_of_{k}": (pick, "r") for k, pick in enumerate(picks)}
    lines, links = [], []
    for term, _, own in terms:
        lines.append(f"own_{term} = {term} : Hz")
        for k in np.flatnonzero(own >= 0):
            couplings[f"{term}_of_{k}"] = (picks[k], f"own_{term}")
            links.append(own[k])
    return RateModel(
        "\n".join([f"dr/dt = (-r + transfer(i, {', '.join(couplings)}))/tau : Hz", *lines]),
        parameters=parameters,
        couplings=couplings,
        functions={"transfer": _function(circuit, output, np.array(links, dtype=np.int64))},
        labels=circuit.names,
        bounds={"r": (0 * Hz, top * Hz)},
        name=name,
    )


def _function(circuit: LoweredCircuit, transfer: Output, links: Ints) -> NumericalFunction:
    """Return a population's rate from its index, all rates, and the input rates of `links`."""
    size = len(circuit.size)

    # All units ask with the same arguments, and one solution serves them all.
    @lru_cache(maxsize=64 * size)
    def output(*given: float) -> Floats:
        if not np.isfinite(given).all():
            return np.full(size, np.nan)
        # Solvers may stray to rates that cannot be.
        rates, external = np.maximum(given, 0.0), np.zeros(len(circuit.links))
        external[links] = rates[size:]
        return transfer(rates[:size], external)

    def slopes(*given: float) -> Floats:
        steps = 1e-5 * (np.abs(given) + 1)
        moved = np.array([output(*shifted) for shifted in given + np.diag(steps)])
        return (moved - output(*given)).T / steps

    def each(function: Any, unit: Any, *given: Any) -> Floats:
        rows = zip(unit.ravel().astype(int), *(np.ravel(x).tolist() for x in given), strict=True)
        return np.array([function(*row)[k] for k, *row in rows])

    def value(unit: Any, *given: Any) -> Floats:
        return each(output, unit, *given).reshape(unit.shape)

    def gradient(unit: Any, *given: Any) -> tuple[Floats, ...]:
        return np.zeros(unit.shape), *each(slopes, unit, *given).T.reshape(-1, *unit.shape)

    units = [1, *[Hz] * (size + len(links))]
    return NumericalFunction(value, gradient, arg_units=units, return_unit=Hz)
