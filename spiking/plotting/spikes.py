"""Rasters, rate traces and synchrony over time."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import ms, second

from ratenet import checks
from ratenet.plotting.canvas import axes_or_new
from spiking.measures.rates import population_rate
from spiking.measures.recording import Recording
from spiking.measures.synchrony import psi

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NUMBERS_PER_POINT = 10  # the measure, and matplotlib's copies of it
_PSI_SECONDS = 1e-3


def plot_raster(spikes: Any, *, neurons: int = 100, ax: "Axes | None" = None) -> "Axes":
    """Draw spikes through brian2tools, one colour per population.

    Parameters
    ----------
    spikes : Recording, mapping, SpikeMonitor or (indices, times)
    neurons : int
        The most neurons to show of each population.
    ax : Axes, optional
    """
    recording, limit = _as_recording(spikes), checks.count("neurons", neurons)
    with warnings.catch_warnings():
        # brian2tools warns about pkg_resources, which users can do nothing about.
        warnings.simplefilter("ignore")
        import brian2tools

    ax = axes_or_new(ax)
    offset, centres = 0, []
    for k, trains in enumerate(recording.spikes.values()):
        shown, rows = trains.i < limit, min(len(trains), limit)
        brian2tools.plot_raster(
            trains.i[shown] + offset,
            trains.t[shown],
            time_unit=ms,
            axes=ax,
            color=f"C{k}",
            markersize=2.5,
            markeredgewidth=0,
        )
        centres.append(offset + (rows - 1) / 2)
        offset += rows
    ax.set(
        xlim=(0, recording.duration / ms), ylim=(-1, offset), xlabel="time (ms)", ylabel="neuron"
    )
    if len(centres) > 1:
        ax.set_yticks(centres, list(recording.spikes))
    return ax


def plot_rates(spikes: Any, *, bin_width: Any = 5 * ms, ax: "Axes | None" = None) -> "Axes":
    """Draw the rate of each population over time.

    Parameters
    ----------
    spikes : Recording, mapping, SpikeMonitor or (indices, times)
        A list of Recordings is averaged.
    bin_width : Quantity (second)
    ax : Axes, optional
    """
    repeated = isinstance(spikes, list | tuple) and all(isinstance(s, Recording) for s in spikes)
    runs = list(spikes) if repeated else [_as_recording(spikes)]
    width = checks.scalar("bin_width", bin_width, second, above=0)
    _check_points(runs[0], width, f"plot_rates with bin_width={bin_width}", "Widen the bins.")
    ax = axes_or_new(ax)
    for k, name in enumerate(runs[0].spikes):
        trace = population_rate([run.spikes[name] for run in runs], bin_width=bin_width)
        ax.plot(trace.t / ms, np.asarray(trace.rate), color=f"C{k}", linewidth=1, label=name)
    ax.set(xlim=(0, runs[0].duration / ms), xlabel="time (ms)", ylabel="rate (Hz)")
    ax.legend()
    return ax


def plot_psi(spikes: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw each population's phase synchronization over time, with its chance level dotted.

    Parameters
    ----------
    spikes : Recording, mapping, SpikeMonitor or (indices, times)
    ax : Axes, optional
    """
    recording = _as_recording(spikes)
    _check_points(recording, _PSI_SECONDS, "plot_psi", "Draw psi(spikes, resolution=...) instead.")
    ax = axes_or_new(ax)
    for k, (name, trains) in enumerate(recording.spikes.items()):
        synchrony = psi(trains, resolution=_PSI_SECONDS * second)
        ax.plot(synchrony.t / ms, synchrony.values, color=f"C{k}", linewidth=1, label=name)
        ax.axhline(synchrony.floor, color=f"C{k}", linestyle=":")
    ax.plot([], [], "k:", label="chance")
    ax.set(xlim=(0, recording.duration / ms), ylim=(0, 1), xlabel="time (ms)", ylabel="PSI")
    ax.legend()
    return ax


def _check_points(recording: Recording, step: float, call: str, remedy: str) -> None:
    points = sum(float(trains.duration) for trains in recording.spikes.values()) / step
    checks.size(_NUMBERS_PER_POINT * points, f"{call} over {recording.duration}", remedy)


def _as_recording(spikes: Any) -> Recording:
    if isinstance(spikes, Recording):
        return spikes
    return Recording(spikes if isinstance(spikes, Mapping) else {"population": spikes})
