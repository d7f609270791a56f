"""Run a Brian2 network with a progress bar, and leave Brian's global state alone."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from brian2 import Network, prefs
from tqdm.auto import tqdm

from ratenet.display import progress_bar

#: Brian's device, preferences and run flags are global, so threads take turns.
BRIAN_LOCK = threading.RLock()


@contextmanager
def private_runtime(seed: int) -> Iterator[None]:
    """Work on the runtime device with Brian's generator seeded; then put both back."""
    with BRIAN_LOCK, _seeded_runtime(seed), _interruptible():
        yield


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let Ctrl-C raise. Brian would end the run quietly, and its rates would come out too low."""
    graceful, prefs.core.stop_on_keyboard_interrupt = prefs.core.stop_on_keyboard_interrupt, False
    running = Network._globally_running
    try:
        yield
    finally:
        prefs.core.stop_on_keyboard_interrupt = graceful
        Network._globally_running = running


@contextmanager
def _seeded_runtime(seed: int) -> Iterator[None]:
    # As an attribute of its package, this module is hidden by the object of the same name.
    devices: Any = importlib.import_module("brian2.devices.device")
    runtime = devices.runtime_device
    # set_device would reactivate the user's device and carry its time step across.
    device, devices.active_device = devices.active_device, runtime
    numpy_state = np.random.get_state()  # noqa: NPY002
    positions = [runtime.rand_buffer_index, runtime.randn_buffer_index]
    # The buffers hold addresses of memory that compiled code frees when it refills them. Hiding
    # them makes it allocate new ones, and keeps the numbers that the user has yet to draw.
    arrays = [*positions, runtime.rand_buffer, runtime.randn_buffer]
    saved = [array.copy() for array in arrays]
    for array in arrays:
        array[:] = 0
    runtime.seed(seed % 2**32)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        for array, values in zip(arrays, saved, strict=True):
            array[:] = values
        devices.active_device = device


@contextmanager
def ticking_bar(label: str, show: bool | None, **options: Any) -> Iterator[tqdm]:
    """Yield a bar from 0 to 1 whose clock keeps running while Brian2 waits for the compiler.

    `options` go to tqdm.
    """
    layout = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
    options = {"total": 1.0, "miniters": 0, "bar_format": layout, **options}
    done = threading.Event()
    with progress_bar(label=label, show=show, **options) as bar:

        def tick() -> None:
            while not done.wait(0.5):
                bar.update(0)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield bar
        finally:
            done.set()
            ticker.join()
