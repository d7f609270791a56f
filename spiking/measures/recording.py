"""The spikes of all populations in one run, with their steady rates and synchrony."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second

from ratenet import checks
from ratenet.display import Report
from spiking.measures.rates import isi_cv, mean_rate
from spiking.measures.synchrony import PhaseSynchrony, chi, psi
from spiking.measures.trains import SpikeTrains, spike_trains

_TRANSIENT_SHARE = 0.2
_CHI_BIN_SECONDS = 0.002


@dataclass(frozen=True, eq=False, repr=False)
class Recording(Report):
    """One run of a circuit.

    Parameters
    ----------
    spikes : mapping
        For each population, anything that `spike_trains` takes; kept as `SpikeTrains`.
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
        end = max(found._duration for found in trains.values())
        trains = {name: replace(found, _duration=end) for name, found in trains.items()}
        object.__setattr__(self, "spikes", trains)
        transient = checks.with_unit(checked_transient(self.transient, end), second)
        object.__setattr__(self, "transient", transient)

    @property
    def duration(self) -> Any:
        """The length of the run."""
        return next(iter(self.spikes.values())).duration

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
        steady = float(self.duration) - float(self.transient)
        known = not self.runaway and steady >= _CHI_BIN_SECONDS
        return {
            name: chi(trains, start=self.transient) if known else np.nan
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
        from spiking.measures.exchange import to_dataframe  # that module imports this one

        return to_dataframe(self)

    def to_neo(self) -> Any:
        """Return a ``neo.Segment`` with one SpikeTrain per neuron; it needs ``ratebridge[neo]``."""
        from spiking.measures.exchange import to_neo

        return to_neo(self)

    def _headline(self) -> str:
        return f"Recording of {self.duration}, the first {self.transient} left out"

    def _table(self) -> pd.DataFrame:
        return self.table

    def _notes(self) -> list[str]:
        return [f"runaway activity in {name}: the run was stopped" for name in self.runaway]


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
