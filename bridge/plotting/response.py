"""Stability, linear response and power spectra."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import ms
from scipy.signal import welch

from bridge.network.nyquist import Stability
from bridge.network.response import LinearResponse, PowerSpectrum
from ratenet.plotting.canvas import axes_or_new
from spiking.measures import Recording, population_rate

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_nyquist(stability: Stability, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the eigenvalues of the open loop over frequency. A mode grows if they circle 1."""
    ax = axes_or_new(ax)
    hertz = np.asarray(stability.frequencies)[1:, None] * np.ones(stability.eigenvalues.shape[1])
    values = stability.eigenvalues[1:]
    dots = ax.scatter(values.real, values.imag, c=hertz, s=6, norm="log")
    ax.figure.colorbar(dots, ax=ax, label="frequency (Hz)")
    ax.plot(1, 0, "r+", markersize=12, label="onset of instability")
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.set(xlabel="loop gain, real part", ylabel="loop gain, imaginary part")
    ax.legend()
    return ax


def plot_linear_response(response: LinearResponse, *, ax: Any = None) -> Any:
    """Draw amplitude and phase against frequency.

    `ax` is a pair of Axes, or one for the amplitude alone. They are returned as they were given.
    """
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(2, sharex=True, layout="constrained")[1]
    amplitude, *below = np.ravel(ax)
    hertz = np.asarray(response.frequencies)
    for name, gain in response.gains.items():
        amplitude.loglog(hertz, np.abs(gain), label=name)
        for phase in below:
            phase.semilogx(hertz, np.degrees(np.unwrap(np.angle(gain))))
            phase.set_ylabel("phase (degrees)")
    amplitude.set_ylabel("rate per input rate (Hz/Hz)")
    amplitude.legend()
    [amplitude, *below][-1].set_xlabel("frequency (Hz)")
    return ax


def plot_power_spectrum(
    spectrum: PowerSpectrum, recording: Recording | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the predicted spectra, and as dots those of a recording after its transient."""
    ax = axes_or_new(ax)
    hertz = np.asarray(spectrum.frequencies)
    for name, power in spectrum.power.items():
        (line,) = ax.loglog(hertz, np.asarray(power), label=f'{name}, "{spectrum.theory}"')
        if recording is not None:
            measured, values = _measured_spectrum(recording, name)
            shown = (measured >= hertz.min()) & (measured <= hertz.max())
            style: dict[str, Any] = {"color": line.get_color(), "markersize": 3, "alpha": 0.6}
            ax.plot(measured[shown], values[shown], "o", label=f"{name}, simulated", **style)
    ax.set(xlabel="frequency (Hz)", ylabel="power of the population rate (Hz)")
    ax.legend()
    return ax


def _measured_spectrum(recording: Recording, name: str) -> tuple[Any, Any]:
    """Return frequencies and two-sided power, averaged over at least eight segments."""
    trace = population_rate(recording.spikes[name], bin_width=0.2 * ms, start=recording.transient)
    rate = np.asarray(trace.rate)
    hertz, power = welch(rate - rate.mean(), 5000, nperseg=min(len(rate) // 8, 1000), detrend=False)
    return hertz[1:-1], power[1:-1] / 2
