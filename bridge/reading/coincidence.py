"""Find spikes that reach a neuron together because they come from one spike of one source.

A circuit's links deliver independent spikes. So synapses that join the same two neurons with the
same delay become one, with the sum of their weights; where they cannot, there is a note.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bridge.reading.algebra import collapsed, select
from bridge.reading.findings import Findings
from bridge.reading.naming import called
from bridge.reading.pathways import Contact
from ratenet.checks import Ints

_SAMPLE_SIZE = 30_000
_CHUNK_SIZE = 2**18
#: Shares of the input's variance: from the first on synapses are joined, from the second on noted.
_WORTH_JOINING, _WORTH_A_NOTE = 0.02, 0.05


def joined(
    contacts: Sequence[Contact],
    sizes: Mapping[str, int],
    inputs: Collection[str],
    findings: Findings,
) -> list[Contact]:
    """Return the contacts with repeated synapses joined. `inputs` are groups that only fire."""
    between: dict[tuple[str, str], list[int]] = defaultdict(list)
    found: list[Contact] = []
    for contact in contacts:
        alike = between[contact.source, contact.target]
        twin = next((k for k in alike if _are_twins(found[k], contact)), None)
        if twin is not None:
            found[twin] = _with_jumps_of(found[twin], contact)
            continue
        alike += [len(found)] * (contact.post is not None)
        found.append(contact)
    for (source, target), alike in between.items():
        total = sum(len(found[k].pre) for k in alike)
        stride = 2 ** int(np.log2(max(min(total / _SAMPLE_SIZE, sizes[source] / 16), 1)))
        samples = []
        for k in alike:
            sample = _of_some_sources(found[k], stride)
            if _repeats(_keys(sample, sizes[target], source in inputs)) > _WORTH_JOINING:
                found[k] = _without_repeats(found[k], sizes[target])
                sample = _of_some_sources(found[k], stride)
            samples.append(sample)
        if samples and _coincide(samples, sizes[target], source in inputs):
            text = (
                f"lets one spike of {called(source)!r} reach a neuron of {called(target)!r} more "
                "than once, which is read as independent spikes"
            )
            findings.approximate("pathways", samples[-1].culprit, text)
            for sample in samples if source not in inputs else ():
                findings.want("wiring", sample.culprit)
    return found


def _are_twins(first: Contact, second: Contact) -> bool:
    if second.post is None or first.release != 1 or second.release != 1:
        return False
    pairs = [(getattr(first, key), getattr(second, key)) for key in ("pre", "post", "delay")]
    starts = all(np.array_equal(np.ravel(a)[:256], np.ravel(b)[:256]) for a, b in pairs)
    return starts and all(np.array_equal(a, b) for a, b in pairs)


def _with_jumps_of(first: Contact, second: Contact) -> Contact:
    names = {**first.jumps, **second.jumps}
    return replace(first, jumps={n: first.jumps.get(n, 0) + second.jumps.get(n, 0) for n in names})


def _part(contact: Contact, chosen: Ints) -> Contact:
    return replace(
        contact,
        pre=contact.pre[chosen],
        post=contact.post[chosen],
        jumps={name: select(jump, chosen) for name, jump in contact.jumps.items()},
        delay=select(contact.delay, chosen),
    )


def _of_some_sources(contact: Contact, stride: int) -> Contact:
    """Return the synapses with an effect of every `stride`-th source, a power of 2."""
    chosen = [
        start + np.flatnonzero(contact.pre[start : start + _CHUNK_SIZE] & (stride - 1) == 0)
        for start in range(0, len(contact.pre), _CHUNK_SIZE)
    ]
    sample = _part(contact, np.concatenate(chosen))
    acting = sum(np.abs(jump) for jump in sample.jumps.values()) * np.ones(len(sample.pre))
    return _part(sample, np.flatnonzero(acting))


def _pairs(contact: Contact, targets: int) -> Ints:
    return contact.pre.astype(np.int64) * targets + contact.post


def _keys(contact: Contact, targets: int, any_sign: bool) -> Ints:
    """Return a number for each synapse that is equal for those that can be joined.

    Excitation and inhibition between the same neurons are two projections, which overlap by chance.
    """
    if contact.release != 1:
        return np.arange(len(contact.pre))
    keys = 2 * _pairs(contact, targets) + (0 if any_sign else sum(contact.jumps.values()) < 0)
    if np.ndim(contact.delay):
        delays, which = np.unique(contact.delay, return_inverse=True)
        keys = np.unique(keys, return_inverse=True)[1] * len(delays) + which
    return keys


def _repeats(keys: Ints) -> float:
    """Return the mean number of other synapses that have the key of one."""
    counts = np.unique(keys, return_counts=True)[1]
    return float(counts @ (counts - 1)) / max(len(keys), 1)


def _without_repeats(contact: Contact, targets: int) -> Contact:
    keys = _keys(contact, targets, any_sign=True)
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)

    def summed(jump: Any) -> Any:
        return collapsed(np.bincount(which, np.broadcast_to(jump, len(which))))

    return replace(_part(contact, first), jumps={n: summed(j) for n, j in contact.jumps.items()})


def _coincide(samples: Sequence[Contact], targets: int, is_input: bool) -> bool:
    """Return whether pairs of neurons have several synapses, more often than a circuit's would."""
    pairs = np.concatenate([_pairs(sample, targets) for sample in samples])
    release = max(sample.release for sample in samples)
    if not len(pairs) or (repeats := _repeats(pairs)) * release <= _WORTH_A_NOTE:
        return False
    # Projections overlap by chance, but inputs are independent.
    chance = _repeats(pairs // targets) / len(np.unique(pairs % targets))
    return is_input or repeats > 1.5 * chance + 5 * np.sqrt(2 * chance / len(pairs))
