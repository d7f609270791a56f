"""The covariances of spike counts in an asynchronous state, from linear response.

Each neuron emits the noise that it would have alone, and the network passes that on (Lindner,
Doiron and Longtin 2005; Trousdale et al. 2012).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import second

from bridge.network.rates import PerNeuron
from bridge.network.structure.pairs import pair_spectra
from bridge.network.trust import FAILURES, Verdict
from ratenet import checks
from ratenet.checks import Floats, Ints
from ratenet.display import Report
from ratenet.errors import UnsupportedError
from ratenet.lazy import pd

if TYPE_CHECKING:
    from bridge.network.prediction import Prediction

# Pairs are solved at so many frequencies up to so many cycles in a bin, and then at a few more.
_PAIR_FREQUENCIES, _CYCLES, _PAIR_HZ = 18, 2.0, 300.0


@dataclass(frozen=True, eq=False, repr=False)
class Covariances(Report):
    """How the spike counts in bins of one width go together.

    Attributes
    ----------
    bin_width : Quantity (second)
    names : tuple of str
    populations : array
        [population, population]: the covariances of the mean count per neuron.
    variances : array
        For each population, the mean variance of one neuron's count.
    pairs, correlations : array
        [population, population]: the mean covariance of two different neurons, and the same over
        the geometric mean of `variances`.
    chi : dict of float
        Golomb's (2007) synchrony measure, as `spiking.chi` gives it.
    """

    bin_width: Any
    names: tuple[str, ...]
    populations: Floats
    variances: Floats
    _prediction: Prediction

    @cached_property
    def pairs(self) -> Floats:
        """The mean covariance of two different neurons."""
        sizes = self._sizes
        within = (np.diag(self.populations) * sizes - self.variances) / np.where(
            sizes > 1, sizes - 1, np.nan
        )
        return np.where(np.eye(len(sizes), dtype=bool), within, self.populations)

    @property
    def correlations(self) -> Floats:
        """Their mean correlation."""
        return self.pairs / np.sqrt(np.outer(self._spread, self._spread))

    @property
    def chi(self) -> dict[str, float]:
        """The synchrony of each population and each group; NaN for a silent one."""
        found, sets = (
            {},
            {name: [name] for name in self.names} | {**self._prediction.circuit.groups},
        )
        for name, members in sets.items():
            shares = np.isin(self.names, members) * self._sizes
            shares /= shares.sum()
            single = shares @ self.variances
            found[name] = (
                np.sqrt(shares @ self.populations @ shares / single) if single > 1e-12 else np.nan
            )
        return {name: float(own) for name, own in found.items()}

    @property
    def table(self) -> pd.DataFrame:
        """A row for each population, with its mean correlation with each."""
        columns = {
            f"correlation_{name}": own
            for name, own in zip(self.names, self.correlations, strict=True)
        }
        first = {
            "population": self.names,
            "chi": [self.chi[name] for name in self.names],
            "chi_floor": self._sizes**-0.5,
        }
        return pd.DataFrame(first | columns)

    def between(self, **neurons: Any) -> Floats:
        """Return the covariance matrix of single neurons, on the actual wiring.

        Parameters
        ----------
        **neurons
            Indices by population or group. The rows and columns follow in this order.

        Examples
        --------
        >>> found.covariances(50*ms).between(exc=range(10), inh=[0, 5])
        """
        prediction, width = self._prediction, float(self.bin_width)
        hearing = prediction._wiring.hearing
        every = PerNeuron(
            prediction.circuit, (np.arange(hearing.size)[own] for own in hearing.where)
        )
        if not neurons:
            raise TypeError(
                f"between needs some neurons, as in between({self.names[0]}=range(10))."
            )
        chosen = np.concatenate([_chosen(name, own, every[name]) for name, own in neurons.items()])
        if prediction.structure and prediction.structure.neutral:
            raise UnsupportedError(
                "the bump drifts, which moves the rates of single neurons beyond linear response. "
                "Hold it in place with a cue, or take the covariances of the populations."
            )
        table, firing = prediction._neurons
        top = min(table.dynamics.max_frequency or np.inf, max(_CYCLES / width, _PAIR_HZ))
        near = min(_CYCLES / width, top)
        frequencies = np.linspace(0, 1, _PAIR_FREQUENCIES) ** 2 * near
        frequencies = np.union1d(
            frequencies, np.geomspace(near, top, 1 + round(2 * np.log(top / near)))
        )
        found = pair_spectra(hearing, table, firing, chosen, frequencies)
        white = (chosen[:, None] == chosen) * firing.rates[chosen]
        return _of_counts(found.real, white, frequencies, width)

    @property
    def _sizes(self) -> Floats:
        return np.array([own.size for own in self._prediction.circuit.populations], float)

    @property
    def _spread(self) -> Floats:
        return np.where(self.variances > 1e-12, self.variances, np.nan)

    def _headline(self) -> str:
        return f"Spike counts in bins of {self.bin_width}, by linear response"

    def _table(self) -> pd.DataFrame:
        return self.table


def covariances_of(verdict: Verdict, width: float, prediction: Prediction) -> Covariances:
    """Return those of a verdict's state, for bins of `width` seconds."""
    if verdict.outcome in FAILURES:
        raise UnsupportedError(
            f"linear response needs an asynchronous state, but this one is not: "
            f"{FAILURES[verdict.outcome]}. Measure synchrony with bridge.compare."
        )
    if (found := verdict.working_point()) is None:
        raise UnsupportedError(
            f"theory={verdict.theory.name!r} has no frequency response, and so no covariances. "
            'Use "auto".'
        )
    point, shares, frequencies = found
    known = np.union1d(frequencies, np.geomspace(0.05, 5, 12) / width)
    known = known[known <= point.max_frequency]
    own, sizes = point.private_spectrum(known), point.circuit.size
    cross = point.cross_spectra(known).real
    # Populations that share a unit have its covariance between their neurons.
    pairs = shares @ (cross - (own / sizes)[:, :, None] * np.eye(len(sizes))) @ shares.T
    # A shift of the rates by shared fluctuations scales the noise with them.
    rates = verdict.state.rates
    scale = rates / np.maximum(shares @ point.rates, 1e-300)
    variances = scale * _of_counts(own @ shares.T, shares @ point.rates, known, width)
    between = _of_counts(pairs, 0.0, known, width) * np.sqrt(np.outer(scale, scale))
    populations = between + np.diag(variances / verdict.theory.circuit.size)
    return Covariances(width * second, prediction.circuit.names, populations, variances, prediction)


