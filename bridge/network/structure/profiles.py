"""The patterns in the wiring of a whole network, and each neuron's part in them."""

from dataclasses import replace
from typing import Any

import numpy as np

from bridge.theories.single.hearing import Hearing, Path
from bridge.wiring.patterns import Rows
from ratenet.checks import Floats


def has_structure(hearing: Hearing) -> bool:
    """Return whether the wiring of some projection differs from its shuffled one."""
    return any(Rows.of(path).stand_out for path in _joined_signs(hearing) if path.wiring)


def _joined_signs(hearing: Hearing) -> list[Path]:
    """Return a path for each route, with the weights of both signs."""
    found: dict[int, Path] = {}
    for path in hearing.paths:
        if path.route in found:
            weight = hearing.routes.routes[path.route].term.weight
            path = replace(path, weight=weight, wiring=hearing.circuit.links[path.link].link.wiring)  # type: ignore[union-attr]
        found[path.route] = path
    return list(found.values())


def neuron_profiles(hearing: Hearing) -> list[Floats]:
    """Return for each family [neuron, pattern]: how far each hears and feeds the patterns."""
    blocks: dict[tuple[int, int, Any], list[Path]] = {}
    for path in _joined_signs(hearing):
        channel, ends = hearing.channels[path.channel], (path.sources.start, path.targets.start)
        source, target = hearing.family[list(ends)]
        blocks.setdefault((source, target, (channel.signal, channel.place)), []).append(path)
    families = hearing.families
    found = [[np.zeros((own.where.stop - own.where.start, 0))] for own in families]
    for (source, target, _), paths in blocks.items():
        incoming, outgoing = Rows(paths, families[source].where, families[target].where).profiles()
        found[target].append(incoming)
        found[source].append(outgoing)
    return [(own := np.hstack(parts)) - own.mean(axis=0) for parts in found]
