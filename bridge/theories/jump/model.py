"""The jump theory as a RateModel."""

from functools import lru_cache
from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.theories.jump.network import jump_network
from bridge.theories.lif import LIFArrays
from bridge.theories.regular import RATE_BOUNDS
from bridge.transfer.jump.populations import output_rates
from ratenet import NumericalFunction, RateModel, checks
from ratenet.checks import Floats, Ints


def jump_rate_model(lif: LIFArrays, name: str) -> RateModel:
    """Return ``tau dr/dt = -r + jump(i, every rate, every input)``.

    No few sums describe the input of the chain, and the spread of one population's rates depends
    on all others. So each unit is handed all rates, through one coupling for each.
    """
    size, terms = len(lif.size), lif.input_terms()
    checks.size(size**3, f"a rate model of {size} populations", 'Use theory="diffusion".')
    parameters: dict[str, Any] = {"tau": checks.with_unit(lif.lag, second)}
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
        "\n".join([f"dr/dt = (-r + jump(i, {', '.join(couplings)}))/tau : Hz", *lines]),
        parameters=parameters,
        couplings=couplings,
        functions={"jump": _jump_function(lif, np.array(links, dtype=np.int64))},
        labels=lif.circuit.names,
        bounds=RATE_BOUNDS,
        name=name,
    )


def _jump_function(lif: LIFArrays, links: Ints) -> NumericalFunction:
    """Return a population's rate from its index, all rates, and the input rates of `links`."""
    net, size = jump_network(lif, lif.dt), len(lif.size)

    # All units ask with the same arguments, and one solution serves them all.
    @lru_cache(maxsize=64 * size)
    def output(*given: float) -> Floats:
        if not np.isfinite(given).all():
            return np.full(size, np.nan)
        # Solvers may stray to rates that cannot be.
        per_step, external = np.maximum(given, 0.0) * lif.dt, np.zeros(len(lif.target))
        external[links] = per_step[size:]
        return output_rates(net, np.minimum(per_step[:size], 1.0), external) / lif.dt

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
