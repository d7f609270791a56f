"""A lock on a folder that ends with the process that holds it, however that process ends."""

import errno
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The system's locks belong to a process, so they cannot keep its own threads apart.
_held: set[Path] = set()
_guard = threading.Lock()


@contextmanager
def try_lock(path: Path) -> Iterator[bool]:
    """Lock a file without waiting, and yield whether that succeeded."""
    path = path.resolve()
    with _guard:
        taken = path in _held
        _held.add(path)
    if taken:
        yield False
        return
    try:
        with path.open("ab") as file:
            yield _lock(file.fileno())
    finally:
        _held.discard(path)


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            # Unlike flock, this works over NFS, and forked workers do not inherit it.
            os.lockf(descriptor, os.F_TLOCK, 0)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        error.add_note("The file system of out cannot lock files. Choose a folder on another one.")
        raise
    return True
