"""Measured transfer functions, and the rate fluctuations of the master equation."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Hz
from scipy.stats import norm

from bridge.network.master_equation import MasterEquation
from bridge.theories.master.measured.function import MeasuredTransfer, TransferFunction
from ratenet import checks
from ratenet.plotting.canvas import axes_or_new
from spiking.measures import Recording

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_transfer(transfer: TransferFunction, *, ax: "Axes | None" = None, **held: Any) -> "Axes":
    """Draw a transfer function against one input, with a band of two standard errors.

    Parameters
    ----------
    transfer : MeasuredTransfer or FittedTransfer
        A fitted one is dashed, so that both can share their axes.
    ax : Axes, optional
    **held : Quantity (hertz)
        The rates of all other inputs that were varied; several values give several curves. By
        default the first input runs along the axis, and the others take four values each.
    """
    ranges = {name: np.asarray(bounds) for name, bounds in transfer.ranges.items()}
    free = [name for name, (low, high) in ranges.items() if low < high and name not in held]
    if not free:
        raise ValueError(f"held fixes all of {list(ranges)}. Leave out the input to draw against.")
    along, *others = free
    held = {name: checks.array(name, rates, Hz) for name, rates in held.items()}
    held |= {name: np.interp([0.05, 0.2, 0.4, 0.8], [0, 1], ranges[name]) for name in others}
    x, ax = np.linspace(ranges[along][0], ranges[along][1], 200), axes_or_new(ax)
    columns = np.broadcast_arrays(*map(np.atleast_1d, held.values()))
    for k, values in enumerate(zip(*columns, strict=True) if held else [()]):
        setting = dict(zip(held, values, strict=True))
        rates = {name: rate * Hz for name, rate in {along: x, **setting}.items()}
        rate = np.asarray(transfer(**rates))
        if isinstance(transfer, MeasuredTransfer):
            label = ", ".join(f"{name} {value:.4g} Hz" for name, value in setting.items())
            ax.plot(x, rate, color=f"C{k}", label=label or "measured")
            band = 2 * np.asarray(transfer.error(**rates))
            ax.fill_between(
                x, np.maximum(rate - band, 0), rate + band, color=f"C{k}", alpha=0.3, lw=0
            )
        else:
            ax.plot(x, rate, "--", color="k", linewidth=1, label=None if k else "template")
    ax.set(xlabel=f"input rate of {along} (Hz)", ylabel="rate (Hz)")
    ax.legend()
    return ax


def plot_fluctuations(
    equation: MasterEquation, recording: Recording, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the predicted distribution of each population's rate over the measured one.

    The measured rate is smoothed with the equation's time constant, and leaves out the transient.
    """
    ax, smoothed = axes_or_new(ax), equation.smoothed_rates(recording)
    for k, name in enumerate(equation.circuit.names):
        measured = np.asarray(smoothed[name])
        label = f"{name}, simulated: {measured.mean():.3g} ± {measured.std():.2g} Hz"
        ax.hist(measured, bins=25, density=True, color=f"C{k}", alpha=0.4, label=label)
        mean, sd = float(equation.rates[name]), float(equation.rate_sd[name])
        x = mean + sd * np.linspace(-4, 4, 200)
        label = f"{name}, predicted: {mean:.3g} ± {sd:.2g} Hz"
        ax.plot(x, norm.pdf(x, mean, sd), color=f"C{k}", label=label)
    ax.set(xlabel="population rate (Hz)", ylabel="probability density (1/Hz)")
    ax.legend()
    return ax
