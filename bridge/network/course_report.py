"""Rates over time as users get them: with their band, their means and the reasons for doubt."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from brian2 import Hz

from bridge.network.rates import Rates, with_error_bars
from bridge.network.uncertainty import INTERVAL, SLOW
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.lazy import pd
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

if TYPE_CHECKING:
    from bridge.network.dynamics.rhythm import Rhythm

# In seconds: errors that do not last are independent from one such bin to the next.
_BIN = 0.05
# A course is uncertain if its band is on average this share of the rate.
_TOLERATED = 0.15


class Doubt(NamedTuple):
    """Standard deviations of the rates [time, population], and what else may be wrong with them.

    `errors` last, and have a last axis over their independent causes. `scatter` does not last.
    """

    errors: Floats
    scatter: Floats
    reasons: Sequence[Reason] = ()
    rhythm: Rhythm | None = None


@dataclass(frozen=True, repr=False)
class TimeCourse(Report):
    """Predicted rates over time.

    Attributes
    ----------
    theory : str
    t : Quantity (second)
        For an experiment, the time that has passed through all its phases.
    rates : dict of Quantity (hertz)
        One trace per population.
    traces : dict
        For each population, all that the theory follows, by name; "r" is the rate.
    uncertainty : dict of Quantity (hertz)
        Half the width of a 90% band around each trace. It is meant for the mean of many runs in
        bins of some 50 ms, so one run has its counting noise besides. NaN if it is not known.
    mean_rates, mean_uncertainty : dict of Quantity (hertz)
        The mean over the whole time, and half the width of its 90% interval.
    phases : pandas.DataFrame
        The same for each phase of an experiment.
    reliable : bool
        Whether there are no `reasons`.
    reasons : tuple of Reason
        Why a simulation may differ.
    rhythm : Rhythm or None
        As for a `Prediction`, during the longest time with steady input.
    """

    theory: str
    t: Any
    rates: dict[str, Any]
    traces: dict[str, dict[str, Any]]
    _circuit: Circuit | None = field(default=None, compare=False)
    #: The times at which the phases end, and the mean rates [phase, population] in them.
    _ends: Any = field(default=None, compare=False)
    _means: Any = field(default=None, compare=False)
    _judge: Doubt | Callable[[], Doubt] | None = field(default=None, compare=False)

    @cached_property
    def uncertainty(self) -> dict[str, Any]:
        """Half the width of a 90% band around each trace."""
        return self._named(self._band.T)

    @cached_property
    def mean_rates(self) -> dict[str, Any]:
        """The mean of each rate over the whole time."""
        edges, means = self._phase_means
        return self._named(np.diff(edges) @ means / edges[-1])

    @cached_property
    def mean_uncertainty(self) -> dict[str, Any]:
        """Half the width of a 90% interval around each mean."""
        return self._named(self._half_width(0.0, float(self.t[-1])))

    @cached_property
    def phases(self) -> pd.DataFrame:
        """The mean rate of each population in each phase, and its uncertainty."""
        edges, means = self._phase_means
        rows = [
            (k, start, stop - start, *own)
            for k, (start, stop) in enumerate(pairwise(edges))
            for own in zip(self.rates, means[k], self._half_width(start, stop), strict=True)
        ]
        columns = ["phase", "start_s", "duration_s", "population", "mean_hz", "uncertainty_hz"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def reasons(self) -> tuple[Reason, ...]:
        """Why the course is not to be trusted."""
        return tuple(dict.fromkeys(self._doubt.reasons or self._uncertain()))

    @property
    def reliable(self) -> bool:
        """Whether theory knows no reason to doubt the course."""
        return not self.reasons

    @property
    def rhythm(self) -> Rhythm | None:
        """The slow rhythm, if there is one."""
        return self._doubt.rhythm

    @property
    def table(self) -> pd.DataFrame:
        """The times and the rates, one column per population."""
        columns = {f"{name}_hz": np.asarray(rate) for name, rate in self.rates.items()}
        return pd.DataFrame({"t_s": np.asarray(self.t), **columns})

    @cached_property
    def _values(self) -> Floats:
        return np.transpose([np.asarray(rate) for rate in self.rates.values()])

    @cached_property
    def _doubt(self) -> Doubt:
        unknown = np.full(self._values.shape, np.nan)
        judge = self._judge or Doubt(unknown[..., None], unknown)
        return judge if isinstance(judge, Doubt) else judge()

    @cached_property
    def _band(self) -> Floats:
        return INTERVAL * np.hypot(np.linalg.norm(self._doubt.errors, axis=2), self._doubt.scatter)

    @cached_property
    def _phase_means(self) -> tuple[Floats, Floats]:
        times = np.asarray(self.t)
        edges = np.append(0.0, times[-1] if self._ends is None else self._ends)
        if self._means is not None:
            return edges, self._means
        return edges, averages(times, self._values, edges[:-1], edges[1:])

    def _half_width(self, start: float, stop: float) -> Floats:
        times, ends = np.asarray(self.t), np.array([[start], [stop]])
        lasting = np.linalg.norm(averages(times, self._doubt.errors, *ends)[0], axis=1)
        passing = averages(times, self._doubt.scatter**2, *ends)[0] * _BIN / max(stop - start, _BIN)
        return INTERVAL * np.sqrt(lasting**2 + passing)

    def _uncertain(self) -> Iterator[Reason]:
        rates, band = self._values.mean(axis=0), self._band.mean(axis=0)
        shares = np.where(rates + band < SLOW, 0, band / np.maximum(rates, SLOW))
        pairs = zip(self.rates, shares, strict=True)
        if wide := [f"{name} by {share:.0%}" for name, share in pairs if share > _TOLERATED]:
            yield Reason("uncertain", f"{'; '.join(wide)}")

    def _named(self, rows: Floats) -> dict[str, Any]:
        if self._circuit is None:
            return dict(zip(self.rates, rows * Hz, strict=True))
        return Rates(self._circuit, rows * Hz)

    def _headline(self) -> str:
        trust = "reliable" if self.reliable else "not reliable"
        return f'Time course by "{self.theory}" over {self.t[-1]}: {trust}'

    def _table(self) -> pd.DataFrame:
        table = self.phases.rename(columns={"mean_hz": "predicted_hz"})
        table = with_error_bars(table).rename(columns={"predicted_hz": "mean_hz"})
        if self._ends is not None and len(self._ends) > 1:
            return table
        values = self._values
        ends = {"lowest_hz": values.min(axis=0), "highest_hz": values.max(axis=0)}
        return table[["population", "mean_hz"]].assign(**ends, last_hz=values[-1])

    def _titles(self) -> Mapping[str, str]:
        return self._circuit._titles() if self._circuit else {}

    def _notes(self) -> tuple[str, ...]:
        return self.reasons


def averages(times: Floats, values: Floats, starts: Floats, stops: Floats) -> Floats:
    """Return the means over intervals of `values`, each of which holds around its time."""
    edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
    return means_between(edges, values, starts, stops)


def means_between(edges: Floats, values: Floats, starts: Floats, stops: Floats) -> Floats:
    """Return the means over intervals of `values`, which hold between `edges`."""
    flat = values.reshape(len(values), -1)
    stops = np.clip(stops, edges[0] + 1e-9, edges[-1])
    starts = np.clip(starts, edges[0], stops - 1e-9)
    found = np.empty((len(starts), flat.shape[1]))
    for k, column in enumerate(flat.T):
        sums, gaps = (
            np.append(0, np.cumsum(own * np.diff(edges)))
            for own in (np.nan_to_num(column), np.isnan(column))
        )
        mean, missing = (
            (np.interp(stops, edges, own) - np.interp(starts, edges, own)) / (stops - starts)
            for own in (sums, gaps)
        )
        found[:, k] = np.where(missing > 1e-6, np.nan, mean)
    return found.reshape(len(starts), *values.shape[1:])
