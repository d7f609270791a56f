"""Reach and judge states through the whole rate model, where the rates alone do not decide."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from brian2 import second

import ratenet
from bridge.theories.contract import Theory
from bridge.theories.records import Outcome, Solver, SteadyState, failure
from ratenet import RateModel
from ratenet.analysis.stability import growth_signs, spectrum
from ratenet.checks import Floats

# The model is followed for up to _ROUNDS times _TAUS_PER_ROUND of its slowest time constant.
_ROUNDS, _TAUS_PER_ROUND = 8, 25
# Rates that move by less than this share have settled.
_SETTLED = 0.02


def follow(theory: Theory, solver: Solver, start: Floats | None) -> SteadyState:
    """Integrate the rate model until it settles, and return the state next to where it ends."""
    model, states = theory.rate_model(), []
    now: Any = theory.model_start(start)
    duration = _TAUS_PER_ROUND * theory.transfer.tau.max() * second
    spread = previous = np.inf
    for _ in range(_ROUNDS):
        # Identical neurons in full synchrony have an infinite rate. `predict` reports that.
        with warnings.catch_warnings(action="ignore", category=ratenet.RunawayWarning):
            path = ratenet.integrate(model, duration, initial=now, rtol=1e-6)
        now, rates = path.final, np.asarray(path["r"]).reshape(len(path.t), -1)
        rates = rates[len(rates) // 2 :]
        if not np.isfinite(rates).all():
            return failure(rates[0], "unconverged")
        mean = rates.mean(axis=0)
        previous, spread = spread, np.ptp(rates, axis=0).max() / (1 + mean.max())
        if spread < _SETTLED and spread < previous:
            states = solver.find_all(mean)
            if any(np.allclose(s.rates, mean, rtol=_SETTLED, atol=_SETTLED) for s in states):
                break
    else:
        states = solver.find_all(mean)
    if not states:
        return failure(mean, "unconverged")
    state = judged_by_model(theory, model, min(states, key=lambda s: np.abs(s.rates - mean).max()))
    # A limit cycle can surround a stable state.
    persists = spread > _SETTLED and spread > 0.98 * previous
    return replace(state, outcome="oscillating") if persists else state


def judged_by_model(theory: Theory, model: RateModel, root: SteadyState) -> SteadyState:
    """Return a solution of r = phi(r) with its stability in the whole rate model."""
    eigenvalues = spectrum(model.kernel.jacobian(0.0, model.start(theory.model_state(root.rates))))
    lasting = eigenvalues[growth_signs(eigenvalues) >= 0]
    outcome: Outcome = "oscillating" if len(lasting) else "stable"
    if (lasting.imag == 0).any():
        outcome = "saddle"
    return replace(root, outcome=outcome, eigenvalues=eigenvalues)
