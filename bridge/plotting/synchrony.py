"""The error of a mean field against the synchrony of the network."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bridge.plotting.sweep_rows import checked_table, column_of, label_of, rows_of
from ratenet.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS_PER_MEDIAN = 30
_MAX_MEDIANS = 12


def plot_error_against_synchrony(
    table: pd.DataFrame,
    *,
    error: str = "error",
    population: str | None = None,
    theory: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the size of each point's error against its PSI (Ozaki 2019, Figure 3.12).

    The legend gives Spearman's rank correlation ρ for each theory. The grey band is the PSI of
    independent neurons, and with enough points a line follows the median error. Points that ran
    away or have no PSI are left out.

    Parameters
    ----------
    table : DataFrame
        From `sweep`.
    error : str
        The column that holds the error; by default the relative one.
    population : str, optional
        By default the first.
    theory : str, optional
        By default all.
    ax : Axes, optional
    """
    from matplotlib.collections import PathCollection
    from matplotlib.patheffects import withStroke

    rows = rows_of(checked_table(table), "population", population)
    rows = rows if theory is None else rows_of(rows, "theory", theory)
    error = column_of(table, "error", error)
    rows = rows[np.isfinite(rows[error]) & np.isfinite(rows["psi"])]
    if rows.empty:
        raise ValueError(
            f"table has no row with both {error} and psi. Sweep with a duration and a theory, "
            "over points where the population fires and does not run away."
        )
    ax = axes_or_new(ax)
    for number, (name, own) in enumerate(rows.groupby("theory", sort=False)):
        psi, size = own["psi"], own[error].abs()
        ranked = min(psi.nunique(), size.nunique()) > 1
        rho = psi.corr(size, method="spearman") if ranked else np.nan
        crowding = float(np.clip(len(own) / 100, 1, 8))
        ax.scatter(
            psi,
            size,
            s=24 / crowding,
            alpha=0.8 / crowding**0.5,
            color=f"C{number}",
            linewidths=0,
            rasterized=True,
            label=f'"{name}": ρ = {rho:.2f}, n = {len(own)}',
        )
        if (bins := min(len(own) // _POINTS_PER_MEDIAN, _MAX_MEDIANS)) > 2:
            groups = pd.qcut(psi.rank(method="first"), bins)
            medians = (values.groupby(groups, observed=True).median() for values in (psi, size))
            outline = [withStroke(linewidth=4, foreground="white")]
            ax.plot(*medians, color=f"C{number}", linewidth=2, path_effects=outline)
    floor = rows["psi_floor"].median()
    ax.axvspan(0, floor, color="0.9", zorder=0, label=f"chance level, {floor:.3f}")
    if rows[error].any():
        ax.set_yscale("log", nonpositive="mask")
    words, bracket, unit = label_of(table, error).partition(" (")
    ax.set(xlabel=f"PSI of {rows['population'].iloc[0]}", ylabel=f"|{words}|{bracket}{unit}")
    ax.set_xlim(left=0)
    for handle in ax.legend(loc="lower right", fontsize="small").legend_handles:
        if isinstance(handle, PathCollection):
            handle.set(sizes=[24], alpha=1)
    return ax
