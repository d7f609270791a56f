"""Choose the state about which a circuit is linearized, and the response that it has there."""

from typing import Any, NamedTuple

import numpy as np

from bridge.network.choice import (
    THEORIES,
    TheoryChoice,
    checked_theory,
    choose_theory,
    name_of,
    warn_of_approximations,
)
from bridge.network.ladder import Request
from bridge.network.prediction import Prediction, predicted, wiring_of
from bridge.network.start import checked_start, mean_start
from bridge.network.states import reach
from bridge.network.stimuli import held_at
from bridge.network.structure.verdict import StructuredVerdict
from bridge.network.structure.wiring import lists_synapses
from bridge.network.trust import FAILURES
from bridge.network.working_point import WorkingPoint
from bridge.reading import as_reading
from bridge.theories.efficacy import Efficacy
from bridge.theories.sampled import Sampled
from ratenet.checks import Floats
from ratenet.errors import ConvergenceError, UnsupportedError
from spiking.circuits.circuit import Circuit


class Linear(NamedTuple):
    """A theory's working point. `shares` says how the circuit's populations lie in its own."""

    theory: str
    point: WorkingPoint
    circuit: Circuit
    shares: Floats


def linearized(
    subject: Any, choice: TheoryChoice, start: Any, at: Any, *, rough: bool = False
) -> Linear:
    """Return it from a precise response; if `rough`, also from one that a sample has measured."""
    prediction = subject if isinstance(subject, Prediction) else None
    if prediction:
        if name_of(choice) not in ("auto", subject.theory) or start is not None or at is not None:
            raise ValueError(
                "circuit is a Prediction, which fixes theory, start and at. Leave them out, or "
                "pass prediction.circuit."
            )
    else:
        read, listed = as_reading(subject)
        held, request = held_at(read, at), Request(checked_theory("theory", choice))
        measures = rough and choice in ("auto", Sampled.name)
        measures = measures and not Sampled.objections(held) and bool(Efficacy.objections(held))
        wiring = wiring_of(held, listed if measures or lists_synapses(held) else None, at)
        if measures or (request.sees_structure and wiring.has_patterns):
            request = Request(Sampled.name) if measures else request
            prediction = predicted(request, held, wiring, checked_start(held, start))
    verdict = prediction._verdict if prediction else None
    theory = verdict.theory if verdict else choose_theory(choice, held)
    circuit, by_units = theory.circuit.circuit, isinstance(verdict, StructuredVerdict)
    is_measured = rough and isinstance(theory, Sampled) and not (theory.has_response or by_units)
    if is_measured and prediction and verdict and verdict.feedback:
        point, slow = verdict.feedback.point, prediction._slow_model
        return Linear(theory.name, slow.blended(point) if slow else point, circuit, np.eye(0))
    if not (
        theory.has_response or by_units or (is_measured and verdict and not verdict.state.found)
    ):
        able = [n for n, t in THEORIES.items() if t.has_response and not t.objections(circuit)]
        remedy = f"Use one of {able}." if able else "Analyse bridge.rate_model(circuit) instead."
        raise UnsupportedError(f"theory={theory.name!r} has no frequency response. {remedy}")
    state = verdict.state if verdict else reach(theory, mean_start(circuit, start))
    if not state.found:
        raise ConvergenceError(
            f"there is no steady state to linearize about ({FAILURES[state.outcome]}). "
            "Strengthen inhibition, or try another start."
        )
    if by_units and verdict and (found := verdict.working_point()):
        return Linear(theory.name, found[0], circuit, found[1])
    warn_of_approximations(theory)
    response = theory.response(state.mean_field, rough=False)
    assert response is not None
    point = WorkingPoint(theory.circuit, state.mean_field, response)
    return Linear(theory.name, point, circuit, np.eye(len(circuit.names)))
