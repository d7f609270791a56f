"""The patterns in which the units of a ring or a sheet lose their stability."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from bridge.network.nyquist import assess
from bridge.network.structure.geometry import Geometry
from bridge.network.working_point import WorkingPoint
from ratenet.checks import Floats
from ratenet.lazy import pd

# A wave needs this many units to a cycle.
_PER_CYCLE = 4


def waves_of(geometry: Geometry, *, sines: bool = True) -> dict[float, Floats]:
    """Return, by wave number, orthonormal columns [unit, k] that span such waves in each family.

    It counts the cycles around a ring, or along the side of a line or a sheet.
    """
    main, size = geometry.places(geometry.main), len(geometry.sizes)
    if main is None:
        return {}
    # Open ends also hold half cycles.
    axes, periodic = main.shape[1], _is_periodic(geometry)
    most = max(len(main) ** (1 / axes) / _PER_CYCLE, 2)
    numbers = np.arange(-int(most), most + 0.1) if periodic else np.arange(0, most + 0.1, 0.5)
    columns: dict[float, list[Any]] = {}
    for vector, (family, units) in product(
        product(numbers, repeat=axes), enumerate(geometry.units)
    ):
        places, length = geometry.places(family), round(float(np.linalg.norm(vector)), 2)
        if places is None or places.shape[1] != axes:
            shapes = [np.ones(len(units))] * (not length)
        elif periodic:
            shapes = [wave(2 * np.pi * places @ vector) for wave in (np.cos, np.sin)[: 1 + sines]]
        else:
            shapes = [np.cos(2 * np.pi * places * vector).prod(axis=1)]
        for shape in shapes if length <= most else ():
            columns.setdefault(length, []).append(np.bincount(units, shape, size))
    found = {}
    for length, own in sorted(columns.items()):
        vectors, values, _ = np.linalg.svd(np.transpose(own), full_matrices=False)
        found[length] = vectors[:, values > 0.05 * values[0]]
    return found


def wave_table(geometry: Geometry, point: WorkingPoint, *, mirrors: bool) -> pd.DataFrame:
    """Return the stability of a uniform state to each wave.

    If the wiring `mirrors`, sines act as cosines do, and chance alone would couple the two.
    """
    rows = []
    for number, basis in waves_of(geometry, sines=not mirrors).items():
        found = assess(replace(point, basis=basis))
        rows.append(
            (
                number,
                not found.stable,
                found.static_gain,
                found.gain,
                float(found.frequency) * found.oscillatory,
            )
        )
    return pd.DataFrame(
        rows, columns=["wave_number", "grows", "static_gain", "gain", "frequency_hz"]
    )


def wave_number(geometry: Geometry, point: WorkingPoint, frequency: float) -> float | None:
    """Return that of the pattern which returns in phase, and most strongly, at a frequency."""
    if not (waves := waves_of(geometry)):
        return None
    values, vectors = np.linalg.eig(point.loop(np.array([frequency]))[0])
    pattern = vectors[:, (values.real - np.abs(values.imag)).argmax()]
    pattern = pattern if point.basis is None else point.basis @ pattern
    return max(waves, key=lambda number: np.linalg.norm(pattern @ waves[number]))


def _is_periodic(geometry: Geometry) -> bool:
    part, places = geometry.parts[geometry.main], geometry.places(geometry.main)
    assert places is not None
    if part.kind != "sheet":
        return part.kind == "ring"
    apart, alike = np.abs(places - places[:, None]), geometry.alike[geometry.main]
    across = (apart.max(axis=2) > apart.max() - 0.05) & (apart.min(axis=2) < 0.05)
    return bool(alike[across].mean() > 0.15)
