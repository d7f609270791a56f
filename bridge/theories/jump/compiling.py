"""Tell the user why the first use takes long, and shorten it."""

import gc
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from ratenet.display import ticking_bar


def while_compiling(kernel: Any) -> AbstractContextManager[Any]:
    """Show a clock if `kernel` is not loaded yet and that takes long. numba keeps the result."""
    return nullcontext() if kernel.overloads else _first_use()


@contextmanager
def _first_use() -> Iterator[None]:
    # The compiler makes so many objects that collecting them would take a sixth of its time.
    collects = gc.isenabled()
    gc.disable()
    try:
        label = 'Compiling "jump", on first use only'
        with ticking_bar(label, None, bar_format="{desc} [{elapsed}]"):
            yield
    finally:
        if collects:
            gc.enable()
