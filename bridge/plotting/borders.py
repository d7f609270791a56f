"""The analytic borders of a winner-take-all circuit, over any two parameters of a sweep."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from bridge.sweeping.tables import STARRED
from ratenet.checks import Floats
from ratenet.models.wta_theory import wta_stable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESOLUTION = 500


def draw_borders(
    ax: "Axes", rows: pd.DataFrame, x: str, y: str, across: Floats, up: Floats
) -> None:
    """Draw the borders, if each cell has one set of effective parameters.

    `across` and `up` are the positions of the sorted values of the columns `x` and `y`.
    """
    from matplotlib.patheffects import withStroke

    columns = list(STARRED.values())
    if not set(columns) <= set(rows.columns) or min(len(across), len(up)) < 2:
        return
    cells = rows[columns].groupby([rows[y].to_numpy(), rows[x].to_numpy()])
    lowest = cells.min()
    groups = rows.groupby("point")["population"].nunique().unique() - 1
    if len(groups) > 1 or not np.allclose(lowest, cells.max(), equal_nan=True):
        return
    fine = [np.linspace(*limits, _RESOLUTION) for limits in (ax.get_xlim(), ax.get_ylim())]
    mesh = tuple(np.meshgrid(*fine))[::-1]
    planes = np.stack([_filled(lowest[column].unstack()) for column in columns], axis=-1)
    starred = RegularGridInterpolator((up, across), planes, bounds_error=False, fill_value=None)(
        mesh
    )
    unknown = np.isnan(starred).any(axis=-1)
    # The outer halves of the outer cells may reach below zero.
    alpha1, alpha2, beta1, beta2 = np.fmax(starred, 0).transpose(2, 0, 1)
    for label, style, inside, irrelevant in _regions(alpha1, alpha2, beta1, beta2, int(groups[0])):
        region = np.ma.masked_array(inside, unknown | irrelevant, dtype=float)
        if len(np.unique(region.compressed())) == 2:
            lines = ax.contour(*fine, region, [0.5], colors="k", linestyles=style, linewidths=1.3)
            lines.set_path_effects([withStroke(linewidth=3, foreground="white")])
            ax.plot([], [], color="k", linestyle=style, linewidth=1.3, label=label)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", fontsize="x-small")


def _filled(plane: pd.DataFrame) -> Floats:
    """Fill the cells that a table leaves out, if the parameter changes along one axis only."""
    if (plane.nunique() <= 1).all():
        plane = plane.fillna(plane.max())
    elif (plane.nunique(axis=1) <= 1).all():
        plane = plane.T.fillna(plane.max(axis=1)).T
    return plane.to_numpy()


def _regions(
    alpha1: Floats, alpha2: Floats, beta1: Floats, beta2: Floats, groups: int
) -> Iterator[tuple[str, str, Any, Any]]:
    """Yield each border's label and style, the region within it, and where it does not matter.

    These are Ozaki's (2019) Eqs. 3.94 to 3.98, for any number of excitatory groups.
    """
    yield "one winner is stable", "-", wta_stable(alpha1, beta1, beta2), False
    if groups > 1:
        hard = alpha1 - alpha2 >= 1
        yield "soft | hard", "--", hard, False
        together = wta_stable(alpha1, beta1, beta2, alpha2=alpha2, active=groups)
        yield "all active are stable", ":", together, hard
