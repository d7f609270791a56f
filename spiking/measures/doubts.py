"""Stretches of a recording that may not have been recorded, and the warning about them."""

import inspect
import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ratenet.errors import AssumptionWarning

_OWN_CODE = ("spiking", "bridge", "ratenet", "functools")


class Doubt(NamedTuple):
    """A reason not to trust measures between `begin` and `end`, in seconds.

    It travels with the spikes, since a measure of another stretch is not concerned. It is settled
    once the user has given all the arguments in `asks`. A measure may reach `slack` seconds into
    the stretch: no spike marks the very moment at which recording began or ended.
    """

    begin: float
    end: float
    message: str
    asks: frozenset[str]
    slack: float = 0.0


def open_end(last_spike: float, reason: str) -> Doubt:
    """Return the doubt of a recording that is taken to end at its last spike."""
    message = (
        f"{reason}, so the recording is taken to end at the last spike ({last_spike:g} s). Give "
        "the measure a stop, or give spike_trains or as_recording the duration."
    )
    return Doubt(last_spike, math.inf, message, frozenset({"duration"}))


def unsettled(doubts: Iterable[Doubt], **arguments: object) -> tuple[Doubt, ...]:
    """Return the doubts that remain, given those of the `arguments` that are not None."""
    given = {name for name, value in arguments.items() if value is not None}
    return tuple(doubt._replace(asks=doubt.asks - given) for doubt in doubts if doubt.asks - given)


def warn_of(doubts: Iterable[Doubt], begin: float, end: float) -> None:
    """Warn of the first doubt that concerns a window, at the line of the user's call."""
    for doubt in doubts:
        if doubt.end == math.inf and end < math.inf:
            continue  # an open end concerns only a window that has no end of its own
        if min(end, doubt.end) - max(begin, doubt.begin) > doubt.slack:
            frame, level = inspect.currentframe(), 1
            while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OWN_CODE:
                frame, level = frame.f_back, level + 1
            warnings.warn(doubt.message, AssumptionWarning, stacklevel=level)
            return
