"""Draw error budgets: their parts, and the remainder against synchrony."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bridge.comparison.budget import TERMS, ErrorBudget, error_budget
from ratenet import checks
from ratenet.plotting.canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEASURES = {"psi": "PSI", "chi": "Golomb's χ"}


def plot_error_budget(result: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the parts of the classic prediction's error, as bars for each population.

    Parameters
    ----------
    result : Comparison or ErrorBudget
    ax : Axes, optional
    """
    table, ax = _budget(result).table, axes_or_new(ax)
    columns, height = ["error", *TERMS], 0.8 / len(table)
    for k, (_, row) in enumerate(table.iterrows()):
        sem = np.append(np.full(len(TERMS), np.nan), 100 * row["sem"])
        places = np.arange(len(columns)) - 0.4 + (k + 0.5) * height
        ax.barh(places, 100 * row[columns].astype(float), height, xerr=sem, label=row["population"])
    ax.set_yticks(
        range(len(columns)), ['error of "regular"', *(t.replace("_", " ") for t in TERMS)]
    )
    ax.axhline(0.5, color="0.7", linewidth=0.8)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(xlabel="Share of the simulated rate (%)", ylim=(len(columns) - 0.4, -0.6))
    ax.legend()
    return ax


def plot_remainder(
    results: Any, *, against: str = "psi", population: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Draw the error that remains for correlation, and the whole error, against synchrony.

    Surrogate checks that have been computed are drawn too.

    Parameters
    ----------
    results : Comparison, ErrorBudget or a sequence of them
    against : {"psi", "chi"}
    population : str, optional
        By default the first of each circuit.
    ax : Axes, optional
    """
    checks.choice("against", against, _MEASURES)
    budgets = [_budget(r) for r in (results if isinstance(results, Iterable) else [results])]
    if not budgets:
        raise ValueError("results is empty. Pass at least one result of bridge.compare.")
    rows = []
    for budget in budgets:
        names = budget.circuit.names
        k = 0 if population is None else names.index(checks.choice("population", population, names))
        checked = vars(budget).get("surrogate")
        surrogate = np.nan if checked is None else checked["correlation"][k]
        rows.append({**budget.table.iloc[k], "surrogate": surrogate})
    table, ax = pd.DataFrame(rows), axes_or_new(ax)
    x = table[against]
    ax.axhline(0, color="black", linewidth=0.8)
    if table["error"].notna().any():
        ax.plot(x, 100 * table["error"], "o", color="0.7", label='whole error of "regular"')
    ax.errorbar(x, 100 * table["correlation"], 100 * table["sem"], fmt="o", label="remainder")
    if table["surrogate"].notna().any():
        ax.plot(x, 100 * table["surrogate"], "x", color="C3", zorder=3, label="from surrogates")
    if against == "psi":
        ax.axvline(table["psi_floor"].median(), color="0.4", linestyle=":", label="chance level")
    ax.set(xlabel=_MEASURES[against], ylabel="Share of the simulated rate (%)")
    ax.legend()
    return ax


def _budget(result: Any) -> ErrorBudget:
    if isinstance(result, ErrorBudget):
        return result
    return result.budget if hasattr(type(result), "budget") else error_budget(result)
