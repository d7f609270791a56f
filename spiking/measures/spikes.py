"""Spikes as they were handed over, with what their source says about them."""

from typing import Any, NamedTuple

import numpy as np

from ratenet.checks import Floats
from spiking.measures.doubts import Doubt

#: The key of spikes that do not say which population they belong to.
UNNAMED = ""


class Spikes(NamedTuple):
    """Indices and times, with size, duration and transient if known; all times in seconds."""

    neurons: Any
    times: Floats
    size: int | None = None
    duration: float | None = None
    transient: float | None = None
    doubts: tuple[Doubt, ...] = ()


def from_trains(trains: list[Floats]) -> Spikes:
    """Return the spikes of a list with each neuron's times."""
    neurons = np.repeat(np.arange(len(trains), dtype=float), [len(train) for train in trains])
    return Spikes(neurons, np.concatenate(trains), len(trains))