def _of_counts(spectra: Floats, white: Any, frequencies: Floats, width: float) -> Floats:
    """Integrate two-sided [frequency, ...] spectra, which tend to `white`, over a bin's window."""
    fine = np.union1d(frequencies, np.linspace(0, min(frequencies[-1], 20 / width), 400))
    cycles = np.maximum(fine * width, 1e-9)
    window = np.where(cycles < 20, np.sinc(cycles) ** 2, 0.5 / (np.pi * cycles) ** 2)
    steps = np.diff(fine, prepend=fine[0]) + np.diff(fine, append=fine[-1])
    # Each known frequency weighs what linear interpolation hands it.
    places = np.interp(fine, frequencies, np.arange(len(frequencies)))
    below, count = places.astype(int), len(frequencies) + 1
    weights = np.bincount(below, steps * window * (1 - places + below), count)
    weights += np.bincount(below + 1, steps * window * (places - below), count)
    return width * white + width**2 * np.tensordot(weights[:-1], spectra - white, 1)


def _chosen(name: str, indices: Any, neurons: Ints) -> Ints:
    found = np.atleast_1d(
        checks.array(name, list(indices) if isinstance(indices, range) else indices)
    )
    if (
        found.ndim > 1
        or not found.size
        or ((found % 1 != 0) | (found < 0) | (found >= len(neurons))).any()
    ):
        raise ValueError(
            f"{name} is {checks.shown(indices)}. Give whole numbers from 0 to {len(neurons) - 1}."
        )
    return neurons[found.astype(int)]
