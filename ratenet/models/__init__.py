"""Published rate models."""

from ratenet.models.qif import qif_heuristic, qif_mean_field
from ratenet.models.qif_formulas import qif_cusp, qif_folds, qif_order_parameter, qif_transfer

__all__ = [
    "qif_cusp",
    "qif_folds",
    "qif_heuristic",
    "qif_mean_field",
    "qif_order_parameter",
    "qif_transfer",
]
