"""What a Brian2 monitor shows of the time in which it recorded.

A monitor keeps only spikes. Its clock is shared with other networks, and Brian2 notes nowhere when
it joined its own network or was inactive. So it is taken to cover that network's whole run, and
every sign against this becomes a `Doubt`.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from brian2 import Network
from brian2.codegen.codeobject import CodeObject

from ratenet.brian_internals import clocks_of, instances_of, network_id_of
from ratenet.checks import Floats
from spiking.measures.doubts import Doubt, open_end
from spiking.measures.silences import Silence, silences
from spiking.measures.spikes import Spikes


def from_monitor(monitor: Any) -> Spikes:
    """Return the events of an EventMonitor, with its window and the doubts about it."""
    subject = f"spikes ({monitor.name})"
    network, end = _network_of(monitor), float(monitor.clock.t_[:])
    # After `stop`, a network's time is only a view of the shared clock.
    own_end = isinstance(getattr(network, "t_", None), float | int)
    if own_end and not 0 <= end - network.t_ < monitor.clock.dt_:
        end = float(network.t_)
    recorded = {"i", "t"} <= monitor.record_variables and (end or not own_end)
    if not recorded or not ((end and monitor.codeobj is not None) or monitor.num_events):
        raise ValueError(f"{subject} holds no spike times. Use record=True, and run it first.")
    spikes = Spikes(np.array(monitor.i[:]), np.array(monitor.t_[:]), len(monitor.source), end)
    if (last := spikes.times.max(initial=0.0)) > end or not end:
        reason = f"{subject} does not show when its run ended, as its clock was set back"
        doubts = (*_pauses(monitor, network, spikes, last), open_end(last, reason))
        return spikes._replace(duration=None, doubts=doubts)
    doubts = _pauses(monitor, network, spikes, end)
    return spikes._replace(doubts=doubts if own_end else _other_end(monitor, spikes, end) + doubts)


def _pauses(monitor: Any, network: Any, spikes: Spikes, end: float) -> tuple[Doubt, ...]:
    """Return the doubts that the monitor was off while its network ran."""
    subject, doubts = f"spikes ({monitor.name})", []
    own, source = _run_marks(monitor)
    # The magic network forgets its objects after each run.
    left = not monitor.active or bool(network and network.objects and monitor.name not in network)
    missed = _missed_spikes(monitor, spikes, end)
    found = silences(spikes.times, end, suspected=own != source, repeated=bool(own or source))
    if left:
        found += [s for s in silences(spikes.times, end, suspected=True) if s.end == end]
    for silence in dict.fromkeys(found):
        at_end = silence.end == end and silence.begin > 0
        if at_end and missed is not None:
            continue  # the neurons themselves tell whether they fired since
        if own != source or (left and silence.end == end):
            asks = ["start", "duration"] if at_end else silence.bounds(end)
            doubts.append(silence.doubt(subject, "seems to have missed a run", asks))
        else:
            reason = "Brian2 does not note whether a monitor was added late or was off"
            doubts.append(silence.doubt(subject, reason, silence.bounds(end)))
    if missed is not None and len(missed):
        edges = np.concatenate([[0.0], spikes.times, [end]])
        for k in np.unique(np.searchsorted(edges, missed).clip(1, len(edges) - 1)):
            # A window is safe as long as it stays clear of the spikes that were missed.
            inside = missed[(missed > edges[k - 1]) & (missed <= edges[k])]
            slack = max(
                inside.min(initial=edges[k]) - edges[k - 1], edges[k] - inside.max(initial=0)
            )
            silence = Silence(edges[k - 1], edges[k], min(slack, (edges[k] - edges[k - 1]) / 2))
            doubts.append(silence.doubt(subject, "its neurons fired then", ["start", "duration"]))
    return tuple(doubts)


def _other_end(monitor: Any, spikes: Spikes, end: float) -> tuple[Doubt, ...]:
    """Return the doubt that the clock shows the end of another network's run."""
    taken = any(
        network.id != network_id_of(monitor)
        and monitor.clock in clocks_of(network)
        and abs(float(network.t_) - end) < monitor.clock.dt_
        for network in _networks()
    )
    reason = "its run may have ended earlier: it shares its clock with other networks"
    return tuple(
        silence.doubt(f"spikes ({monitor.name})", reason, ["duration"])
        for silence in silences(spikes.times, end, suspected=taken, latency=0.0)
        if silence.end == end and silence.begin > 0
    )


def _networks() -> list[Any]:
    return [network for network in instances_of(Network) if hasattr(network, "t_")]


def _network_of(monitor: Any) -> Any:
    """Return the network that ran or restored the monitor; None if it no longer exists."""
    own = network_id_of(monitor)
    for network in _networks():
        if network.id == own or (own is None and monitor in network.objects):
            return network
    return None


def _run_marks(monitor: Any) -> tuple[int, int]:
    """Return marks of the runs that the monitor and its source took part in.

    Each run gives every active object a new code object, whose name gets a number while the one
    before it exists. Marks are 0 after one run, and differ if the monitor missed one. They
    are only a sign: numbers are reused, so that two more runs look like none.
    """
    try:
        group = getattr(monitor.source, "source", monitor.source)
        runner = getattr(group, "thresholder", {}).get(monitor.event, group)
        return _mark(monitor.codeobj), _mark(runner.codeobj)
    except (AttributeError, ReferenceError):  # not run, or the parent of a subgroup is gone
        return 0, 0


def _mark(code: Any) -> int:
    """Return the number in a code object's name, less those that its owner's namesakes hold."""
    stem, number = _numbered(code.name)
    for other in instances_of(CodeObject):
        with suppress(AttributeError, ReferenceError):
            other_stem, other_number = _numbered(other.name)
            if other_stem == stem and other_number < _numbered(code.name)[1]:
                number -= other.owner.id != code.owner.id
    return number


def _numbered(name: str) -> tuple[str, int]:
    stem, _, number = name.rpartition("_")
    return (stem, int(number)) if number.isdigit() else (name, 0)


def _missed_spikes(monitor: Any, spikes: Spikes, end: float) -> Floats | None:
    """Return the neurons' latest spikes that the monitor lacks; None if they keep none."""
    source, dt = monitor.source, monitor.clock.dt_
    if monitor.event != "spike" or "lastspike" not in source.variables:
        return None
    first = getattr(source, "start", 0)
    latest = source.variables["lastspike"].get_value()[first : first + len(source)].astype(float)
    seen = np.zeros(len(source))
    np.maximum.at(seen, spikes.neurons, spikes.times)
    # A monitor early in the schedule sees spikes a step late, and `lastspike` may be float32.
    return latest[(latest > seen * (1 + 1e-6) + dt / 2) & (latest < end - 1.5 * dt)]
