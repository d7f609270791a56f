"""The map of hysteresis and self-sustained activity."""

from typing import TYPE_CHECKING

import numpy as np

from bridge.designing.borders import MEMORY_KINDS, HysteresisMap
from ratenet import checks
from ratenet.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#e8e8e8", "#9ecae1", "#fdae6b", "#969696")


def plot_hysteresis_map(memory: HysteresisMap, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the predicted kind of memory as cells, and the simulated kind as a dot in each.

    Parameters
    ----------
    memory : HysteresisMap
    ax : Axes, optional
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    ax, table = axes_or_new(ax), memory.table
    x, y = table.columns[:2]
    colours = {"cmap": ListedColormap(_COLOURS), "vmin": -0.5, "vmax": len(_COLOURS) - 0.5}
    kinds = table.assign(kind=table["predicted"].map(MEMORY_KINDS.index))
    cells = kinds.pivot_table(index=y, columns=x, values="kind")
    ax.pcolormesh(cells.columns, cells.index, np.asarray(cells), shading="nearest", **colours)  # type: ignore[arg-type]
    handles: list = [
        Patch(color=c, label=kind) for kind, c in zip(MEMORY_KINDS, _COLOURS, strict=True)
    ]
    if "simulated" in table:
        simulated = table["simulated"].map(MEMORY_KINDS.index)
        ax.scatter(table[x], table[y], c=simulated, edgecolors="k", linewidths=0.6, **colours)  # type: ignore[arg-type]
        handles += ax.plot([], [], "ko", markerfacecolor="none", label="simulated")
    units = {name: checks.unit_label(values) for name, values in memory.axes.items()}
    x_label, y_label = (f"{name} ({unit})" if unit else name for name, unit in units.items())
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.legend(
        handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, fontsize="small"
    )
    return ax
