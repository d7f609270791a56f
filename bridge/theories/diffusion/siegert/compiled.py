"""The options with which Siegert's formula, and all that calls it, is compiled."""

from typing import Any

import numba

#: No kernel is passed to another as an argument, which spares compiling a C entry for each.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
#: Keeps the order of all operations, on which the precision of the formula rests.
exact_kernel = numba.njit(cache=True, **OPTIONS)
