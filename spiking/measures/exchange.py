"""Make a Recording of spikes in any form."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import EventMonitor, second

from ratenet import checks
from ratenet.checks import Floats
from ratenet.errors import AssumptionWarning
from ratenet.lazy import pd
from spiking.measures.doubts import open_end
from spiking.measures.monitors import from_monitor
from spiking.measures.neo_trains import from_neo
from spiking.measures.precision import in_seconds
from spiking.measures.recording import Recording
from spiking.measures.spikes import UNNAMED, Spikes, from_trains
from spiking.measures.tables import from_frame
from spiking.measures.trains import SpikeTrains, check_neurons, stated, trains_of


def as_recording(
    spikes: Any,
    *,
    sizes: Mapping[str, int] | None = None,
    duration: Any = None,
    transient: Any = None,
    start: Any = None,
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
          annotations `population` and `neuron`. Their `t_start` becomes time 0.
    sizes : mapping, optional
        Neurons per population, which arrays and tables cannot show if some are silent. Spikes
        that name no population are numbered through these populations in order.
    duration : Quantity (second), optional
        Length of the recording, if `spikes` do not hold it; by default up to the last spike.
    transient : Quantity (second), optional
        As for `Recording`; by default the one that an exported Recording had.
    start : Quantity (second), optional
        When the recording began, as for `spike_trains`. It becomes time 0.
    """
    named = named_spikes(spikes)
    for name, part in named.items():
        # The size that an edited table remembers gives way to the one that the user states.
        if sizes and name in sizes and any("size" in doubt.asks for doubt in part.doubts):
            named[name] = stated(part, size=sizes[name])
    return recording_of(named, sizes, duration, transient, start)


def named_spikes(spikes: Any) -> dict[str, Spikes]:
    """Return anything that `as_recording` takes by population."""
    if isinstance(spikes, Recording):
        if spikes.runaway:
            raise ValueError("spikes are from a run that was stopped as runaway. Pass another.")
        transient = float(spikes.transient)
        return {name: t._spikes._replace(transient=transient) for name, t in spikes.spikes.items()}
    if isinstance(spikes, Mapping):
        return {name: _sole(name, named_spikes(part)) for name, part in spikes.items()}
    if isinstance(spikes, pd.DataFrame):
        return from_frame(spikes)
    if isinstance(spikes, SpikeTrains):
        return {UNNAMED: spikes._spikes}
    if isinstance(spikes, EventMonitor):
        return {UNNAMED: from_monitor(spikes)}
    if hasattr(spikes, "segments"):
        if len(spikes.segments) != 1:
            raise ValueError(f"spikes has {len(spikes.segments)} segments. Pass one of them.")
        spikes = spikes.segments[0]
    segment = spikes if hasattr(spikes, "spiketrains") else None
    spikes = getattr(spikes, "spiketrains", [spikes] if _is_neo_train(spikes) else spikes)
    if isinstance(spikes, Sequence) or type(spikes).__name__ == "SpikeTrainList":
        parts = list(spikes)
        if parts and all(_is_neo_train(part) for part in parts):
            return from_neo(parts, segment)
        if not any(hasattr(part, "t_stop") for part in parts):
            if (
                len(parts) == 2
                and not _is_time(parts[0])
                and np.size(parts[0]) == np.size(parts[1])
            ):
                return {UNNAMED: Spikes(checks.array("indices", parts[0]), _times(parts[1]))}
            if parts and all(_is_time(part) or not np.size(part) for part in parts):
                return {UNNAMED: from_trains([_times(part) for part in parts])}
    raise TypeError(
        f"spikes must be (indices, times), a DataFrame or Neo spike trains, got "
        f"{checks.shown(spikes)}. Indices and times have one length, and times have a unit."
    )


def recording_of(
    named: Mapping[str, Spikes],
    sizes: Mapping[str, int] | None,
    duration: Any,
    transient: Any,
    start: Any = None,
) -> Recording:
    """Return the Recording of `named_spikes`; the arguments are those of `as_recording`."""
    if UNNAMED in named:
        named = numbered_through(named[UNNAMED], sizes) if sizes else {"neurons": named[UNNAMED]}
    named = {name: stated(part, duration=duration, start=start) for name, part in named.items()}
    end = max((part.duration or part.times.max(initial=0.0) for part in named.values()), default=0)
    if not end:
        raise ValueError("spikes is empty, so it shows no duration. Give the duration.")
    trains = {}
    for name, part in named.items():
        expected = sizes[checks.choice("a population of spikes", name, sizes)] if sizes else None
        if expected and not part.size:
            _warn_of_sample(name, part, expected)
        if part.duration is None and not len(part.times):
            unknown = open_end(end, "spikes do not show how long they were recorded")
            part = part._replace(duration=end, doubts=(*part.doubts, unknown))
        trains[name] = trains_of(part._replace(size=part.size or expected))
    stored = [part.transient for part in named.values() if part.transient is not None]
    if transient is None and stored:
        transient = max(stored) * second
    order = [name for name in sizes or trains if name in trains]
    return Recording({name: trains[name] for name in order}, transient=transient)


def numbered_through(spikes: Spikes, sizes: Mapping[str, int]) -> dict[str, Spikes]:
    """Split spikes whose indices run through several populations in order."""
    total, start, named = sum(sizes.values()), 0, {}
    if len(sizes) == 1:
        return {next(iter(sizes)): spikes}
    check_neurons(total)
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
    size = spikes.size and len(members)
    return spikes._replace(neurons=neurons, times=spikes.times[chosen], size=size)


def _sole(name: str, named: dict[str, Spikes]) -> Spikes:
    if len(named) != 1 and name not in named:
        raise ValueError(f"spikes[{name!r}] holds the populations {list(named)}. Pass one.")
    return named.get(name) or next(iter(named.values()))


def _is_time(values: Any) -> bool:
    return hasattr(values, "rescale") or checks.dimension_of(values) is second.dim


def _is_neo_train(value: Any) -> bool:
    # A Segment and Neo's list of trains have a t_stop too.
    return isinstance(value, np.ndarray) and hasattr(value, "t_stop")


def _times(times: Any) -> Floats:
    return np.atleast_1d(in_seconds(times))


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
