"""Name the slow rhythm in some trials: Up and Down states, bursts, an oscillation or switching."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy
from brian2 import Hz, second

from bridge.network.rates import Rates
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason

Kind = Literal["up and down", "bursts", "oscillation", "switching"]
# In seconds: rates are averaged over the first of these windows in which counting noise is small.
_WINDOWS = 0.02, 0.06, 0.18
# The two levels differ by so many standard deviations of that noise, and by this factor.
_DISTINCT, _CONTRAST = 7.0, 1.8
# These shares of the spikes come at rates below the high level, and below the peak of rare bursts.
_HIGH, _PEAK = 0.85, 0.985
# Those must be seen to begin or end so often, and have this multiple of the other rate.
_FEWEST, _TOWERING = 4, 3.0
# A trial changes its state at these shares of the way from the low level to the high one.
_DOWN, _UP = 0.25, 0.6
# Two states spend less than this share of the time in the middle third; a normal variable 0.3.
_BETWEEN = 0.17
# An oscillation is correlated this much with itself, a period later.
_REBOUND = 0.5
# In seconds: a burst is shorter than the first, and no slow rhythm has a period below the second.
_BURST, _SHORTEST = 0.1, 0.06
# Times are those of a random escape unless their coefficient of variation is surely below this.
_RANDOM = 0.8
# Cycles are alike if theirs is below this.
_EVEN = 0.5


@dataclass(frozen=True)
class Rhythm:
    """A slow alternation of the rates, as trials of the mean field at the true size show it.

    Attributes
    ----------
    kind : {"up and down", "bursts", "oscillation", "switching"}
        In "switching", noise alone decides when a state ends.
    population : str
        The one that varies most, whose rate says what is up and what is down.
    period : Quantity (second)
        The mean time from one rise to the next. Infinite if one state was never left.
    dwell : dict of Quantity (second)
        The mean time in "up" and in "down".
    low, high : dict of Quantity (hertz)
        Each population's mean rate in these.
    changes : int
        How many rises and falls were seen.
    is_regular : bool
        Whether the times between rises are alike. Otherwise noise sets them, and they are so
        sensitive to the wiring that they can be off severalfold.
    """

    kind: Kind
    population: str
    period: Any
    dwell: dict[str, Any]
    low: dict[str, Any]
    high: dict[str, Any]
    changes: int
    is_regular: bool

    @property
    def summary(self) -> str:
        """All this in one sentence."""
        name, period = self.population, _time(self.period)
        low, high = (f"{float(own[name]):.3g} Hz" for own in (self.low, self.high))
        up, down = (_time(self.dwell[state]) for state in ("up", "down"))
        stays = f"{high} for {up} and at {low} for {down}"
        return {
            "up and down": f"Up and Down states every {period}: {name} fires at {stays}",
            "bursts": f"population bursts every {period}: {name} fires at {stays}",
            "oscillation": f"a rhythm with a period of {period}: {name} goes from {low} to {high}",
            "switching": f"noise switches between two states: on average {name} fires at {stays}",
        }[self.kind] + "; these times can be off severalfold" * (not self.is_regular)

    @property
    def reason(self) -> Reason:
        """The same as a reason for doubt."""
        name = self.kind if self.kind in ("bursts", "switching") else "oscillating"
        return Reason(name, self.summary)

    def __str__(self) -> str:
        return self.summary


class _Levels(NamedTuple):
    """One population's smoothed rate [tick, trial]: 0 at its low level, and 1 at its high one."""

    population: int
    height: Floats
    contrast: float


def rhythm_of(
    circuit: Circuit, rates: Floats, sizes: Any, tick: float, *, tires: bool
) -> Rhythm | None:
    """Return that of `rates` [tick, population, trial]; `tires` if there are slow variables."""
    if (levels := _levels(rates, sizes, tick, _HIGH)) and (
        found := _named(circuit, rates, tick, levels, tires)
    ):
        return found
    # Rare bursts hold few of the spikes, but tower over all else.
    if not (levels := _levels(rates, sizes, tick, _PEAK)):
        return None
    found, k = _named(circuit, rates, tick, levels, tires), levels.population
    if found is None or found.kind != "bursts" or found.changes < _FEWEST:
        return None
    name = circuit.names[k]
    return found if found.high[name] > _TOWERING * found.low[name] else None


