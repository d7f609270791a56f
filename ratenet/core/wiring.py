"""Checks on a model's units: their number, their names and the weights between them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2.units.fundamentalunits import Dimension
from scipy import sparse

from ratenet import checks
from ratenet.core import inputs


def as_coupling(name: str, coupling: Any) -> tuple[Any, str, Dimension]:
    """Check a coupling, and return its SI matrix, its source and the weights' dimension."""
    if not (isinstance(coupling, tuple | list) and len(coupling) in (2, 3)) or not isinstance(
        coupling[1], str
    ):
        raise TypeError(
            f"couplings[{name!r}] must be a matrix and the name of its source, got "
            f"{checks.shown(coupling)}. Write (W, 'r')."
        )
    dim = checks.dimension_of(coupling[0])
    matrix = as_matrix(name, coupling[0], dim)
    if len(coupling) == 3:
        return matrix * float(coupling[2]), coupling[1], dim * checks.dimension_of(coupling[2])
    return matrix, coupling[1], dim


def as_matrix(name: str, given: Any, dim: Dimension) -> Any:
    """Check a weight matrix, and return a copy in SI units."""
    argument = f"The weights of {name!r}"
    if sparse.issparse(given):
        matrix = sparse.csr_array(given, dtype=float, copy=True)
        checks.array(argument, matrix.data)
    else:
        matrix = np.atleast_2d(checks.array(argument, given, dim))
        matrix.flags.writeable = False
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(
            f"{argument} must be a square matrix W[post, pre], got the shape {matrix.shape}. "
            "Give it one row and one column for each unit."
        )
    return matrix


def as_labels(labels: Sequence[str] | None) -> tuple[str, ...] | None:
    """Check the units' names."""
    if labels is None:
        return None
    names = tuple(map(str, labels))
    if isinstance(labels, str) or not names or len(set(names)) < len(names):
        raise ValueError(
            f"labels must be a list of different names, got {checks.shown(labels)}. "
            "Give each unit its own."
        )
    return names


def common_size(
    size: int | None,
    labels: Sequence[str] | None,
    values: Mapping[str, inputs.Value],
    weights: Mapping[str, Any],
) -> int:
    """Return the number of units, on which all arguments must agree."""
    counts = {"size": None if size is None else checks.count("size", size)}
    counts["labels"] = len(labels) if labels else None
    counts |= {repr(name): matrix.shape[0] for name, matrix in weights.items()}
    counts |= {repr(name): inputs.unit_count(value) for name, value in values.items()}
    found = {name: count for name, count in counts.items() if count}
    if len(set(found.values())) > 1:
        listed = ", ".join(f"{count} from {name}" for name, count in found.items())
        raise ValueError(f"The number of units must agree, got {listed}. Give one value per unit.")
    return next(iter(found.values()), 1)
