"""The manifest of a sweep: all that its results depend on."""

import importlib.metadata
import platform
from collections.abc import Mapping
from typing import Any

from bridge.network.choice import name_of
from bridge.sweeping.description import describe, label
from bridge.sweeping.job import Job
from bridge.sweeping.points import Points
from ratenet import checks

FORMAT = 1

_SETTINGS = ("layout", "duration_s", "transient_s", "max_rate_hz", "repeats", "theories", "seed")
KEYS = (*_SETTINGS, "parameters", "fixed", "circuits", "point_count", "chunk_size", "versions")
_PACKAGES = ("ratebridge", "brian2", "numpy", "scipy", "numba", "pandas", "pyarrow")


def new_manifest(
    job: Job, points: Points, seed: int, chunk_size: int, circuits: str
) -> dict[str, Any]:
    """Return a manifest. `circuits` is the digest of a sample of the circuits."""
    return {
        "format": FORMAT,
        "function": label(job.function),
        "layout": "grid" if points.is_grid else "points",
        "parameters": [parameter.description() for parameter in points.parameters],
        "fixed": describe(job.fixed),
        "duration_s": describe(job.duration),
        "transient_s": describe(job.transient),
        "max_rate_hz": describe(job.max_rate),
        "repeats": job.repeats,
        "theories": list(map(name_of, job.theories)),
        **({} if job.tolerance is None else {"tolerance": job.tolerance}),
        "seed": seed,
        "circuits": circuits,
        "point_count": points.count,
        "chunk_size": chunk_size,
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }


def version(package: str) -> str:
    """Return the installed version of a package."""
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


def chunk_points(manifest: Mapping[str, Any]) -> list[range]:
    """Return the points of each chunk."""
    count, size = manifest["point_count"], manifest["chunk_size"]
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def differences(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[str]:
    """Return the ways in which two manifests describe different sweeps."""
    old, new = _identity(stored), _identity(wanted)
    found = [
        f"{key} is {_shown(old, key)} there and {_shown(new, key)} here"
        for key in old | new
        if old.get(key, ...) != new.get(key, ...)
    ]
    if not found and stored["circuits"] != wanted["circuits"]:
        return ["the function returns other circuits for the same arguments"]
    return found


def _identity(manifest: Mapping[str, Any]) -> dict[str, Any]:
    parameters = manifest["parameters"]
    return {
        **{key: manifest[key] for key in _SETTINGS},
        "tolerance": manifest.get("tolerance"),
        "the order of the parameters": [entry["name"] for entry in parameters],
        **{f"column {entry['column']!r}": entry["values"] for entry in parameters},
        **{f"fixed[{name!r}]": value for name, value in manifest["fixed"].items()},
    }


def _shown(identity: Mapping[str, Any], key: str) -> str:
    return checks.shown(identity[key]) if key in identity else "absent"