def _named(
    circuit: Circuit, rates: Floats, tick: float, levels: _Levels, tires: bool
) -> Rhythm | None:
    height, is_up = levels.height, _states(levels.height)
    flips = np.diff(is_up.astype(int), axis=0)
    rises, falls = np.sum(flips > 0), np.sum(flips < 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        up, down = tick * is_up.sum() / falls, tick * np.sum(~is_up) / rises
    stays = _stays(flips)
    # Whole stays are fair only if they fill the trials; otherwise the long ones are missing.
    is_regular = sum(own.sum() for own in stays) > is_up.size / 2 and min(map(len, stays)) >= 3
    is_regular = is_regular and min(s.std() / s.mean() + len(s) ** -0.5 for s in stays) < _RANDOM
    if is_regular:
        up, down = (tick * own.mean() for own in stays)
    has_two_states = np.mean(np.abs(height - 0.5) < 1 / 6) < _BETWEEN and levels.contrast > 2.5
    if not rises + falls or up + down < _SHORTEST:
        return None
    kind: Kind = "switching"
    if not has_two_states:
        if not (is_regular and _rebound(height, round((up + down) / tick)) > _REBOUND):
            return None
        kind = "oscillation"
    elif up < _BURST and up < down / 2:
        kind = "bursts"
    elif is_regular:
        kind = "up and down" if tires else "oscillation"
    low, high = (
        Rates(circuit, rates.swapaxes(0, 1)[:, s].mean(axis=1) * Hz) for s in (~is_up, is_up)
    )
    cycles = np.concatenate([np.diff(np.flatnonzero(own > 0)) for own in flips.T])
    even = bool(is_regular and len(cycles) > 2 and cycles.std() < _EVEN * cycles.mean())
    dwell = {"up": up * second, "down": down * second}
    name = circuit.names[levels.population]
    return Rhythm(kind, name, (up + down) * second, dwell, low, high, int(rises + falls), even)


def _levels(rates: Floats, sizes: Any, tick: float, share: float) -> _Levels | None:
    """Return the population whose levels are the most distinct, if any are."""
    for window in _WINDOWS:
        found = []
        for k, size in enumerate(sizes):
            smooth = scipy.ndimage.uniform_filter1d(
                rates[:, k], max(round(window / tick), 1), axis=0
            )
            ordered = np.sort(smooth, axis=None)
            # The high level is judged by spikes and not by time, which short bursts take little of.
            spikes = np.cumsum(ordered)
            low, high = (
                ordered[len(ordered) // 20],
                ordered[np.searchsorted(spikes, share * spikes[-1])],
            )
            noise = np.sqrt(((low + high) / 2 + 1) / (size * window))
            if high - low > _DISTINCT * noise and high > _CONTRAST * low + 1:
                own = _Levels(k, (smooth - low) / (high - low), high / (low + 0.1))
                found.append(((high - low) / noise * (1 - low / high), own))
        if found:
            return max(found, key=lambda pair: pair[0])[1]
    return None


def _states(height: Floats) -> Any:
    """Return whether each trial is up, by the last of the two thresholds that it has passed."""
    decided = (height > _UP) | (height < _DOWN)
    last = np.maximum.accumulate(np.where(decided, np.arange(len(height))[:, None], 0), axis=0)
    return np.take_along_axis(height, last, axis=0) > (_UP + _DOWN) / 2


def _stays(flips: Any) -> list[Floats]:
    """Return the ticks of each whole stay in the up state, and of each in the down state."""
    found: list[list[Any]] = [[], []]
    for own in flips.T:
        at = np.flatnonzero(own)
        for stays, sign in zip(found, (1, -1), strict=True):
            stays.extend(np.diff(at)[own[at[:-1]] == sign])
    return [np.array(own, float) for own in found]


def _rebound(height: Floats, lag: int) -> float:
    waves = height - height.mean(axis=0)
    return float(np.mean(waves[lag:] * waves[:-lag]) / waves.var())


def _time(value: Any) -> str:
    seconds = float(value)
    if not np.isfinite(seconds):
        return "longer than was followed"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"
