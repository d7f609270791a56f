"""The options with which the loops of this package are compiled."""

import numba

#: Sums may be reordered, so that they vectorize. Equal options let numba share its own helpers.
kernel = numba.njit(cache=True, fastmath=True, error_model="numpy")
