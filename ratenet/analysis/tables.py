"""Column names that carry the unit, for the tables of all analysis results."""

from typing import Any

from ratenet import checks
from ratenet.checks import Floats
from ratenet.core import RateModel


def column(model: RateModel, address: str) -> str:
    """Return the column name for a variable or parameter in SI units, as in ``r_hz``."""
    return checks.column_name(address, model.dim(address))


def state_columns(model: RateModel, vectors: Floats, most: int | None = None) -> dict[str, Any]:
    """Return flat states, of shape (row, dimension), as at `most` that many named columns."""
    names = model.kernel.layout.names[:most]
    return {column(model, name): vectors[:, k] for k, name in enumerate(names)}
