"""Exchange spikes with pandas and Neo."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from brian2 import EventMonitor, second

from ratenet import checks
from ratenet.checks import Floats
from ratenet.errors import AssumptionWarning
from spiking.measures.recording import Recording
from spiking.measures.trains import SpikeTrains, spike_trains

_VERSION = 1
_NEURON_COLUMNS = ("neuron", "i", "index", "neuron_id", "senders")
_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
_TIME_COLUMNS = {
    f"{name}_{unit}": scale
    for name in ("time", "times", "t")
    for unit, scale in _TIME_UNITS.items()
}
#: The key of spikes that do not say which population they belong to.
UNNAMED = ""


class Spikes(NamedTuple):
    """Spikes as they were handed over: times in seconds, and size and duration if known."""

    neurons: Any
    times: Floats
    size: int | None = None
    duration: float | None = None


def to_dataframe(recording: Recording) -> pd.DataFrame:
    """Return one row per spike, in the order of time: `population`, `neuron` and `time_s`.

    The frame's ``attrs`` keep the sizes, the duration and the transient for `as_recording`.
    """
    spikes = recording.spikes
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
        "duration_s": float(recording.duration),
        "transient_s": float(recording.transient),
    }
    return frame


def to_neo(recording: Recording) -> Any:
    """Return a ``neo.Segment`` with one SpikeTrain per neuron.

    Each train has the annotations `population` and `neuron`. This needs ``ratebridge[neo]``.
    """
    try:
        import neo
    except ImportError as error:
        raise ImportError("to_neo needs Neo. Run: pip install 'ratebridge[neo]'") from error
    stop = float(recording.duration)
    segment = neo.Segment(version=_VERSION, transient_s=float(recording.transient))
    segment.spiketrains = [
        neo.SpikeTrain(times.copy(), stop, "s", name=f"{name}[{k}]", population=name, neuron=k)
        for name, trains in recording.spikes.items()
        for k, times in enumerate(np.split(trains._times, trains._offsets[1:-1]))
    ]
    return segment


def as_recording(
    spikes: Any,
    *,
    sizes: Mapping[str, int] | None = None,
    duration: Any = None,
    transient: Any = None,
) -> Recording:
    """Return spikes from hardware or another simulator as a Recording.

    Parameters
    ----------
    spikes
        One of these, or a mapping from population names to them:

        - ``(indices, times)``, a SpikeMonitor, or a list with each neuron's spike times;
        - a DataFrame with the columns `neuron` (or `i`) and `time_s` (or `time_ms`, `time_us`),
          and optionally `population`;
        - Neo spike trains, as a list, a Segment or a Block of one Segment. They may have the
          annotation `population`. Their `t_start` becomes time 0.
    sizes : mapping, optional
        Neurons per population, which arrays and tables cannot show if some are silent. Spikes
        that name no population are numbered through these populations in order.
    duration : Quantity (second), optional
        Length of the recording, if `spikes` do not hold it; by default up to the last spike.
    transient : Quantity (second), optional
        As for `Recording`.
    """
    transient = stored_transient(spikes) if transient is None else transient
    return recording_of(named_spikes(spikes), sizes, duration, transient)


def named_spikes(spikes: Any) -> dict[str, Spikes]:
    """Return anything that `as_recording` takes by population."""
    if isinstance(spikes, Recording):
        if spikes.runaway:
            raise ValueError("spikes are from a run that was stopped as runaway. Pass another.")
        spikes = spikes.spikes
    if isinstance(spikes, Mapping):
        return {name: _sole(name, named_spikes(part)) for name, part in spikes.items()}
    if isinstance(spikes, pd.DataFrame):
        return _from_frame(spikes)
    if hasattr(spikes, "segments"):
        if len(spikes.segments) != 1:
            raise ValueError(f"spikes has {len(spikes.segments)} segments. Pass one of them.")
        spikes = spikes.segments[0]
    if isinstance(spikes, SpikeTrains | EventMonitor):
        trains = spike_trains(spikes)
        return {UNNAMED: Spikes(trains._neurons, trains._times, len(trains), trains._duration)}
    spikes = getattr(spikes, "spiketrains", [spikes] if hasattr(spikes, "t_stop") else spikes)
    if isinstance(spikes, Sequence) or type(spikes).__name__ == "SpikeTrainList":
        parts = list(spikes)
        if parts and all(hasattr(part, "t_stop") for part in parts):
            return _from_neo(parts)
        if len(parts) == 2 and not _is_time(parts[0]) and np.size(parts[0]) == np.size(parts[1]):
            return {UNNAMED: Spikes(checks.array("indices", parts[0]), _seconds(parts[1]))}
        if parts and all(_is_time(part) or not np.size(part) for part in parts):
            return {UNNAMED: _from_trains([_seconds(part) for part in parts])}
    raise TypeError(
        f"spikes must be (indices, times), a DataFrame or Neo spike trains, got "
        f"{checks.shown(spikes)}. Indices and times have one length, and times have a unit."
    )


def recording_of(
    named: Mapping[str, Spikes], sizes: Mapping[str, int] | None, duration: Any, transient: Any
) -> Recording:
    """Return the Recording of `named_spikes`; the arguments are those of `as_recording`."""
    if UNNAMED in named:
        named = numbered_through(named[UNNAMED], sizes) if sizes else {"neurons": named[UNNAMED]}
    if duration is None:
        ends = (part.duration or part.times.max(initial=0.0) for part in named.values())
        if not (duration := max(ends, default=0.0) * second):
            raise ValueError("spikes is empty, so it shows no duration. Give the duration.")
    trains = {}
    for name, part in named.items():
        expected = sizes[checks.choice("a population of spikes", name, sizes)] if sizes else None
        if expected and not part.size:
            _warn_of_sample(name, part, expected)
        arrays = part.neurons, part.times * second
        trains[name] = spike_trains(arrays, size=part.size or expected, duration=duration)
    order = [name for name in sizes or trains if name in trains]
    return Recording({name: trains[name] for name in order}, transient=transient)


def numbered_through(spikes: Spikes, sizes: Mapping[str, int]) -> dict[str, Spikes]:
    """Split spikes whose indices run through several populations in order."""
    total, start, named = sum(sizes.values()), 0, {}
    if len(sizes) == 1:
        return {next(iter(sizes)): spikes}
    if (spikes.size or total) != total or spikes.neurons.max(initial=0) >= total:
        raise ValueError(
            f"spikes name no population, and are not of the {total} neurons of {dict(sizes)}. "
            "Pass a mapping from names to spikes."
        )
    for name, size in sizes.items():
        named[name] = of_neurons(spikes, np.arange(start, start := start + size))
    return named


def of_neurons(spikes: Spikes, members: Any) -> Spikes:
    """Return the spikes of some neurons, whose sorted indices become 0, 1, ..."""
    if (checks.array("indices", spikes.neurons, minimum=0) % 1).any():
        raise ValueError(f"indices must be whole numbers, got {checks.shown(spikes.neurons)}.")
    chosen = np.isin(spikes.neurons, members)
    neurons = np.searchsorted(members, spikes.neurons[chosen]).astype(float)
    return Spikes(neurons, spikes.times[chosen], spikes.size and len(members), spikes.duration)


def stored_transient(spikes: Any) -> Any:
    """Return the transient that a Recording or its export holds; None for other spikes."""
    if isinstance(spikes, Recording):
        return spikes.transient
    extra = getattr(spikes, "attrs" if isinstance(spikes, pd.DataFrame) else "annotations", {})
    return extra["transient_s"] * second if "transient_s" in extra else None


def _sole(name: str, named: dict[str, Spikes]) -> Spikes:
    if len(named) != 1 and name not in named:
        raise ValueError(f"spikes[{name!r}] holds the populations {list(named)}. Pass one.")
    return named.get(name) or next(iter(named.values()))


def _is_time(values: Any) -> bool:
    return hasattr(values, "rescale") or checks.dimension_of(values) is second.dim


def _seconds(times: Any) -> Floats:
    if hasattr(times, "rescale"):
        return np.asarray(times.rescale("s").magnitude, dtype=float)
    return np.atleast_1d(checks.array("times", times, second))


def _from_trains(trains: list[Floats], duration: float | None = None) -> Spikes:
    neurons = np.repeat(np.arange(len(trains), dtype=float), [len(train) for train in trains])
    return Spikes(neurons, np.concatenate(trains), len(trains), duration)


def _from_neo(trains: list[Any]) -> dict[str, Spikes]:
    start = min(float(_seconds(train.t_start)) for train in trains)
    stop = max(float(_seconds(train.t_stop)) for train in trains)
    by_name: dict[str, list[Floats]] = {}
    for train in trains:
        name = train.annotations.get("population", train.annotations.get("source_population"))
        by_name.setdefault(name or UNNAMED, []).append(_seconds(train.times) - start)
    if UNNAMED in by_name and len(by_name) > 1:
        raise ValueError("only some spike trains have the annotation 'population'. Give it to all.")
    return {name: _from_trains(times, stop - start) for name, times in by_name.items()}


def _from_frame(frame: pd.DataFrame) -> dict[str, Spikes]:
    neuron = next((column for column in _NEURON_COLUMNS if column in frame), None)
    time = next((column for column in _TIME_COLUMNS if column in frame), None)
    if neuron is None or time is None:
        raise ValueError(
            f"spikes has the columns {list(frame.columns)}. Name the index 'neuron', and the time "
            "with its unit: 'time_s', 'time_ms' or 'time_us'."
        )
    sizes, duration = frame.attrs.get("sizes", {}), frame.attrs.get("duration_s")
    parts = {UNNAMED: frame}
    if "population" in frame:
        if frame["population"].isna().any():
            raise ValueError("spikes has rows without a population. Fill them in or drop them.")
        parts = {str(name): rows for name, rows in frame.groupby("population", observed=False)}
    return {
        name: Spikes(
            checks.array(neuron, rows[neuron].to_numpy(dtype=float)),
            checks.array(time, rows[time].to_numpy(dtype=float)) * _TIME_COLUMNS[time],
            sizes.get(name),
            duration,
        )
        for name, rows in parts.items()
    }


def _warn_of_sample(name: str, spikes: Spikes, size: int) -> None:
    """Warn if only the first neurons fired, as if the others had not been recorded."""
    seen, last = len(np.unique(spikes.neurons)), int(spikes.neurons.max(initial=0))
    if seen >= 10 and last < size / 2:
        warnings.warn(
            f"spikes of {name} end at neuron {last} of {size}, and the others count as silent. If "
            f"they were not recorded, pass spiking.spike_trains((i, t), size={last + 1}).",
            AssumptionWarning,
            stacklevel=4,
        )
