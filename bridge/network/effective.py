"""Effective parameters of any circuit: its weights for LIF neurons, or else its local gains."""

from typing import Any

import numpy as np
from brian2 import Hz

from bridge.lowering import lower
from bridge.network.prediction import Prediction, predict
from bridge.network.stimuli import held_at, varies
from bridge.network.trust import FAILURES
from bridge.reading import as_circuit
from bridge.theories.linear.effective import EffectiveParameters, effective_parameters_of
from ratenet import checks
from ratenet.errors import ConvergenceError, UnsupportedError


def effective_parameters(circuit: Any, *, at: Any = None) -> EffectiveParameters:
    """Return the weights, inputs and thresholds of a circuit's threshold-linear model.

    For LIF neurons with static currents they follow from the synapses (Ozaki 2019, 3.3.1.1). For
    all others they are the local gains: the slopes of the transfer function in the predicted state.

    Parameters
    ----------
    circuit : Circuit, brian2.Network or Prediction
        A prediction chooses the state, and spares finding it again.
    at : Quantity (second), optional
        For input that varies in time: hold it at its value at this time. Local gains need it.
    """
    prediction = circuit if isinstance(circuit, Prediction) else None
    circuit = prediction.circuit if prediction else as_circuit(circuit)
    circuit = circuit if at is None else held_at(circuit, at)
    if found := effective_parameters_of(lower(circuit)):
        return found
    if varies(circuit):
        raise UnsupportedError(
            "circuit has input that varies in time, and its local gains vary with it. Give the "
            "time to hold it at, as in at=1*second."
        )
    return _local_gains(prediction or predict(circuit))


def _local_gains(prediction: Prediction) -> EffectiveParameters:
    state, names = prediction._state, prediction.circuit.names
    if state.gain is None:
        raise ConvergenceError(
            f"there is no steady state in which to take the gains ({FAILURES[state.outcome]}). "
            "Strengthen inhibition, or pass a prediction from another start."
        )
    offset = state.rates - state.gain @ state.rates
    inputs, thresholds, rates = (
        dict(zip(names, checks.with_unit(np.maximum(values, 0), Hz), strict=True))
        for values in (offset, -offset, state.rates)
    )
    return EffectiveParameters(names, state.gain, inputs, thresholds, None, rates)
