"""The Hermitian test of contraction (Rutishauser et al. 2011; Ozaki 2019, section 2.2.2)."""

from typing import Any, NamedTuple

import numpy as np
from brian2 import Hz
from scipy import linalg

from ratenet import checks
from ratenet.analysis.stability import FixedPoint, is_stable


class Contraction(NamedTuple):
    """Whether a Jacobian J contracts, by the falling `eigenvalues` of the Hermitian part of F.

    ``F = transform @ J @ inv(transform)``.
    """

    contracting: bool
    eigenvalues: Any
    transform: Any


def hermitian_test(jacobian: Any) -> Contraction:
    """Test whether a Jacobian, or that of a `FixedPoint`, contracts in its own eigenbasis.

    Where eigenvectors coincide, as at ``alpha1**2 = 4*beta1*beta2`` in the winner-take-all
    network, a rescaled Schur basis takes their place.
    """
    given = jacobian.jacobian * Hz if isinstance(jacobian, FixedPoint) else jacobian
    dim = checks.dimension_of(given)
    matrix = checks.array("jacobian", given, dim)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"jacobian must be a square matrix, got the shape {matrix.shape}. Pass a fixed point."
        )
    values, basis = np.linalg.eig(matrix)
    if np.linalg.cond(basis) > 1e6:
        triangle, basis = linalg.schur(matrix, output="complex")
        # Scaling each basis vector down in turn shrinks the entries above the diagonal.
        shrink = np.clip(1e-2 * abs(values.real.max()) / np.abs(triangle).sum(), 1e-5, 1)
        order = np.arange(len(matrix), dtype=float)
        transform = shrink ** (order[::-1, None]) * basis.conj().T
        generalised = triangle * shrink ** np.triu(order - order[:, None])
    else:
        transform = np.linalg.inv(basis)
        generalised = transform @ matrix @ basis
    rates = np.linalg.eigvalsh((generalised + generalised.conj().T) / 2)[::-1]
    # The eigenvalues set the scale: at a centre, the rates are nothing but rounding.
    contracting = bool(is_stable(np.append(rates, values)))
    return Contraction(contracting, checks.with_unit(rates, dim), transform)
