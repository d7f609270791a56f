"""Keep the files that a script overwrites before its first run, and put them back."""

import os
import shutil
import tempfile
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

#: The bytes that may be copied aside.
MOST_KEPT = 2**30
_DESCRIPTORS = range(3, 1024)


class Files:
    """What a script does to files. It has made no new results, so the old ones must stay."""

    def __init__(self) -> None:
        self._copies: dict[Path, Path] = {}
        self._created: set[Path] = set()
        self._opened: set[Path] = set()
        self._inherited = _open_files()
        self._folder, self._size = Path(), 0

    def is_harmless(self, event: str, arguments: tuple[Any, ...]) -> bool:
        """Return whether an act changes nothing, or only removes what the script has made."""
        if (
            event in ("os.remove", "os.rmdir")
            and isinstance(arguments[1], int)
            and arguments[1] > 0
        ):
            # Only shutil.rmtree names files by a folder's descriptor, and it was judged as a whole.
            return _called_by_rmtree()
        if not (paths := _paths(event, arguments)):
            return False
        if all("__pycache__" in path.parts for path in paths):  # Numba keeps compiled code there.
            return True
        if event in ("os.remove", "os.rmdir", "shutil.rmtree"):
            return self._is_new(paths[0])
        # To open a folder for writing makes a temporary file without a name.
        return (event in ("os.mkdir", "open") and paths[0].is_dir()) or paths[0].is_char_device()

    def prepare(self, event: str, arguments: tuple[Any, ...]) -> Path | None:
        """Copy aside what an act would change. Return a path that is too large for that."""
        for path in _paths(event, arguments):
            if event == "open":
                self._opened.add(path)
            if not os.path.lexists(path):
                self._created.update([path] * (path not in self._copies))
            elif (
                (path.is_file() or path.is_dir())
                and not (event == "open" and arguments[2] & (os.O_APPEND | os.O_EXCL))
                and not (event == "os.mkdir" or self._is_new(path) or self._keep(path))
            ):
                return path
        return None

    def divert(self) -> None:
        """Send nowhere what the script writes from now on to the files that it holds open."""
        statuses = [path.stat() for path in self._opened if path.is_file()]
        written = {(status.st_dev, status.st_ino) for status in statuses}
        for number, identity in _open_files().items() - self._inherited.items() if written else ():
            with suppress(OSError):  # It is open only for reading.
                if identity in written and not os.write(number, b""):
                    os.dup2(sink := os.open(os.devnull, os.O_RDWR), number)
                    os.close(sink)

    def put_back(self) -> tuple[Path, ...]:
        """Restore all that was copied aside, and return where."""
        for path, copy in reversed(self._copies.items()):
            path.parent.mkdir(parents=True, exist_ok=True)
            if copy.is_symlink() or path.is_symlink():
                path.unlink(missing_ok=True)
            _copy(copy, path)
        if self._copies:
            shutil.rmtree(self._folder, ignore_errors=True)
        return tuple(self._copies)

    def _is_new(self, path: Path) -> bool:
        return any(own in self._created for own in (path, *path.parents))

    def _keep(self, path: Path) -> bool:
        if any(own in self._copies for own in (path, *path.parents)):
            return True
        inside = path.rglob("*") if path.is_dir() and not path.is_symlink() else [path]
        self._size += sum(own.lstat().st_size for own in inside)
        if self._size > MOST_KEPT:
            return False
        if not self._copies:
            self._folder = Path(tempfile.mkdtemp(prefix="ratebridge_kept_"))
        _copy(path, copy := self._folder / f"{len(self._copies)}_{path.name}")
        self._copies[path] = copy
        return True


def _paths(event: str, arguments: tuple[Any, ...]) -> list[Path]:
    """Return the files that an act changes. One that is written is that behind any link."""
    if event in ("open", "os.truncate"):
        named = [] if isinstance(arguments[0], int) else [arguments[0]]
        return [Path(os.fsdecode(name)).resolve() for name in named]
    count = {"os.rename": 2, "os.remove": 1, "os.rmdir": 1, "os.mkdir": 1, "shutil.rmtree": 1}
    paths = (Path(os.path.abspath(os.fsdecode(own))) for own in arguments[: count.get(event, 0)])
    return [path.parent.resolve() / path.name for path in paths]


def _copy(source: Path, target: Path) -> None:
    if source.is_symlink() or not source.is_dir():
        if source.is_symlink() and target.is_symlink():
            target.unlink()
        shutil.copy2(source, target, follow_symlinks=False)
        return
    target.mkdir(exist_ok=True)
    for own in source.iterdir():
        _copy(own, target / own.name)


def _open_files() -> dict[int, tuple[int, int]]:
    found = {}
    for number in _DESCRIPTORS:
        with suppress(OSError):
            status = os.fstat(number)
            found[number] = status.st_dev, status.st_ino
    return found


def _called_by_rmtree() -> bool:
    return any(frame.f_code.co_name == "rmtree" for frame, _ in traceback.walk_stack(None))
