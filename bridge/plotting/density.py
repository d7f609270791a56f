"""Draw stationary voltage densities."""

from typing import TYPE_CHECKING

import numpy as np

from bridge.network.voltage_density import VoltageDensity
from ratenet import checks
from ratenet.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_voltage_density(result: VoltageDensity, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the density of each population from `voltage_density`; volts are shown as mV."""
    if not isinstance(result, VoltageDensity):
        raise TypeError(
            f"result must be a VoltageDensity, got {checks.shown(result)}. "
            "Make one with bridge.voltage_density(circuit)."
        )
    ax, in_volts = axes_or_new(ax), any(checks.unit_label(v) for v in result.v.values())
    for name, v in result.v.items():
        scale = 1e3 if checks.unit_label(v) else 1.0
        label = f"{name}, {float(result.rates[name]):.3g} Hz"
        ax.plot(np.asarray(v) * scale, np.asarray(result.density[name]) / scale, label=label)
    ax.set_xlabel("Membrane potential" + " (mV)" * in_volts)
    ax.set_ylabel("Density" + " (1/mV)" * in_volts)
    ax.set_ylim(bottom=0)
    ax.legend()
    return ax
