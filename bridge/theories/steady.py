"""Steady states of ``tau dr/dt = -r + phi(r)`` for rates r >= 0."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.stats import qmc

from ratenet.checks import Floats

#: Maps rates to (phi, dphi/dr), in hertz.
Transfer = Callable[[Floats], tuple[Floats, Floats]]
Outcome = Literal["stable", "oscillating", "saddle", "runaway", "unconverged"]

RUNAWAY_HZ = 1e5
_TOLERANCE = 1e-11
_MAX_STEPS = 400
_NEWTON_STEPS = 40


@dataclass(frozen=True)
class SteadyState:
    """A solution of r = phi(r), or a named failure to reach one, with NaN rates.

    `eigenvalues` are per second. `gain` is dphi/dr. `extras` holds whatever else a theory knows
    about the state, as quantities with one entry per population.
    """

    rates: Floats
    outcome: Outcome
    eigenvalues: Any = field(default_factory=lambda: np.empty(0, complex))
    gain: Floats | None = None
    extras: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class RateEquations:
    """``tau dr/dt = -r + transfer(r)``.

    `smooth` is another map with the same fixed points, for a transfer function that is too steep
    for Newton's method. Stability always comes from `transfer`.
    """

    transfer: Transfer
    tau: Floats
    smooth: Transfer | None = None

    def reach(self, start: Floats) -> SteadyState:
        """Return the state that the rates settle in, or circle, from `start`."""
        # Among equals the first gets a head start, as noise would give one to some group.
        rates = start + 1e-4 * np.linspace(1, 0, len(start))
        for _ in range(len(start) + 2):
            rates, converged = self._relax(rates)
            if rates.max() > RUNAWAY_HZ:
                return _failure(start, "runaway")
            if not converged:
                # The path circles a state that it cannot settle on: take the nearest.
                found = [state for state in self.find_all(rates) if state.outcome != "saddle"]
                if not found:
                    break
                return min(found, key=lambda state: np.abs(state.rates - rates).max())
            state = self._classify(rates)
            if state.outcome != "saddle":
                return state
            rates = self._leave(state)
        return _failure(start, "unconverged")

    def find_all(self, known: Floats | None = None) -> list[SteadyState]:
        """Return the states that a fixed set of starts leads to, by rising total rate."""
        n = len(self.tau)
        starts = [np.zeros(n), *([] if known is None else [known])]
        for level in (20.0, 200.0, 2000.0):
            starts += [np.full(n, level), *(level * np.eye(n))]
        starts += list(2000.0 * qmc.Halton(n, seed=0).random(8) ** 3)
        roots: list[Floats] = []
        for start in starts:
            for rates, converged in (self._relax(start), self._newton(start)):
                if converged and not any(same_rates(rates, root) for root in roots):
                    roots.append(rates)
        return [
            self._classify(root) for root in sorted(roots, key=lambda r: (round(r.sum(), 6), *-r))
        ]

    def _residual(self, rates: Floats) -> tuple[Floats, Floats]:
        value, gain = (self.smooth or self.transfer)(rates)
        return value - rates, gain - np.eye(len(rates))

    def _relax(self, rates: Floats) -> tuple[Floats, bool]:
        """Follow the flow with implicit Euler steps that grow into Newton's.

        Explicit steps can circle a stable focus for ever; implicit ones spiral into it.
        """
        lag = np.diag(self.tau / self.tau.max())
        residual, jacobian = self._residual(rates)
        step = 0.5
        for _ in range(_MAX_STEPS):
            if _converged(residual, rates):
                return _polished(rates, residual), True
            if rates.max() > RUNAWAY_HZ or not np.isfinite(jacobian).all():
                break
            # A longer step would run against a growing mode, and so towards a saddle.
            spectrum = np.linalg.eigvals(jacobian / np.diag(lag)[:, None])
            growth = spectrum.real[_real(spectrum)].max(initial=0.0)
            step = min(step, 0.6 / growth) if growth > 0 else step
            move = np.linalg.solve(lag / step - jacobian, residual)
            trial = np.maximum(rates + move, 0)
            new_residual, new_jacobian = self._residual(trial)
            defect = np.abs(new_residual - residual - jacobian @ (trial - rates)).max()
            size = np.abs(residual).max()
            if defect <= 0.7 * size or step < 1e-3:
                rates, residual, jacobian = trial, new_residual, new_jacobian
                step = min(step * (4 if defect < 0.2 * size else 1.5), 1e9)
            else:
                step = min(step / 3, 30.0)
        return rates, False

    def _newton(self, rates: Floats) -> tuple[Floats, bool]:
        for _ in range(_NEWTON_STEPS):
            residual, jacobian = self._residual(rates)
            if _converged(residual, rates):
                return _polished(rates, residual), True
            if rates.max() > RUNAWAY_HZ or not np.isfinite(jacobian).all():
                break
            rates = np.maximum(rates - np.linalg.lstsq(jacobian, residual)[0], 0)
        return rates, False

    def _classify(self, rates: Floats) -> SteadyState:
        gain = self.transfer(rates)[1]
        eigenvalues = np.linalg.eigvals(self._jacobian(gain)).astype(complex)
        # On the border itself, an oscillation never dies out.
        margin = np.where(_real(eigenvalues), 1e-9, -1e-9) / self.tau.max()
        growing = eigenvalues[eigenvalues.real > margin]
        outcome: Outcome = "oscillating" if len(growing) else "stable"
        if np.count_nonzero(_real(growing)) % 2 or self._has_rivals(gain, growing):
            outcome = "saddle"
        return SteadyState(rates, outcome, eigenvalues[np.argsort(-eigenvalues.real)], gain)

    def _has_rivals(self, gain: Floats, growing: Any) -> bool:
        """Return whether a mode grows by moving activity between populations.

        An even number of real growing modes is either that, as among three equal competitors, or
        an unstable node inside a limit cycle, which needs the inhibitory populations too.
        """
        real = growing.real[_real(growing)]
        if not len(real):
            return False
        values, vectors = np.linalg.eig(self._jacobian(gain))
        modes = vectors[:, (_real(values)) & (values.real > 0)].real
        return bool(((modes.max(axis=0) > 1e-6) & (modes.min(axis=0) < -1e-6)).any())

    def _jacobian(self, gain: Any) -> Floats:
        return (gain - np.eye(len(gain))) / self.tau[:, None]

    def _leave(self, saddle: SteadyState) -> Floats:
        """Step off a saddle, in favour of the first population that its growing mode moves."""
        values, vectors = np.linalg.eig(self._jacobian(saddle.gain))
        mode = vectors[:, np.argmax(np.where(_real(values), values.real, -np.inf))].real
        mode *= np.sign(mode[np.abs(mode) > 1e-6][0])
        return np.maximum(saddle.rates + 0.01 * (1 + saddle.rates.max()) * mode, 0)


def same_rates(first: Floats, second: Floats) -> bool:
    """Return whether two solutions are one."""
    return bool(np.allclose(first, second, rtol=1e-5, atol=1e-6))


def _real(eigenvalues: Any) -> Any:
    """Return which eigenvalues are real; rounding splits a repeated one into a complex pair."""
    return np.abs(eigenvalues.imag) <= 1e-6 * np.abs(eigenvalues)


def _converged(residual: Floats, rates: Floats) -> bool:
    return bool(np.abs(residual).max() <= _TOLERANCE * (1 + rates.max()))


def _polished(rates: Floats, residual: Floats) -> Floats:
    """Take one step of r = phi(r), which makes silent populations exactly silent."""
    return np.maximum(rates + residual, 0)


def _failure(like: Floats, outcome: Outcome) -> SteadyState:
    return SteadyState(np.full(len(like), np.nan), outcome)
