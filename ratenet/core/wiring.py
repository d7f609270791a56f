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


def as_rings(rings: Any, size: int, labels: Sequence[str] | None) -> tuple[tuple[int, ...], ...]:
    """Check the rings, and return each as the indices of its units."""
    if rings is None or rings is False:
        return ()
    listed = [range(size)] if rings is True else rings
    if not (_is_sequence(listed) and all(map(_is_sequence, listed))):
        raise TypeError(
            f"rings must be True or a list of rings, each a list of units, got "
            f"{checks.shown(rings)}. Write [range(24)] for one ring of the first 24 units."
        )
    found = tuple(tuple(_ring_unit(unit, size, labels) for unit in ring) for ring in listed)
    lengths = [len(ring) for ring in found]
    if len(set(lengths)) > 1 or min(lengths, default=3) < 3:
        raise ValueError(
            f"rings must all have one length of at least 3, got the lengths {lengths}. "
            "Leave out units that a rotation keeps in place."
        )
    units, counts = np.unique(found, return_counts=True)
    if (counts > 1).any():
        raise ValueError(
            f"rings must name each unit at most once, got unit {units[counts.argmax()]} "
            f"{counts.max()} times. Do not repeat a ring's first unit at its end."
        )
    return found


def _is_sequence(value: Any) -> bool:
    listed = isinstance(value, Sequence) and not isinstance(value, str)
    return listed or (isinstance(value, np.ndarray) and value.ndim > 0)


def _ring_unit(unit: Any, size: int, labels: Sequence[str] | None) -> int:
    if isinstance(unit, str) and labels and unit in labels:
        return labels.index(unit)
    if isinstance(unit, int | np.integer) and not isinstance(unit, bool) and -size <= unit < size:
        return int(unit) % size
    raise ValueError(
        f"rings must name units of the model, got {checks.shown(unit)}. "
        f"Use an index below {size}{' or a label' if labels else ''}."
    )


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
