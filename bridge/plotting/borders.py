"""The analytic borders of a winner-take-all circuit, over any two parameters of a sweep."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.interpolate import RegularGridInterpolator

from bridge.sweeping.tables import STARRED
from ratenet.checks import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESOLUTION = 300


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
    alpha1, alpha2, beta1, beta2 = (
        RegularGridInterpolator(
            (up, across), lowest[column].unstack().to_numpy(), bounds_error=False, fill_value=None
        )(mesh)
        for column in columns
    )
    outline = [withStroke(linewidth=3, foreground="white")]
    for label, style, margin in _margins(alpha1, alpha2, np.maximum(beta1 * beta2, 0), groups[0]):
        if (margin > 1e-9).any() and (margin < -1e-9).any():
            lines = ax.contour(*fine, margin, [0], colors="k", linestyles=style, linewidths=1.3)
            lines.set_path_effects(outline)
            ax.plot([], [], color="k", linestyle=style, linewidth=1.3, label=label)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", fontsize="x-small")


def _margins(
    alpha1: Floats, alpha2: Floats, loop: Floats, groups: int
) -> list[tuple[str, str, Floats]]:
    """Return each border's label and line style, and a quantity that changes sign there.

    These are Ozaki's (2019) Eqs. 3.94 to 3.98, for any number of excitatory groups.
    """
    one_winner = np.minimum(2 - alpha1, loop - (alpha1 - 1))
    margins = [("one winner is stable", "-", one_winner)]
    if groups > 1:
        together = alpha1 + (groups - 1) * alpha2
        all_active = np.minimum(2 - together, groups * loop - (together - 1))
        rivalry = 1 - (alpha1 - alpha2)
        margins += [
            ("soft | hard", "--", rivalry),
            ("all active are stable", ":", np.where(rivalry > 0, all_active, np.nan)),
        ]
    return margins
