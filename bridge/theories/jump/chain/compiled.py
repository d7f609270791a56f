"""The options with which the loops of this package are compiled."""

import numba
from numba.extending import register_jitable

from bridge.theories.diffusion.siegert.compiled import OPTIONS

#: Sums may be reordered, so that they vectorize. Equal options let numba share its own helpers.
kernel = numba.njit(cache=True, fastmath=True, **OPTIONS)
#: A formula that kernels may call, and that stays plain Python for all other callers.
shared = register_jitable(fastmath=True, **OPTIONS)
