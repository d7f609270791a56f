"""The spikes of all populations in one run, with their steady rates and synchrony."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Hz, second

from ratenet import checks
from ratenet.display import Report
from ratenet.lazy import pd
from spiking.measures.neo_trains import to_segment
from spiking.measures.rates import isi_cv, mean_rate
from spiking.measures.silences import silences
from spiking.measures.synchrony import PhaseSynchrony, chi, psi
from spiking.measures.tables import to_frame
from spiking.measures.trains import SpikeTrains, spike_trains

_TRANSIENT_SHARE = 0.2
_CHI_BIN_SECONDS = 0.002


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Report):
    """One run of a circuit.

    Parameters
    ----------
    spikes : mapping
        For each population, anything that `spike_trains` takes; kept as `SpikeTrains`. Each is
        measured over its own duration; one that shows none gets the longest.
    transient : Quantity (second), optional
        The start that `rates`, `psi` and `table` leave out; a fifth of the run by default.
    runaway : tuple of str
        Populations whose activity ran away. The run was then stopped, and all rates are NaN.
    traces : mapping
        For each population, other recorded quantities by name, with their times as "t".
    seed : int, optional
        The seed that repeats this run.
    """

    spikes: Mapping[str, SpikeTrains]
    _: KW_ONLY
    transient: Any = None
    runaway: tuple[str, ...] = ()
    traces: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    seed: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.spikes, Mapping) or not self.spikes:
            raise TypeError(
                f"spikes must map population names to spikes, got {checks.shown(self.spikes)}. "
                'Pass, for example, {"e1": monitor}.'
            )
        trains = {name: spike_trains(spikes) for name, spikes in self.spikes.items()}
        longest = max(trains.values(), key=lambda found: (found._duration, not found._open))
        trains = {name: _until_end_of(found, longest) for name, found in trains.items()}
        object.__setattr__(self, "spikes", trains)
        shortest = min(found._duration for found in trains.values())
        transient = checks.with_unit(checked_transient(self.transient, shortest), second)
        object.__setattr__(self, "transient", transient)

    @property
    def duration(self) -> Any:
        """The length of the run (second), that of the population recorded longest."""
        return max(trains.duration for trains in self.spikes.values())

    @cached_property
    def rates(self) -> dict[str, Any]:
        """Each population's mean rate (hertz) after the transient."""
        return {
            name: np.nan * Hz if self.runaway else mean_rate(trains, start=self.transient)
            for name, trains in self.spikes.items()
        }

    @cached_property
    def psi(self) -> dict[str, PhaseSynchrony]:
        """Each population's phase synchronization after the transient."""
        if self.runaway:
            unknown = PhaseSynchrony(np.nan, np.nan, 0, np.empty(0) * second, np.empty(0))
            return dict.fromkeys(self.spikes, unknown)
        return {name: psi(trains, start=self.transient) for name, trains in self.spikes.items()}

    @cached_property
    def chi(self) -> dict[str, float]:
        """Each population's Golomb synchrony after the transient, in bins of 2 ms."""
        least = math.inf if self.runaway else float(self.transient) + _CHI_BIN_SECONDS
        return {
            name: chi(trains, start=self.transient) if trains._duration >= least else np.nan
            for name, trains in self.spikes.items()
        }

    @property
    def table(self) -> pd.DataFrame:
        """Rate, PSI with its chance floor, chi, mean ISI CV and silent neurons per population."""
        rows = []
        for name, trains in self.spikes.items():
            cv = pd.Series(isi_cv(trains, start=self.transient)).mean()
            rows.append(
                {
                    "population": name,
                    "rate_hz": float(self.rates[name]),
                    "psi": self.psi[name].mean,
                    "psi_floor": self.psi[name].floor,
                    "chi": self.chi[name],
                    "cv": np.nan if self.runaway else cv,
                    "silent": self.psi[name].silent,
                }
            )
        return pd.DataFrame(rows)

    def to_dataframe(self) -> pd.DataFrame:
        """Return one row per spike, with the columns `population`, `neuron` and `time_s`."""
        return to_frame(self._exported(), float(self.transient))

    def to_neo(self) -> Any:
        """Return a ``neo.Segment`` with one SpikeTrain per neuron; it needs ``ratebridge[neo]``."""
        return to_segment(self._exported(), float(self.transient))

    def _exported(self) -> Mapping[str, SpikeTrains]:
        # An export states its window as a fact, so this is the last chance to doubt it.
        for trains in self.spikes.values():
            trains._warn_of_counts(0.0, trains._duration, to_the_end=True)
        return self.spikes

    def _headline(self) -> str:
        return f"Recording of {self.duration}, the first {self.transient} left out"

    def _table(self) -> pd.DataFrame:
        return self.table

    def _notes(self) -> list[str]:
        return [f"runaway activity in {name}: the run was stopped" for name in self.runaway]


def _until_end_of(trains: SpikeTrains, longest: SpikeTrains) -> SpikeTrains:
    """Let spikes that show no end of their own end with the longest, and as surely."""
    if not trains._open:
        return trains
    doubts = [doubt for doubt in trains._doubts if doubt.end < math.inf]
    for silence in silences(trains._times, longest._duration, latency=0.0):
        if silence.end == longest._duration:
            reason = "does not show how long it was recorded"
            doubts.append(silence.doubt("a population of spikes", reason, ["duration"]))
    doubts += [doubt for doubt in longest._doubts if doubt.end == math.inf]
    return replace(trains, _duration=longest._duration, _doubts=tuple(doubts))


def checked_transient(transient: Any, duration: float) -> float:
    """Return the transient of a run of `duration` seconds, in seconds."""
    if transient is None:
        return _TRANSIENT_SHARE * duration
    seconds = checks.scalar("transient", transient, second, minimum=0)
    if seconds >= duration:
        raise ValueError(
            f"transient must be shorter than duration ({duration:g} s), got {transient}. Lower it."
        )
    return seconds
