"""Leave Brian's global state as it was found."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from brian2 import prefs

from ratenet.brian_internals import run_flag_kept, seeded_runtime

#: Brian's device, preferences and run flags are global, so threads take turns.
BRIAN_LOCK = threading.RLock()


@contextmanager
def private_runtime(seed: int) -> Iterator[None]:
    """Work on the runtime device with Brian's generator seeded; then put both back."""
    with BRIAN_LOCK, seeded_runtime(seed), run_flag_kept(), _interruptible():
        yield


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let Ctrl-C raise. Brian would end the run quietly, and its rates would come out too low."""
    graceful, prefs.core.stop_on_keyboard_interrupt = prefs.core.stop_on_keyboard_interrupt, False
    try:
        yield
    finally:
        prefs.core.stop_on_keyboard_interrupt = graceful
