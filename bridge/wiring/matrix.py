"""The synapses between two populations, as a linear map."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bridge.wiring.products import add_between, add_moments, add_rows
from ratenet.checks import Floats, Ints

_NONE = np.empty(0)
_NONE.flags.writeable = False


@dataclass(frozen=True, eq=False)
class Matrix:
    """The synapses from one population onto another.

    Attributes
    ----------
    sources, targets
        Where the two populations lie among all neurons.
    weight
        One SI number, or one for each synapse.
    wiring
        The ends of each synapse within the populations. Without it, each target hears the share
        `density` of every source.
    """

    sources: slice
    targets: slice
    weight: Any
    wiring: tuple[Ints, Ints] | None
    density: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of targets and of sources."""
        return self.targets.stop - self.targets.start, self.sources.stop - self.sources.start

    def add_moments(self, sent: Floats, mean: Floats, power: Floats) -> None:
        """Add what the targets hear of `sent` through the weights, and through their squares."""
        own, mean, power = sent[self.sources], mean[self.targets], power[self.targets]
        if np.ndim(self.weight):
            add_moments(*self._synapses, own, mean, power)
            return
        total = np.zeros(len(mean))
        if self.wiring is None:
            total += self.density * own.sum()
        else:
            add_moments(*self._synapses, own, total, power)
        mean += self.weight * total
        power += self.weight**2 * total

    def times(self, sent: Floats) -> Floats:
        """Return ``W @ sent`` for a matrix [source, column] over the source population."""
        found = np.zeros((self.shape[0], sent.shape[1]))
        if self.wiring is None:
            found += self.density * sent.sum(axis=0)
        else:
            add_rows(*self._synapses, np.ascontiguousarray(sent), found)
        return found if np.ndim(self.weight) else found * self.weight

    def between(
        self, labels: Ints, sent: Floats | None = None, felt: Floats | None = None
    ) -> Floats:
        """Return [n, target label, source label]: the sums of ``felt[n] weight^n sent``, n to 2.

        `labels`, `sent` and each row of `felt` have an entry for every neuron. The default is 1.
        """
        count, rows, columns = int(labels.max()) + 1, labels[self.targets], labels[self.sources]
        sent = np.ones(len(columns)) if sent is None else sent[self.sources]
        felt = np.ones((3, len(rows))) if felt is None else felt[:, self.targets]
        found = np.zeros((count, count, 3))
        if self.wiring is None:
            left = np.transpose([np.bincount(rows, own, count) for own in felt])
            found += left[:, None] * np.bincount(columns, sent, count)[:, None] * self.density
        else:
            add_between(*self._synapses, sent, np.ascontiguousarray(felt.T), columns, rows, found)
        scale = 1.0 if np.ndim(self.weight) else self.weight ** np.arange(3)
        return (found * scale).transpose(2, 0, 1)

    @cached_property
    def _synapses(self) -> tuple[Ints, Ints, Floats]:
        assert self.wiring is not None
        weights = self.weight if np.ndim(self.weight) else _NONE
        # One type for all arrays spares compiling the products again.
        return tuple(map(_read_only, (*self.wiring, weights)))  # type: ignore[return-value]


def _read_only(values: Any) -> Any:
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def unrelated_rng() -> np.random.Generator:
    """Return fixed random numbers that no script has used to number its neurons."""
    return np.random.default_rng([0x5EED, 0xC0FFEE])


def shuffled(sources: Any, targets: Any, shape: tuple[int, int], rng: np.random.Generator) -> Ints:
    """Return random sources for synapses, which keep their targets and do not come to coincide."""
    found = rng.permutation(shape[1]).astype(np.int32)[sources]
    found += rng.integers(shape[1], size=shape[0], dtype=np.int32)[targets]
    return np.remainder(found, shape[1], out=found)
