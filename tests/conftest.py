import gc
import os
import signal

# Set before numpy loads: parallel test workers must not each start a thread per core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
# A background job starts with Ctrl-C ignored. Brian2 keeps the handler that it finds on import.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

import brian2
import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="module")
def frozen_heap():
    """Brian2 collects garbage before each run, which would visit all that earlier tests left."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def codegen_target(request):
    """Compiling costs seconds per code object, so only marked tests pay for it."""
    compiled = any(request.node.get_closest_marker(mark) for mark in ("compiled", "slow"))
    brian2.prefs.codegen.target = "auto" if compiled else "numpy"
    yield
    brian2.prefs.codegen.target = "auto"
    plt.close("all")
