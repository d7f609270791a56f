"""The predicted and the simulated rates in the same bins of time."""

from typing import Any

import numpy as np
from brian2 import second

from bridge.cli.summary import Summary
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
        rates = np.asarray(trace)
        area = np.append(0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 2))
        rows = [np.diff(np.interp(edges, times, area))]
        if summary.comparison:
            trains = summary.comparison.recordings[0].spikes[name]
            rows.append(np.histogram(np.asarray(trains.t), edges)[0] / len(trains))
        found[name] = np.array(rows) / np.diff(edges)
    return width * second, found
