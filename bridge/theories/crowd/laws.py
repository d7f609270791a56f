"""How slow variables drift and what synapses send, by regression; and how fast the rate follows."""

from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import scipy

from bridge.theories.crowd.surface import rate_of
from ratenet.checks import Floats, Ints

Kind = Literal["drift", "mark", "trace"]
# In hertz: the rates at which a neuron counts as half busy, for its response and for the laws.
BUSY = 15.0
# The input enters a drift only if that leaves less than this share of the unexplained variance.
_WORTH = 0.7
# Products of variables level off at so many standard deviations, and need at most so many.
_FARTHEST, _MOST_MULTIPLIED = 5.0, 3
_RIDGE = 1e-6
# In seconds: a variable that neither moves nor decays has no other state to be in.
_LONGEST = 1.0
#: In seconds: the rate is a state of the model, and trails its drive by so much.
LAG = 5e-4
# Of the response: the logarithms of its time constants in bins, and its prompt shares.
_PRIOR, _PRIOR_SD = np.array([1.0, 0.3, 0.2, 0.6]), 0.6
_BOUNDS = [-1.0, -1.0, 0, 0], [3.0, 3.0, 1.5, 2.5]
# The bins at whose ends the spikes since a step are compared.
_LOOKS = np.array([0, 1, 3, 7, 11, 15])


class Seen(NamedTuple):
    """Points: the `slow` variables, the rate, the drive, and the terms of the input."""

    slow: Floats
    rate: Floats
    drive: Floats
    terms: Floats | None = None


@dataclass(frozen=True)
class Law:
    """A polynomial in some slow variables, whose coefficients depend on the rate.

    It is exact for a linear equation with a linear reset, as adaptation has. For depression it
    also holds what the means alone miss: that faster neurons have fewer resources.
    """

    kind: Kind
    own: Ints
    centre: Floats
    spread: Floats
    coefficients: Floats
    hears_input: bool = False

    def __call__(self, seen: Seen) -> Floats:
        """Return the value at each point."""
        return self._basis(seen) @ self.coefficients

    @classmethod
    def fitted(cls, kind: Kind, own: Ints, seen: Seen, values: Floats, weights: Floats) -> Self:
        """Return the law with the least weighted squares."""
        slow = seen.slow[:, own]
        spread = np.where(varies(slow), slow.std(axis=0), 1.0)
        plain = cls(kind, own, slow.mean(axis=0), spread, np.zeros(0))
        plain, left = plain._solved(seen, values, weights)
        if kind != "drift" or left < 1e-6 * weights @ values**2:
            return plain
        hearing, less = replace(plain, hears_input=True)._solved(seen, values, weights)
        return hearing if less < _WORTH * left else plain

    def decaying(self, variable: int, time: float) -> Self:
        """Return the drift of a variable that was never seen to move, with its known decay."""
        coefficients = self.coefficients.copy()
        coefficients[1 + list(self.own).index(variable)] = -1 / min(time, _LONGEST)
        return replace(self, coefficients=coefficients)

    def _solved(self, seen: Seen, values: Floats, weights: Floats) -> tuple[Self, float]:
        basis = self._basis(seen)
        normal = (basis.T * weights) @ basis
        normal += np.diag(_RIDGE * np.diag(normal) + 1e-12)
        coefficients = np.linalg.solve(normal, (basis.T * weights) @ values).astype(float)
        left = float(weights @ (values - basis @ coefficients) ** 2)
        return replace(self, coefficients=coefficients), left

    def _basis(self, seen: Seen) -> Floats:
        slow = (seen.slow[:, self.own] - self.centre) / self.spread
        parts = [np.ones((len(slow), 1)), slow]
        if slow.shape[1] <= _MOST_MULTIPLIED:
            near = _FARTHEST * np.tanh(slow / _FARTHEST) if self.kind == "trace" else slow
            parts += [near[:, k : k + 1] * near[:, k + 1 :] for k in range(slow.shape[1] - 1)]
        terms, rate = np.concatenate(parts, axis=1), seen.rate[:, None]
        busy = busyness(seen.drive)[:, None]
        if self.kind == "mark":
            return np.concatenate([terms, terms * busy], axis=1)
        if self.kind == "trace":
            level = np.tanh(seen.drive[:, None] / 15)
            return np.concatenate([terms, terms * busy, rate, rate * busy, level, level**2], axis=1)
        parts = [terms, terms * rate, terms * rate * busy]
        return np.concatenate([*parts, seen.terms] if self.hears_input else parts, axis=1)


class Following(NamedTuple):
    """How a rate follows a step of its drive: a prompt share at once, and the rest with a lag.

    Both go from their quiet value to their busy one as the rate grows; regular neurons overshoot,
    with a share above 1. This is the cascade of a linear filter and a nonlinearity of Ostojic and
    Brunel (2011), with its adaptive time scale.
    """

    tau_quiet: float
    tau_busy: float
    prompt_quiet: float
    prompt_busy: float

    @classmethod
    def fitted(
        cls, before: Floats, aims: Floats, counts: Floats, exposure: float, width: float
    ) -> Self:
        """Fit `counts` [bin, step] after steps from the drives `before` to the `aims`.

        Their running sums are fitted, since ringing matters less than the spikes that it adds.
        """
        sums, most = counts.cumsum(axis=0)[_LOOKS], exposure * rate_of(np.maximum(aims, before))
        most = most * (_LOOKS[:, None] + 1)
        deviation, first = np.sqrt(0.1 + most + (0.05 * most) ** 2), rate_of(before)

        def residuals(x: Floats) -> Floats:
            drive, rates = before, np.empty_like(counts)
            for k in range(len(counts)):
                busy = busyness(drive)
                share = np.exp(-x[0] - busy * (x[1] - x[0]))
                lacking, drive = drive - aims, aims + (drive - aims) * np.exp(-share)
                slow = 1 - x[2] - busy * (x[3] - x[2])
                rates[k] = rate_of(aims - slow * lacking * np.expm1(-share) / share)
            expected = exposure * (rates.cumsum(axis=0) - (rates - first) * LAG / width)[_LOOKS]
            return np.append((sums - expected) / deviation, (x - _PRIOR) / _PRIOR_SD)

        x = scipy.optimize.least_squares(
            residuals, _PRIOR, bounds=_BOUNDS, ftol=1e-6, max_nfev=15
        ).x
        return cls(*width * np.exp(x[:2]), *x[2:])


def varies(values: Floats) -> Any:
    """Return whether each column of [point, variable] differs by more than rounding."""
    return values.std(axis=0) > 1e-6 * np.abs(values).max(axis=0)


def busyness(drive: Floats) -> Floats:
    """Return a number from 0 for a silent population to 1 for a fast one."""
    rate = rate_of(drive)
    return rate / (rate + BUSY)
