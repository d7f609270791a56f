"""Pick the rows and columns of a sweep's table that a plot shows, and label them."""

from typing import Any

import pandas as pd

from ratenet import checks

_LABELS = {
    "predicted_hz": "Predicted rate (Hz)",
    "simulated_hz": "Simulated rate (Hz)",
    "sem_hz": "Standard error (Hz)",
    "error": "Relative error",
    "psi": "PSI",
    "chi": "χ",
    "alpha1_star": r"$\alpha_1^*$",
    "alpha2_star": r"$\alpha_2^*$",
    "beta1_star": r"$\beta_1^*$",
    "beta2_star": r"$\beta_2^*$",
}


def checked_table(table: Any) -> pd.DataFrame:
    """Check that `table` has rows like those of `sweep` or `compare`."""
    if not isinstance(table, pd.DataFrame) or not {"population", "theory"} <= set(table.columns):
        raise TypeError(
            "table must be a DataFrame with the columns population and theory, got "
            f"{type(table).__name__}. Pass what bridge.sweep or bridge.load_sweep returns."
        )
    if table.empty:
        raise ValueError("table has no rows. Check the filter that made it.")
    return table


def rows_of(table: pd.DataFrame, column: str, wanted: str | None) -> pd.DataFrame:
    """Return the rows of one population or theory; by default those of the first."""
    names = list(table[column].unique())
    chosen = names[0] if wanted is None else checks.choice(column, wanted, names)
    return table[table[column] == chosen]


def column_of(table: pd.DataFrame, argument: str, name: str) -> str:
    """Return a column, given its own name or that of the swept argument that it holds."""
    parameters = table.attrs.get("parameters", {})
    if name not in table.columns and name in parameters:
        name = parameters[name]["column"]
    return checks.choice(argument, name, list(table.columns))


def label_of(table: pd.DataFrame, column: str) -> str:
    """Return the label of an axis that shows a column, with its unit."""
    for name, entry in table.attrs.get("parameters", {}).items():
        if entry["column"] == column:
            return f"{name} ({entry['unit']})" if entry["unit"] else name
    plain = f"{column.removesuffix('_hz')} (Hz)" if column.endswith("_hz") else column
    return _LABELS.get(column, plain.replace("_", " "))
