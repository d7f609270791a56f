"""Whether a steady state could give way to a slow rhythm, or be left through noise."""

import numpy as np

from bridge.network.trust import Verdict, near_fold
from ratenet.checks import Floats

# Up to this many hertz a loop is slow. With this gain there, slow variables may upset it.
_SLOW_HZ, _LIVELY = 15.0, 0.5
# Noise moves a rate by up to so many standard deviations of its mean over so many seconds.
_EXCURSION, _MEMORY = 6.5, 0.04
# In hertz: a start this far above twice a state's rate was meant to find another.
_AROUSED = 3.0


def may_be_upset(verdict: Verdict) -> bool:
    """Return whether excitation is strong enough for a slow rhythm, or for an escape by noise."""
    state, circuit = verdict.state, verdict.theory.circuit
    is_measured = circuit.has_synapse_code or not verdict.theory.has_response
    if not circuit.projections:
        return False
    if not state.found:
        return is_measured and state.outcome == "unconverged"
    if state.gain is None or not np.isfinite(state.gain).all():
        return False
    values, modes = np.linalg.eig(state.gain)
    gain, mode = values.real.max(), np.abs(modes[:, values.real.argmax()])
    if is_measured and verdict.feedback is not None:
        stability = verdict.feedback.stability
        slow = np.asarray(stability.frequencies) <= _SLOW_HZ
        names = {reason.name for reason in (verdict.origin or verdict).together}
        if "bursts" in names or stability.eigenvalues[slow].real.max() > _LIVELY:
            return True
    if is_measured and (verdict.outcome != "stable" or near_fold(state.gain)):
        return True
    return verdict.outcome == "stable" and _noise_escapes(
        gain, mode, state.mean_field, circuit.size
    )


def may_have_slipped(verdict: Verdict, start: Floats) -> bool:
    """Return whether a search on measured rates has fallen far from a start that was aroused."""
    state, theory = verdict.state, verdict.theory
    is_measured = (
        theory.name == "sampled" and not theory.has_response and theory.circuit.projections
    )
    if not (is_measured and state.found and verdict.rhythm is None):
        return False
    return bool((start > 2 * state.rates + _AROUSED).any())


def _noise_escapes(gain: float, mode: Floats, rates: Floats, sizes: Floats) -> bool:
    """Return whether a large fluctuation would grow, were the rate exponential in its input."""
    k = np.argmax(mode * sizes)
    if not (gain > 0.05 and rates[k] > 0.01):
        return False
    excursion = _EXCURSION / np.sqrt(sizes[k] * rates[k] * _MEMORY * max(1 - gain, 0.01))
    return bool(gain * excursion > np.log1p(excursion))
