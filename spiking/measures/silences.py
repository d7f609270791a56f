"""Find the silences of a population that its own firing does not explain."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ratenet.checks import Floats
from spiking.measures.doubts import Doubt

_FALSE_ALARMS = 1e-3  # for Poisson firing
_MIN_SHARE = 0.01  # of the recording; less hardly moves a rate
_LATENCY = 0.05  # seconds: neurons that start from rest are silent for a few time constants
_RHYTHM = 4  # silences that come this often are taken for the pauses between bursts


class Silence(NamedTuple):
    """A stretch without spikes, in seconds; up to `slack` of it is an ordinary interval."""

    begin: float
    end: float
    slack: float

    def doubt(self, subject: str, reason: str, asks: Iterable[str]) -> Doubt:
        """Return the doubt that this silence of `subject` was not recorded."""
        message = (
            f"{subject} has no spikes from {self.begin:g} s to {self.end:g} s, and {reason}. That "
            "time counts as silence, so the result may be wrong. Measure between a start and a "
            "stop that were recorded, or state the recorded window: give spike_trains or "
            "as_recording start= and duration=."
        )
        return Doubt(self.begin, self.end, message, frozenset(asks), self.slack)

    def bounds(self, duration: float) -> list[str]:
        """Return the arguments that say whether this silence belongs to the recording."""
        if (self.begin == 0) == (self.end == duration):
            return ["start", "duration"]
        return ["start" if self.begin == 0 else "duration"]


def silences(
    times: Floats,
    duration: float,
    *,
    suspected: bool = False,
    repeated: bool = False,
    latency: float = _LATENCY,
) -> list[Silence]:
    """Return the stretches between 0 and `duration` in which spikes seem to be missing.

    Parameters
    ----------
    times, duration
        The spikes of all neurons and the end of the recording, in seconds.
    suspected
        Whether something else shows that spikes are missing. Far less silence is then enough.
    repeated
        Whether recording could have paused many times, so that a rhythm explains nothing.
    latency
        Seconds of silence that need no explanation, unless `suspected`.
    """
    edges = np.concatenate([[0.0], np.unique(times), [duration]])
    gaps = np.diff(edges)
    if len(gaps) < 3:
        long = np.flatnonzero(suspected & (gaps > _MIN_SHARE * duration))
        return [Silence(edges[k], edges[k + 1], gaps[k] / 2) for k in long]
    inner = np.sort(gaps[1:-1])
    # A far longer silence at either end accounts for the suspicion, and clears the pauses within.
    at_an_end = suspected and gaps[[0, -1]].max() > 2 * inner[-1]
    left_out = min(_RHYTHM - 1, len(inner) // 4)
    if (suspected or repeated) and not at_an_end:
        left_out = max(left_out, len(inner) // 10)
    usual = inner[: len(inner) - left_out]
    longest = _longest_interval(usual)
    limits = np.full(len(gaps), longest if suspected and not at_an_end else max(longest, latency))
    slack = max(longest, 1.5 * inner[inner <= limits[1]].max())
    if suspected:
        limits[[0, -1]] = longest
        limits[0 if gaps[0] > gaps[-1] else -1] = 2 * usual.mean()
    found = np.flatnonzero(gaps > limits)
    if gaps[found].sum() <= _MIN_SHARE * duration:
        return []
    return [Silence(edges[k], edges[k + 1], min(slack, gaps[k] / 2)) for k in found]


def _longest_interval(usual: Floats) -> float:
    """Return the longest interval that firing with these intervals would show by chance."""
    # Given n Poisson intervals, another exceeds c times their mean with chance (1 + c/n)**-n.
    n = len(usual)
    factor = n * ((n / _FALSE_ALARMS) ** (1 / n) - 1)
    spread = usual.std() if n >= 3 else usual.mean()
    return float(max(3 * usual.mean(), 1.5 * usual.max(), usual.mean() + 1.5 * factor * spread))
