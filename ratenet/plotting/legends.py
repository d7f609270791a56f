"""Legends that cover no data."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def side_legend(ax: "Axes") -> "Axes":
    """Put a legend with each label once to the right of the axes, and return the axes."""
    entries = dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    if entries:
        ax.legend(
            entries.values(),
            entries.keys(),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize="small",
        )
    return ax
