"""Exchange spikes with Neo."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from ratenet import checks
from ratenet.checks import Floats
from spiking.measures.doubts import Doubt
from spiking.measures.precision import in_seconds
from spiking.measures.spikes import UNNAMED, Spikes, from_trains
from spiking.measures.trains import EDGE_SECONDS, SpikeTrains

_VERSION = 1
_NUMBERS_PER_TRAIN = 250  # an empty neo.SpikeTrain takes about 2 kB


def to_segment(spikes: Mapping[str, SpikeTrains], transient: float) -> Any:
    """Return a ``neo.Segment`` with one SpikeTrain per neuron.

    Each train has the annotations `population` and `neuron`. This needs ``ratebridge[neo]``.
    """
    try:
        import neo
    except ImportError as error:
        raise ImportError("to_neo needs Neo. Run: pip install 'ratebridge[neo]'") from error
    neurons = sum(len(trains) for trains in spikes.values())
    checks.size(_NUMBERS_PER_TRAIN * neurons, f"to_neo of {neurons} neurons", "Use to_dataframe.")
    segment = neo.Segment(version=_VERSION, transient_s=transient)
    segment.spiketrains = [
        neo.SpikeTrain(
            times.copy(), trains._duration, "s", name=f"{name}[{k}]", population=name, neuron=k
        )
        for name, trains in spikes.items()
        for k, times in enumerate(np.split(trains._times, trains._offsets[1:-1]))
    ]
    return segment


def from_neo(trains: list[Any], segment: Any = None) -> dict[str, Spikes]:
    """Return Neo's spike trains by population, in the window that they share."""
    starts = np.array([float(in_seconds(train.t_start)) for train in trains])
    stops = np.array([float(in_seconds(train.t_stop)) for train in trains])
    origins, note = _origins(starts, stops)
    segment = trains[0].segment if segment is None else segment
    transient = getattr(segment, "annotations", {}).get("transient_s")
    if transient is not None:
        transient = max(transient - origins.min(), 0.0)  # a slice of an export starts later
    named = {}
    for name, members in _populations(trains).items():
        lengths = (stops - origins)[members]
        times = [in_seconds(trains[k].times) - origins[k] for k in members]
        spikes = from_trains([np.maximum(own[own >= -EDGE_SECONDS], 0) for own in times])
        doubts = [Doubt(0.0, lengths.max(), note, frozenset({"other trains"}))] if note else []
        if np.ptp(lengths) > EDGE_SECONDS:
            message = (
                f"the trains of {name or 'spikes'} last from {lengths.min():g} s to "
                f"{lengths.max():g} s, so only the first {lengths.min():g} s are used. Give them "
                "one t_stop, as with time_slice."
            )
            doubts.append(Doubt(0.0, lengths.min(), message, frozenset({"duration"})))
        named[name] = spikes._replace(
            duration=float(lengths.min()), transient=transient, doubts=tuple(doubts)
        )
    return named


def _origins(starts: Floats, stops: Floats) -> tuple[Floats, str]:
    """Return the time of each train that becomes 0, and what that assumes."""
    latest = np.full(len(starts), starts.max())
    if np.ptp(starts) <= EDGE_SECONDS:
        return latest, ""
    differ = f"spikes has trains with t_start from {starts.min():g} s to {starts.max():g} s"
    remedy = "Give them one window with time_slice or time_shift."
    if starts.max() < stops.min() - EDGE_SECONDS:
        return latest, f"{differ}, and only the time after the latest is used. {remedy}"
    return starts, (
        f"{differ} that share no time. Each is counted from its own t_start, so rates hold, but "
        f"synchrony is not that of simultaneous neurons. {remedy}"
    )


def _populations(trains: list[Any]) -> dict[str, list[int]]:
    """Return the positions of each population's trains, in the order of its neurons."""
    members: dict[str, list[int]] = {}
    for k, train in enumerate(trains):
        name = train.annotations.get("population", train.annotations.get("source_population"))
        members.setdefault(UNNAMED if name is None else str(name), []).append(k)
    if UNNAMED in members and len(members) > 1:
        raise ValueError("only some spike trains have the annotation 'population'. Give it to all.")
    labels = [t.annotations.get("neuron", t.annotations.get("source_index")) for t in trains]
    for own in members.values():
        indices = {labels[k] for k in own if isinstance(labels[k], numbers.Real)}
        if len(indices) == len(own):
            own.sort(key=labels.__getitem__)
    return members
