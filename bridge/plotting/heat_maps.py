"""A sweep as a heat map over two parameters."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bridge.plotting.borders import draw_borders
from bridge.plotting.sweep_rows import checked_table, column_of, label_of, rows_of
from ratenet.checks import Floats
from ratenet.plotting.canvas import axes_or_new
from ratenet.plotting.diagrams import _REGIME_COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS: dict[Any, str] = {
    **_REGIME_COLOURS,
    "runaway": _REGIME_COLOURS["exploding"],
    "stable": "#6699cc",
    "silent": "#d9d9d9",
    True: "#8fd19e",
    False: "#f4a6a0",
}


def plot_sweep(
    table: pd.DataFrame,
    x: str,
    y: str,
    value: str = "simulated_hz",
    *,
    population: str | None = None,
    theory: str | None = None,
    reduce: str | Callable[[pd.Series], float] = "mean",
    log: bool = False,
    limits: tuple[float, float] | None = None,
    borders: bool = True,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw one column of a sweep over two parameters (Ozaki 2019, Figures 3.7 and 3.11).

    Cells without a value, such as those that ran away, are white.

    Parameters
    ----------
    table : DataFrame
        From `sweep`, with any columns that you have added.
    x, y : str
        Swept arguments or other columns, such as "alpha1_star".
    value : str
        The column to show. For text, such as "regime", a cell shows its most frequent entry.
    population, theory : str, optional
        By default the first of each.
    reduce : str or callable
        How pandas combines the points in one cell, if more than two parameters vary. A cell with
        a point that ran away stays white if that point has no value.
    log : bool
        Use a logarithmic colour scale.
    limits : (float, float), optional
        The ends of the colour scale, in the unit of the column.
    borders : bool
        For a winner-take-all circuit, draw the borders of its threshold-linear model.
    ax : Axes, optional
    """
    everything = rows_of(checked_table(table), "theory", theory)
    rows = rows_of(everything, "population", population)
    x, y, value = (column_of(table, *pair) for pair in (("x", x), ("y", y), ("value", value)))
    if x == y:
        raise ValueError(f"x and y are both {x!r}. Name two different columns.")
    if rows[value].isna().all():
        raise ValueError(f"value {value!r} is missing at every point. Choose another column.")
    ax = axes_or_new(ax)
    cell, names = [rows[y], rows[x]], None
    if _is_quantitative(rows[value]):
        lost = rows[value].isna() & rows.isin(["runaway"]).any(axis=1)
        shown = rows[value].groupby(cell).agg(reduce).mask(lost.groupby(cell).any()).unstack()
        scale = _number_scale(shown.to_numpy(dtype=float), value, log, limits)
    else:
        names = sorted(rows[value].dropna().unique())
        codes = rows[value].map({name: k for k, name in enumerate(names)})
        shown = codes.groupby(cell).agg(lambda found: found.mode().min()).unstack()
        scale = _name_scale(names)

    across, up = _centres(shown.columns, ax.xaxis), _centres(shown.index, ax.yaxis)
    values = shown.to_numpy(dtype=float)
    mesh = ax.pcolormesh(_edges(across), _edges(up), values, **scale)
    below, above = (values < mesh.norm.vmin).any(), (values > mesh.norm.vmax).any()
    extend = (("neither", "max"), ("min", "both"))[int(below)][int(above)]
    bar = ax.figure.colorbar(mesh, ax=ax, label=label_of(table, value), extend=extend)
    if names is not None:
        bar.set_ticks(range(len(names)), labels=list(map(str, names)))
    elif value == "psi":
        floor = rows["psi_floor"].median()
        bar.ax.axhline(floor, color="red")
        bar.set_label(f"PSI (red: chance level, {floor:.3f})")
    ax.set(xlabel=label_of(table, x), ylabel=label_of(table, y))
    if borders:
        draw_borders(ax, everything, x, y, across, up)
    return ax


def _number_scale(
    values: Floats, column: str, log: bool, limits: tuple[float, float] | None
) -> dict[str, Any]:
    from matplotlib import colors

    known = values[np.isfinite(values)]
    if log:
        if (known < 0).any() or not known.any():
            raise ValueError(
                f"log=True needs positive values, but {column!r} has negative ones or only zeros. "
                "Add a column with their size, or leave log out."
            )
        low, high = limits or (known[known > 0].min(), known.max())
        # Without clipping, a rate of zero would look like a cell that ran away.
        return {"norm": colors.LogNorm(low, high, clip=True)}
    if limits is None and (known < 0).any() and (known > 0).any():
        # One cell near a border would otherwise wash out all others.
        centred = colors.CenteredNorm(halfrange=float(np.quantile(np.abs(known), 0.95)) or None)
        return {"norm": centred, "cmap": "coolwarm"}
    return {"norm": colors.Normalize(*(limits or ()))}


def _name_scale(names: list[Any]) -> dict[str, Any]:
    from matplotlib import colors

    palette = [_COLOURS.get(name, f"C{k}") for k, name in enumerate(names)]
    return {
        "norm": colors.Normalize(-0.5, len(names) - 0.5),
        "cmap": colors.ListedColormap(palette),
    }


def _is_quantitative(values: Any) -> bool:
    return pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)


def _centres(values: pd.Index, axis: Any) -> Floats:
    """Return where an axis's values lie: numbers at themselves, all else at labelled steps."""
    if _is_quantitative(values):
        return values.to_numpy(dtype=float)
    axis.set_ticks(range(len(values)), labels=list(map(str, values)))
    return np.arange(len(values), dtype=float)


def _edges(centres: Floats) -> Floats:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5]) * (abs(centres[0]) or 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
