"""Steady states of ``tau dr/dt = -r + phi(r)`` for rates r >= 0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy.linalg import lapack

from bridge.theories.records import Outcome, SteadyState, Transfer, failure
from ratenet.analysis.stability import growth_signs, is_real, spectrum
from ratenet.checks import Floats

RUNAWAY_HZ = 1e5
_NEWTON_STEPS = 40


class Linearized(Protocol):
    """The flow at some rates: its `residual` phi(r) - r, and how that changes."""

    residual: Floats
    is_finite: bool

    def times(self, move: Floats) -> Floats:
        """Return the change of the residual for a small move of the rates."""

    def growth(self, step: float) -> float:
        """Return the fastest growth of a real mode, per unit of time of a `step`."""

    def move(self, step: float) -> Floats:
        """Return an implicit Euler step of this length."""


def relax(
    linearized: Callable[[Floats], Linearized],
    rates: Floats,
    tolerance: float,
    max_steps: int,
    roughness: float = 0.0,
    step: float = 0.5,
) -> tuple[Floats, bool]:
    """Follow the flow with implicit Euler steps that grow into Newton's; say if it settled.

    Explicit steps can circle a stable focus for ever; implicit ones spiral into it.
    """
    here = linearized(rates)
    for _ in range(max_steps):
        size = np.abs(here.residual).max()
        if size <= tolerance * (1 + rates.max()):
            return _polished(rates, here.residual), True
        if rates.max() > RUNAWAY_HZ or not here.is_finite:
            break
        # A longer step would run against a growing mode, and so towards a saddle.
        step = min(step, 0.6 / growth) if (growth := here.growth(step)) > 0 else step
        trial = np.maximum(rates + here.move(step), 0)
        there = linearized(trial)
        defect = np.abs(there.residual - here.residual - here.times(trial - rates)).max()
        if defect <= 0.7 * size or step < 1e-3:
            rates, here = trial, there
            step = min(step * (4 if defect < 0.2 * size else 1.5), 1e9)
        elif size <= roughness * (1 + rates.max()):
            return rates, True
        else:
            step = min(step / 3, 30.0)
    return rates, False


class _Dense:
    """Implements `Linearized`. LAPACK is called directly, as numpy's checks would cost the most."""

    def __init__(self, residual: Floats, jacobian: Floats, lag: Floats, slant: float) -> None:
        self.residual, self._jacobian, self._lag, self._slant = residual, jacobian, lag, slant
        self.is_finite = bool(np.isfinite(jacobian).all())

    def times(self, move: Floats) -> Floats:
        return self._jacobian @ move

    def growth(self, step: float) -> float:
        paced = self._jacobian / self._lag.diagonal()[:, None]
        modes = map(complex, *lapack.dgeev(paced, 0, 0)[:2])
        return max((mode.real for mode in modes if hardly_turns(mode, self._slant)), default=0.0)

    def move(self, step: float) -> Floats:
        return lapack.dgesv(self._lag / step - self._jacobian, self.residual)[2]


