"""Send work to another process, which need not share this one's files."""

import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import pyarrow as pa
from brian2 import prefs

from bridge.sweeping.job import Job
from bridge.sweeping.manifest import version
from spiking.networks.isolation import BRIAN_LOCK

# Paths and compiler flags belong to each machine; these belong to the sweep.
_PREFERENCES = ("codegen.target", "core.default_float_dtype")
_OWN_PACKAGES = ("ratenet", "spiking", "bridge")


def pack(value: Any) -> bytes:
    """Return a value as bytes that every executor can send, lambdas included."""
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
        raise TypeError(
            f"the function or its arguments cannot be sent to workers: {error}. "
            "Create that object inside the function, or pass workers=1."
        ) from error


def pack_job(job: Job) -> bytes:
    """Return a job with the code of its function, if that is in a module of the user's own."""
    settings = {name: prefs[name] for name in _PREFERENCES}
    function = getattr(job.function, "func", job.function)  # inside a functools.partial
    module = sys.modules.get(getattr(function, "__module__", ""))
    if module is not None and _is_local(module):
        cloudpickle.register_pickle_by_value(module)
        try:
            return pack((version("ratebridge"), settings, job))
        except TypeError:
            pass  # Workers that can import the module need no copy of it.
        finally:
            cloudpickle.unregister_pickle_by_value(module)
    return pack((version("ratebridge"), settings, job))


def run_shipped(job: bytes, points: bytes) -> pa.Table:
    """Return the rows of a chunk, in a worker."""
    release, settings, unpacked = pickle.loads(job)
    if release != version("ratebridge"):
        raise RuntimeError(
            f"a worker has ratebridge {version('ratebridge')}, but the sweep was started with "
            f"{release}. Install the same release on all machines."
        )
    with BRIAN_LOCK, _preferences(settings):
        return unpacked.run(pickle.loads(points), lambda fraction: None)


def _is_local(module: ModuleType) -> bool:
    """Return whether a module is neither installed nor already sent by value."""
    name, file = module.__name__, getattr(module, "__file__", None)
    if file is None or name in cloudpickle.list_registry_pickle_by_value():
        return False
    libraries = (sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
    installed = any(Path(file).is_relative_to(library) for library in libraries)
    return not installed and name.partition(".")[0] not in _OWN_PACKAGES


@contextmanager
def _preferences(settings: Mapping[str, Any]) -> Iterator[None]:
    before = {name: prefs[name] for name in settings}
    prefs.update(settings)
    try:
        yield
    finally:
        prefs.update(before)
