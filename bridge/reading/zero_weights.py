"""Mention synapses that a circuit lacks because their weights are 0."""

from collections.abc import Iterable, Mapping
from functools import reduce

import numpy as np

from bridge.reading.findings import Findings
from bridge.reading.naming import population_title as title
from bridge.reading.pathways import Contact
from bridge.reading.projections import Side
from ratenet.wording import listing


def name_zero_weights(
    contacts: Iterable[Contact], sides: Mapping[str, Side], findings: Findings
) -> None:
    """Remark on each pathway, and each pair of populations in one, that has only weights of 0."""
    for contact in contacts:
        acts = reduce(np.logical_or, (np.not_equal(jump, 0) for jump in contact.jumps.values()))
        if not np.any(acts):
            text = f"has the weight 0, so it adds nothing to {' and '.join(contact.jumps)}"
            findings.remark("left out", contact.culprit, text)
        elif not np.all(acts) and (pairs := _idle_pairs(contact, acts, sides)):
            findings.remark("left out", contact.culprit, f"has the weight 0 for {listing(pairs)}")


def _idle_pairs(contact: Contact, acts: np.ndarray, sides: Mapping[str, Side]) -> list[str]:
    if contact.post is None or not {contact.source, contact.target} <= sides.keys():
        return []
    source, target = sides[contact.source].partition, sides[contact.target].partition
    count = len(target.parts)
    if len(source.parts) * count == 1:
        return []
    pairs = source.labels.astype(np.int32)[contact.pre] * count
    pairs += target.labels.astype(np.int32)[contact.post]
    present, acting = np.zeros((2, len(source.parts) * count), bool)
    present[pairs], acting[pairs[acts]] = True, True
    return [
        f"{title(source.group, source.parts[pre])} -> {title(target.group, target.parts[post])}"
        for pre, post in (divmod(pair, count) for pair in np.flatnonzero(present & ~acting))
    ]
