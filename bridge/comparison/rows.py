"""The columns in which predictions and simulations are set side by side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from brian2 import second

from ratenet.checks import with_unit
from spiking.measures.rates import population_rate
from spiking.measures.recording import Recording

_TIME_BLOCKS = 8


def simulated_columns(recordings: Sequence[Recording], name: str) -> dict[str, float]:
    """Return a population's rate, its standard error, and its synchrony over repeated runs."""
    rates = np.array([float(recording.rates[name]) for recording in recordings])
    samples = rates
    if len(recordings) == 1 and not recordings[0].runaway:
        # One run has no spread over wirings; its blocks of time give a lower bound.
        only = recordings[0]
        width = with_unit((float(only.duration) - float(only.transient)) / _TIME_BLOCKS, second)
        samples = np.asarray(
            population_rate(only.spikes[name], bin_width=width, start=only.transient).rate
        )
    return {
        "simulated_hz": float(rates.mean()),
        "sem_hz": standard_error(samples),
        "psi": _known_mean([recording.psi[name].mean for recording in recordings]),
        "psi_floor": _known_mean([recording.psi[name].floor for recording in recordings]),
        "chi": _known_mean([recording.chi[name] for recording in recordings]),
    }


def comparison_row(
    name: str, theory: str, predicted: float, simulated: dict[str, float]
) -> dict[str, Any]:
    """Return one row of a comparison, from `simulated_columns` and a predicted rate in hertz."""
    measured = simulated["simulated_hz"]
    return {
        "population": name,
        "theory": theory,
        "predicted_hz": predicted,
        "simulated_hz": measured,
        "sem_hz": simulated["sem_hz"],
        "error": relative_error(predicted, measured),
    } | simulated


def relative_error(predicted: float, simulated: float) -> float:
    """Return (predicted - simulated) / simulated; without spikes, 0 or NaN."""
    if simulated == 0:
        return 0.0 if predicted < 1e-3 else np.nan
    return (predicted - simulated) / simulated


def standard_error(samples: Any) -> float:
    """Return the standard error of the mean; NaN for a single sample."""
    if len(samples) < 2:
        return np.nan
    return float(np.std(samples, ddof=1) / np.sqrt(len(samples)))


def _known_mean(values: Sequence[float]) -> float:
    known = [value for value in values if not np.isnan(value)]
    return sum(known) / len(known) if known else np.nan
