"""The rate model of a circuit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from brian2 import second

from bridge.lowering import lower
from bridge.network.choice import TheoryChoice, applicable, choose_theory, warn_of_approximations
from bridge.network.ladder import Request
from bridge.network.prediction import Prediction, wiring_of
from bridge.network.stimuli import held_at, varies
from bridge.network.structure.approach import Solution
from bridge.network.structure.geometry import Geometry
from bridge.network.structure.model import unit_rate_model
from bridge.network.structure.search import Search
from bridge.network.structure.verdict import StructuredVerdict
from bridge.network.structure.wiring import lists_synapses
from bridge.reading import as_reading
from bridge.theories.contract import Theory
from bridge.theories.sampled import Sampled
from ratenet import RateModel
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit


class UnitModel(NamedTuple):
    """The rate model of a structured network, its units, and the name of its theory."""

    model: RateModel
    geometry: Geometry
    theory: str


def rate_model(circuit: Any, *, theory: TheoryChoice = "auto", at: Any = None) -> RateModel:
    """Return the rate model of a circuit, for the analyses of `ratenet`.

    Parameters
    ----------
    circuit : Circuit, brian2.Network or Prediction
        A prediction spares finding a structured network's states again.
    theory : str or Theory
        As for `predict`. For a circuit with adaptation, moving thresholds, slow synaptic gates,
        depression or facilitation, "auto" is "sampled", whose model has these as states under
        their own names.
    at : Quantity (second), optional
        For input that varies in time: hold it at its value at this time.

    Returns
    -------
    ratenet.RateModel
        It has the rate as its state "r", and one unit per population. A ring, a sheet or a network
        with clusters or stored patterns has a few dozen units instead, and two more parameters:
        `input_scale` multiplies all Poisson input, and `contrast` the pattern of the wiring.
    """
    if isinstance(circuit, Prediction):
        verdict = circuit._verdict
        if isinstance(verdict, StructuredVerdict) and circuit._wiring.has_patterns:
            return _of_search(verdict.search, verdict.solution, None)
        theory, circuit = circuit._request.theory if theory == "auto" else theory, circuit.circuit
    read, listed = as_reading(circuit)
    read = read if at is None else held_at(read, at)
    if units := unit_model(read, listed, theory, at):
        return units.model
    chosen = choose_theory(theory, read)
    if _needs_slow_variables(chosen, theory):
        from bridge.network.dynamics.exploring import measured_model

        return measured_model(read)
    warn_of_approximations(chosen)
    return chosen.rate_model()


def _needs_slow_variables(chosen: Theory, asked: TheoryChoice) -> bool:
    """Return whether the model of "sampled" was asked for, or has states that another lacks."""
    if isinstance(chosen, Sampled):
        return chosen.guide is None
    if asked != "auto" or chosen.name in ("jump", "qif"):
        return False
    from bridge.theories.crowd.crowd import has_slow_variables

    return not Sampled.objections(chosen.circuit.circuit) and has_slow_variables(chosen.circuit)


def unit_model(
    circuit: Circuit, listed: Callable[[], Circuit | None], theory: TheoryChoice, at: Any
) -> UnitModel | None:
    """Return that of a circuit with patterns; `listed` and `at` are as for `wiring_of`."""
    request, zero = Request(theory), 0 * second
    applicable(theory, circuit)
    if not (request.sees_structure and lists_synapses(circuit)):
        return None
    wiring = wiring_of(held_at(circuit, zero), listed, zero if at is None else at)
    if not wiring.has_patterns:
        return None
    varying = (listed() or circuit) if varies(circuit) else None
    if varying and (request.is_sampled or not wiring.suits_jump or _varies_within(varying)):
        raise UnsupportedError(
            "circuit has structure and input that varies in time, which the units follow only for "
            "spikes into LIF neurons. Hold it with at=..., in rate_model or predict."
        )
    search = wiring.search(request.is_sampled)
    first = search.reach(np.zeros(search.hearing.size))
    return UnitModel(_of_search(search, first, varying), search.geometry, search.tabulator.name)


def _varies_within(circuit: Circuit) -> bool:
    return varies(circuit.replace(inputs=[]))


def _of_search(search: Search, first: Solution, varying: Circuit | None) -> RateModel:
    solutions = [own for own in (first, *search.others(first)) if own.firing]
    states = [own.means(search.geometry) for own in solutions]
    # The neurons of a unit differ most tellingly where many of them fire.
    busiest = max(
        solutions, key=lambda own: own.firing.rates.sum() if own.firing else 0, default=first
    )
    name = f"{search.geometry.kind} by {search.tabulator.name}"
    return unit_rate_model(
        search.reduction(busiest), states, name, lower(varying) if varying else None
    )
