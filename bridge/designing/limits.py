"""What a chip allows, and the synapses that give effective weights within that."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from ratenet import checks

ROLES = ("alpha1", "beta1", "beta2")

# Without limits, groups are large enough for the mean field, and sparse enough to stay
# asynchronous.
_SIZE = 400
_INDEGREE = 100


class DesignError(ValueError):
    """No circuit was found for a request.

    Attributes
    ----------
    limits : tuple of str
        The arguments of `design` that stand in the way.
    """

    def __init__(self, message: str, limits: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.limits = limits


class Synapse(NamedTuple):
    """How many synapses of one role a neuron gets from one group, and their weight in SI units."""

    indegree: int
    weight: float


@dataclass(frozen=True)
class Limits:
    """The limits of `design` as SI numbers; None where there is none."""

    max_size: int | None = None
    max_fan_in: int | None = None
    max_weight: float | None = None
    weight_bits: int | None = None

    @classmethod
    def checked(cls, unit: Any, max_weight: Any, **counts: Any) -> "Limits":
        """Check the limits that a user gave."""
        whole = {name: None if n is None else checks.count(name, n) for name, n in counts.items()}
        if max_weight is not None:
            max_weight = checks.scalar("max_weight", max_weight, unit, above=0)
        return cls(max_weight=max_weight, **whole)

    @property
    def given(self) -> list[str]:
        """The names of the limits that are set."""
        return [field.name for field in fields(self) if getattr(self, field.name) is not None]

    @property
    def size(self) -> int:
        """The number of neurons in each group."""
        return min(self.max_size or _SIZE, _SIZE)

    def indegrees(self, groups: int, excitation_share: float, largest: float) -> dict[str, int]:
        """Return the in-degree that each role may have.

        An excitatory neuron keeps one synapse for its input, and gives `excitation_share` of the
        others to alpha1. `largest` is the most that one role's weights have to add up to.
        """
        most = min(_INDEGREE, self.size)
        if self.max_weight is not None:
            most = min(max(most, math.ceil(largest / self.max_weight)), self.size)
        if self.max_fan_in is None:
            return dict.fromkeys(ROLES, most)
        recurrent = self.max_fan_in - 1
        alpha1 = min(max(round(recurrent * excitation_share), recurrent - most, 1), most)
        return {
            "alpha1": alpha1,
            "beta1": min(self.max_fan_in // groups, most),
            "beta2": min(recurrent - alpha1, most),
        }

    def nearest(self, wanted: Synapse, largest_weight: float, count: int) -> list[Synapse]:
        """Return up to `count` allowed synapses whose summed weight is closest to that of `wanted`.

        With `weight_bits`, weights are whole steps up to `max_weight`, or else `largest_weight`.
        Fewer synapses of a higher step then fill the gaps between the steps.
        """
        top = largest_weight if self.max_weight is None else self.max_weight
        if self.weight_bits is None:
            return [Synapse(wanted.indegree, min(wanted.weight, top))]
        levels = 2 ** min(self.weight_bits, 40) - 1
        total, step = wanted.indegree * wanted.weight, top / levels
        indegrees = np.arange(wanted.indegree, 0, -1)
        weights = np.minimum(np.clip(np.round(total / indegrees / step), 1, levels) * step, top)
        # Fewer synapses mean more noise, so halving them must gain at least 2% in precision.
        miss = np.abs(indegrees * weights / total - 1) + 0.02 * (wanted.indegree / indegrees - 1)
        return [Synapse(int(indegrees[k]), float(weights[k])) for k in np.argsort(miss)[:count]]
