"""Tell the user why the first use takes long."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from ratenet.display import ticking_bar


def while_compiling(kernel: Any) -> AbstractContextManager[Any]:
    """Show a clock if `kernel` is not loaded yet and that takes long. numba keeps the result."""
    if kernel.overloads:
        return nullcontext()
    return ticking_bar('Compiling "jump", on first use only', None, bar_format="{desc} [{elapsed}]")
