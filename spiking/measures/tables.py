"""Exchange spikes with pandas."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ratenet import checks
from ratenet.lazy import pd
from spiking.measures.doubts import Doubt
from spiking.measures.precision import restored
from spiking.measures.silences import silences
from spiking.measures.spikes import UNNAMED, Spikes
from spiking.measures.trains import SpikeTrains

_VERSION = 1
_NEURON_COLUMNS = ("neuron", "i", "index", "neuron_id", "senders")
_TRIAL_COLUMNS = ("trial", "run", "repeat")
_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_TIME_COLUMNS = {
    f"{name}_{unit}": scale
    for name in ("time", "times", "t")
    for unit, scale in _TIME_UNITS.items()
}


def to_frame(spikes: Mapping[str, SpikeTrains], transient: float) -> pd.DataFrame:
    """Return one row per spike, in the order of time: `population`, `neuron` and `time_s`.

    The frame's ``attrs`` keep the sizes, the durations and the transient. As pandas carries them
    through filters, they also keep a summary of the rows that they are true of.
    """
    counts = [trains.count.sum() for trains in spikes.values()]
    frame = pd.DataFrame(
        {
            "population": pd.Categorical.from_codes(
                np.repeat(np.arange(len(spikes)), counts), pd.Index(list(spikes))
            ),
            "neuron": np.concatenate([trains._neurons for trains in spikes.values()]),
            "time_s": np.concatenate([trains._times for trains in spikes.values()]),
        }
    ).sort_values("time_s", kind="stable", ignore_index=True)
    frame.attrs = {
        "version": _VERSION,
        "sizes": {name: len(trains) for name, trains in spikes.items()},
        "duration_s": float(max(trains._duration for trains in spikes.values())),
        "transient_s": transient,
        "populations": {
            name: _summary(trains._spikes) | {"duration_s": float(trains._duration)}
            for name, trains in spikes.items()
        },
    }
    return frame


def from_frame(frame: pd.DataFrame) -> dict[str, Spikes]:
    """Return the spikes of a table by population."""
    neuron = next((column for column in _NEURON_COLUMNS if column in frame), None)
    time = next((column for column in _TIME_COLUMNS if column in frame), None)
    if neuron is None or time is None:
        raise ValueError(
            f"spikes has the columns {list(frame.columns)}. Name the index 'neuron', and the time "
            "with its unit: 'time_s', 'time_ms' or 'time_us'."
        )
    parts = {UNNAMED: frame}
    if "population" in frame:
        if frame["population"].isna().any():
            raise ValueError("spikes has rows without a population. Fill them in or drop them.")
        parts = {str(name): rows for name, rows in frame.groupby("population", observed=False)}
    exported, named = frame.attrs.get("populations", {}), {}
    for name, rows in parts.items():
        if rows.empty and exported.get(name, {}).get("rows"):
            continue  # filtered out: a filter keeps unused categories
        times = checks.array(time, rows[time].to_numpy(dtype=float))
        single = str(rows[time].dtype).lower().startswith("float32")
        spikes = Spikes(
            checks.array(neuron, rows[neuron].to_numpy(dtype=float)),
            restored(times.astype(np.float32) if single else times, _TIME_COLUMNS[time]),
            transient=frame.attrs.get("transient_s"),
        )
        named[name] = _described(name, spikes, rows, frame.attrs)
    return named


def _described(name: str, spikes: Spikes, rows: pd.DataFrame, attrs: Mapping[Any, Any]) -> Spikes:
    """Add what the table's `attrs` say, as far as it is still true of the rows."""
    sizes, exported, now = attrs.get("sizes", {}), attrs.get("populations", {}), _summary(spikes)
    for old in [name] if name in exported else exported:  # it may have been renamed
        if all(math.isclose(now[key], exported[old][key], rel_tol=1e-6) for key in now):
            return spikes._replace(size=sizes.get(old), duration=exported[old]["duration_s"])
    subject, last = f"the table of {name or 'spikes'}", now["last_s"]
    duration = None if exported else attrs.get("duration_s")
    doubts = _trial_doubts(subject, spikes, rows)
    if exported:
        doubts += _edit_doubts(subject, now, exported.get(name, {}), sizes.get(name))
    elif rows.empty and name:
        message = (
            f"{subject} has no rows, and counts as silent. If they were filtered out, call "
            "remove_unused_categories on the column 'population'; if not, give start and duration."
        )
        doubts.append(_throughout(message, "start", "duration"))
    if end := duration or (last if exported else None):
        found = silences(spikes.times, end, suspected=bool(exported))
        doubts += [s.doubt(subject, "may have been filtered", s.bounds(end)) for s in found]
    if exported and (spikes.transient or 0) >= last:
        spikes = spikes._replace(transient=None)
    return spikes._replace(size=sizes.get(name), duration=duration, doubts=tuple(doubts))


def _summary(spikes: Spikes) -> dict[str, float]:
    """Return numbers that a filter changes, and sorting does not."""
    return {
        "rows": len(spikes.times),
        "firing": len(pd.unique(spikes.neurons)),
        "last_s": float(spikes.times.max(initial=0.0)),
        "sum_s": float(spikes.times.sum()),
    }


def _edit_doubts(
    subject: str, now: Mapping[str, float], before: Mapping[str, float], size: int | None
) -> list[Doubt]:
    message = (
        f"{subject} was changed after its export, so the window that it covers is unknown. Give "
        "as_recording the duration, and the start if that is not 0."
    )
    doubts = [_throughout(message, "duration")]
    if now["firing"] < before.get("firing", 0):
        message = (
            f"{subject} has spikes of {now['firing']} neurons, and had {before['firing']} at its "
            f"export. All {size} count, the missing ones as silent. Give as_recording the sizes, "
            "and the duration; number a selection of neurons from 0."
        )
        doubts.insert(0, _throughout(message, "size"))
    return doubts


def _trial_doubts(subject: str, spikes: Spikes, rows: pd.DataFrame) -> list[Doubt]:
    """Return the doubt that several runs were joined on one time axis."""
    steps = pd.Series(spikes.times).groupby(spikes.neurons).diff().dropna()
    # Time goes back in half the steps of a shuffled table, and in few where runs were joined.
    restarts = len(steps) >= 20 and 0 < (steps < 0).mean() < 0.25
    twice = pd.DataFrame({"i": spikes.neurons, "t": spikes.times}).duplicated().any()
    trials = any(rows[column].nunique() > 1 for column in _TRIAL_COLUMNS if column in rows)
    if not (restarts or twice or trials):
        return []
    message = (
        f"{subject} seems to hold several runs, and their spikes are added up. Make a Recording of "
        "each. If it is one run, drop repeated rows and any column of trials, and sort it by time."
    )
    return [_throughout(message, "another table")]


def _throughout(message: str, *asks: str) -> Doubt:
    # An infinite end would mark an open end.
    return Doubt(0.0, float(np.finfo(float).max), message, frozenset(asks))
