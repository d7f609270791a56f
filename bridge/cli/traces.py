"""The predicted and the simulated rates in the same bins of time."""

from typing import Any

import numpy as np
from brian2 import second

from bridge.cli.summary import Summary
from bridge.network.course_report import averages
from ratenet.checks import Floats


def binned_traces(summary: Summary, most: int) -> tuple[Any, dict[str, Floats]]:
    """Return a round width for at most so many bins, and each population's means [row, bin].

    The first row is the prediction. A second is the simulation, if there is one.
    """
    assert summary.course is not None
    times = np.asarray(summary.course.t)
    least = max(times[-1] / most, np.diff(times).min())
    widths = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 4, 5, 10])
    width = widths[widths >= least * (1 - 1e-9)][0]
    # What is left over joins the last bin, unless it is half a bin or more.
    edges = np.append(np.arange(max(round(times[-1] / width), 1)) * width, times[-1])
    found = {}
    for name, trace in summary.course.rates.items():
        predicted = averages(times, np.asarray(trace), edges[:-1], edges[1:])
        simulated = simulated_means(summary, name, edges)
        found[name] = np.array([predicted] if simulated is None else [predicted, simulated])
    return width * second, found


def simulated_means(summary: Summary, name: str, edges: Floats) -> Floats | None:
    """Return a population's simulated rate between some times; None if it was not simulated."""
    trains = summary.comparison.recordings[0].spikes.get(name) if summary.comparison else None
    if trains is None:
        return None
    # A run that was stopped has no rate after that.
    is_reached = edges[1:] <= float(trains.duration) + 1e-9
    counts = np.histogram(np.asarray(trains.t), edges)[0]
    return np.where(is_reached, counts / (len(trains) * np.diff(edges)), np.nan)
