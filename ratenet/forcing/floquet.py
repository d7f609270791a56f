"""Eigenvalues of a product of matrices, however widely their sizes differ."""

from typing import Any

import numpy as np
from scipy.linalg import schur

from ratenet.checks import Floats

#: A product's eigenvalues below this share of the largest are too rounded to keep.
_RESOLVED = 1e-6
_LARGEST_LOG = 300.0


def product_eigenvalues(factors: Floats) -> Any:
    """Return the eigenvalues of ``factors[-1] @ ... @ factors[0]``, the largest first.

    The product gives the large ones. The others are those of the factors' action across the large
    ones' subspace, which QR decompositions carry around the cycle.
    """
    product, log_size = np.eye(factors.shape[1]), 0.0
    for factor in factors:
        product = factor @ product
        size = max(np.abs(product).max(), 1e-300)
        product, log_size = product / size, log_size + np.log(size)
    values = np.linalg.eigvals(product).astype(complex)
    values = values[np.lexsort((-values.imag, -np.abs(values)))]
    sizes, scale = np.abs(values), np.exp(min(log_size, _LARGEST_LOG))
    if sizes[-1] >= _RESOLVED * sizes[0]:
        return values * scale
    # Cut at the widest gap, where the subspace is best defined.
    resolved = np.count_nonzero(sizes >= _RESOLVED * sizes[0])
    kept = int((sizes[1 : resolved + 1] / sizes[:resolved]).argmin()) + 1
    cut = (sizes[kept - 1] + sizes[kept]) / 2
    first = basis = schur(product, sort=lambda real, imag: np.hypot(real, imag) > cut)[1]
    across = []
    for factor in factors:
        basis, triangle = np.linalg.qr(factor @ basis)
        across.append(triangle[kept:, kept:])
    across.append((first.T @ basis)[kept:, kept:])
    return np.append(values[:kept] * scale, product_eigenvalues(np.array(across)))
