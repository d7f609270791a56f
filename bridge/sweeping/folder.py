"""A sweep on disk: ``manifest.json``, and one Parquet file for each finished chunk."""

import json
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from bridge.sweeping.manifest import FORMAT, KEYS, chunk_points
from bridge.sweeping.tables import RESULTS, data_frame
from ratenet import checks


class SweepFolderError(ValueError):
    """A folder holds a different or unreadable sweep, or another process is writing to it."""


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """Return the table of a sweep that was stored with ``out=folder``.

    A sweep that is still running or was interrupted gives its finished points, with a warning.

    Raises
    ------
    FileNotFoundError
        If the folder holds no sweep.
    SweepFolderError
        If its manifest is damaged or has a newer format.
    """
    stored = Folder("folder", folder)
    manifest = stored.manifest()
    if manifest is None:
        raise FileNotFoundError(
            f"folder {str(stored.path)!r} holds no sweep: it has no manifest.json. "
            "Pass the folder that was given to bridge.sweep as out."
        )
    chunks = stored.chunks(manifest)
    plan = chunk_points(manifest)
    if len(chunks) < len(plan):
        warnings.warn(
            f"the sweep in {str(stored.path)!r} is unfinished: it has "
            f"{sum(len(plan[k]) for k in chunks)} of {manifest['point_count']} points. "
            "Repeat the call of bridge.sweep to finish it.",
            stacklevel=2,
        )
    return data_frame(list(chunks.values()) or [RESULTS.empty_table()], manifest)


class Folder:
    """The files of one sweep. Each is whole or absent, so they can be read without the lock."""

    def __init__(self, name: str, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"{name} must be the path of a folder, got {checks.shown(path)}.")
        self.path = Path(path).expanduser().absolute()
        if self.path.is_file():
            raise SweepFolderError(f"{name} is the file {str(path)!r}. Give a folder.")
        self._manifest, self._chunks = self.path / "manifest.json", self.path / "chunks"

    def refusal(self, reason: str, remedy: str = "Choose another folder") -> SweepFolderError:
        """Return the error that refuses this folder."""
        return SweepFolderError(f"the folder {str(self.path)!r} {reason}. {remedy}.")

    def manifest(self) -> dict[str, Any] | None:
        """Return the stored manifest, or None if the folder holds no sweep."""
        has_chunks = any(self._chunks.glob("*.parquet"))
        if not self._manifest.exists():
            if has_chunks:
                raise self.refusal("holds chunks but no manifest.json, so their sweep is unknown")
            return None
        try:
            manifest = json.loads(self._manifest.read_bytes())
        except ValueError:
            manifest = None
        number = manifest.get("format") if isinstance(manifest, dict) else None
        if isinstance(number, int) and number > FORMAT:
            raise self.refusal(
                f"has format {number}, and this release reads format {FORMAT}", "Upgrade ratebridge"
            )
        if number != FORMAT or not manifest.keys() >= set(KEYS):
            raise self.refusal("has a manifest.json that is damaged or is not that of a sweep")
        return manifest

    def chunks(self, manifest: Mapping[str, Any]) -> dict[int, pa.Table]:
        """Return the finished chunks in order, by number. A damaged one counts as unfinished."""
        found = {}
        for number, points in enumerate(chunk_points(manifest)):
            if not (path := self._chunk_path(number)).exists():
                continue
            if (table := _parsed(path.read_bytes(), points)) is None:
                warnings.warn(f"{path} is damaged, and counts as unfinished.", stacklevel=3)
            else:
                found[number] = table
        return found

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer, or raise."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self.path / ".lock").acquire(blocking=False)
        except Timeout:
            raise self.refusal(
                "is being written by another process or thread",
                "Wait for that sweep or stop it; bridge.load_sweep shows what it has finished",
            ) from None
        with held:
            yield

    def save_manifest(self, manifest: Mapping[str, Any]) -> None:
        """Store the manifest."""
        self._write(self._manifest, (json.dumps(manifest, indent=1) + "\n").encode())

    def save_chunk(self, number: int, table: pa.Table) -> None:
        """Store a finished chunk."""
        content = pa.BufferOutputStream()
        pq.write_table(table, content, write_page_checksum=True)
        self._write(self._chunk_path(number), content.getvalue().to_pybytes())

    def _chunk_path(self, number: int) -> Path:
        return self._chunks / f"{number:06d}.parquet"

    def _write(self, path: Path, content: bytes) -> None:
        # There is one writer, so one name serves, and what a killed process left is overwritten.
        partial = self.path / ".partial"
        try:
            path.parent.mkdir(exist_ok=True)
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            error.add_note(f"{path} could not be written. Make room, or restore access to it.")
            raise
        finally:
            partial.unlink(missing_ok=True)


def _parsed(content: bytes, points: range) -> pa.Table | None:
    """Return a chunk's table, or None unless the content is whole and holds just these points."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        table = file.read(use_threads=False)
        return table if table["point"].unique().to_pylist() == list(points) else None
    except (pa.ArrowException, OSError, KeyError, ValueError):
        return None