@dataclass(frozen=True)
class RateSolver:
    """Solves r = phi(r). Stability comes from phi itself, never from its smooth stand-in.

    A root on a step of a numerical phi counts as found. A mode counts as real if its frequency is
    below the share `slant` of its growth, as when chance couples the modes of alike units.
    """

    transfer: Transfer
    max_steps: int = 400
    slant: float = 0.0

    def reach(self, start: Floats, *, search: bool = True) -> SteadyState:
        """Return the state that the rates settle in, or circle, from `start`.

        If they do not settle, all starts are searched; without `search`, only where they ended.
        """
        # Among equals the first gets a head start, as noise would give one to some group.
        rates = start + 1e-4 * (1 - np.arange(len(start)) / max(len(start) - 1, 1))
        for _ in range(len(start) + 2):
            rates, converged = self._relax(rates)
            if rates.max() > RUNAWAY_HZ:
                return failure(start, "runaway")
            if not converged:
                break
            state = self.classify(rates)
            if state.outcome != "saddle":
                return state
            rates = self._leave(state)
        # The path circles a state, or keeps returning to a saddle: take the nearest that is none.
        states = self.find_all(rates) if search else self.find_from([], newton=[rates])
        if len(states) == 1 and np.prod(-states[0].eigenvalues).real > 0 and converged and search:
            # With an even number of growing modes and nowhere else to go, the rates circle it.
            return replace(states[0], outcome="oscillating")
        found = [state for state in states if state.outcome != "saddle"]
        if not found:
            return failure(start, "unconverged")
        return min(found, key=lambda state: np.abs(state.rates - rates).max())

    def find_all(self, known: Floats | None = None) -> list[SteadyState]:
        """Return the states that a fixed set of starts leads to, by rising total rate."""
        from scipy.stats import qmc  # slow to import

        n = len(self.transfer.tau)
        starts = [np.zeros(n), *([] if known is None else [known])]
        for level in (20.0, 200.0, 2000.0):
            starts += [np.full(n, level), *(level * np.eye(n))]
        starts += list(2000.0 * qmc.Halton(n, seed=0).random(8) ** 3)
        return self.find_from(starts, newton=starts)

    def find_from(
        self,
        starts: Sequence[Floats],
        known: Sequence[SteadyState] = (),
        *,
        newton: Sequence[Floats] = (),
    ) -> list[SteadyState]:
        """Add to `known` what the flow from `starts` and Newton's method from `newton` lead to."""
        states: list[SteadyState] = []
        for state in known:
            if not any(same_rates(state.rates, other.rates) for other in states):
                states.append(state)
        for rates, converged in (*map(self._relax, starts), *map(self._newton, newton)):
            closeness = max(30 * self.transfer.tolerance, 1e-4)
            if converged and not any(same_rates(rates, s.rates, closeness) for s in states):
                states.append(self.classify(rates))
        return sorted(states, key=lambda s: (float(f"{s.rates.sum():.4g}"), *-s.rates))

    def _converged(self, residual: Floats, rates: Floats) -> bool:
        return bool(np.abs(residual).max() <= self.transfer.tolerance * (1 + rates.max()))

    def _residual(self, rates: Floats) -> tuple[Floats, Floats]:
        value, gain = (self.transfer.smooth or self.transfer.with_slopes)(rates)
        jacobian = gain.astype(float)
        jacobian.flat[:: len(rates) + 1] -= 1
        return value - rates, jacobian

    def _relax(self, rates: Floats) -> tuple[Floats, bool]:
        transfer = self.transfer
        lag = np.diag(transfer.tau / transfer.tau.max())

        def linearized(rates: Floats) -> _Dense:
            return _Dense(*self._residual(rates), lag, self.slant)

        return relax(linearized, rates, transfer.tolerance, self.max_steps, transfer.roughness)

    def _newton(self, rates: Floats) -> tuple[Floats, bool]:
        for _ in range(_NEWTON_STEPS):
            residual, jacobian = self._residual(rates)
            if self._converged(residual, rates):
                return _polished(rates, residual), True
            if rates.max() > RUNAWAY_HZ or not np.isfinite(jacobian).all():
                break
            rates = np.maximum(rates - np.linalg.lstsq(jacobian, residual)[0], 0)
        return rates, False

    def classify(self, rates: Floats, gain: Floats | None = None) -> SteadyState:
        """Return a solution with its stability; `gain` is dphi/dr there, if it is known."""
        gain = self.transfer.with_slopes(rates)[1] if gain is None else gain
        eigenvalues = spectrum(self._jacobian(gain))
        # On the border itself, an oscillation never dies out.
        signs = growth_signs(eigenvalues)
        growing = eigenvalues[(signs > 0) | ((signs == 0) & ~is_real(eigenvalues))]
        outcome: Outcome = "oscillating" if len(growing) else "stable"
        if np.count_nonzero(hardly_turns(growing, self.slant)) % 2 or self._has_rivals(
            gain, growing
        ):
            outcome = "saddle"
        return SteadyState(rates, outcome, eigenvalues, gain)

    def _has_rivals(self, gain: Floats, growing: Any) -> bool:
        """Return whether a mode grows by moving activity between populations.

        An even number of real growing modes is either that, as among three equal competitors, or
        an unstable node inside a limit cycle, which needs the inhibitory populations too.
        """
        real = growing.real[hardly_turns(growing, self.slant)]
        if not len(real):
            return False
        values, vectors = np.linalg.eig(self._jacobian(gain))
        modes = vectors[:, hardly_turns(values, self.slant) & (values.real > 0)].real
        return bool(((modes.max(axis=0) > 1e-6) & (modes.min(axis=0) < -1e-6)).any())

    def _jacobian(self, gain: Any) -> Floats:
        return (gain - np.eye(len(gain))) / self.transfer.tau[:, None]

    def _leave(self, saddle: SteadyState) -> Floats:
        """Step off a saddle, in favour of the first population that its growing mode moves."""
        values, vectors = np.linalg.eig(self._jacobian(saddle.gain))
        mode = vectors[
            :, np.argmax(np.where(hardly_turns(values, self.slant), values.real, -np.inf))
        ].real
        mode *= np.sign(mode[np.abs(mode) > 1e-6][0])
        return np.maximum(saddle.rates + 0.01 * (1 + saddle.rates.max()) * mode, 0)


def hardly_turns(modes: Any, slant: float) -> Any:
    """Return which modes are real, or turn by less than `slant` times their growth."""
    return is_real(modes) | (abs(modes.imag) <= slant * abs(modes.real))


def same_rates(first: Floats, second: Floats, closeness: float = 1e-4) -> bool:
    """Return whether two solutions are one."""
    return bool(np.abs(first - second).max() <= closeness * (1 + first.max()))


def _polished(rates: Floats, residual: Floats) -> Floats:
    """Take one step of r = phi(r), which makes silent populations exactly silent."""
    return np.maximum(rates + residual, 0)
