"""Run a Brian2 network with a progress bar, and leave Brian's global state alone."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ratenet.display import progress_bar


@contextmanager
def private_runtime(seed: int) -> Iterator[None]:
    """Work on the runtime device with Brian's generator seeded; then put both back."""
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
def ticking_bar(label: str, show: bool | None) -> Iterator[tqdm]:
    """Yield a bar from 0 to 1 whose clock keeps running while Brian2 waits for the compiler."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| [{elapsed}<{remaining}]"
    done = threading.Event()
    with progress_bar(label=label, show=show, total=1.0, miniters=0, bar_format=layout) as bar:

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
