"""Give all phases the same projections and inputs, with no effect where a phase lacks one."""

import ast
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

from brian2 import Hz

from ratenet import checks
from spiking.circuits.code import assignments
from spiking.circuits.links import Input, Link, Projection
from spiking.circuits.synapse import Synapse

#: The links of a phase, each with the name of the Brian2 object behind it.
Named = Sequence[tuple[str, Link]]


def common_links(phases: Sequence[Named]) -> list[list[Any]]:
    """Return the links of each phase. Those at one place stand for the same synapses."""
    placed = [_by_place(links) for links in phases]
    first: dict[Hashable, Link] = {}
    for links in placed:
        first |= {place: link for place, link in links.items() if place not in first}
    pausing = {place for place in first if any(place not in links for links in placed)}
    off = {place: _switched_off(first[place]) for place in pausing}

    def link_at(place: Hashable, links: dict[Hashable, Link]) -> Link:
        if place not in links:
            return off[place]
        return _with_weight(links[place]) if place in pausing else links[place]

    return [[link_at(place, links) for place in first] for links in placed]


def _by_place(links: Named) -> dict[Hashable, Link]:
    counts, found = Counter[Hashable](), dict[Hashable, Link]()
    for origin, link in links:
        kind: Hashable = link.kind if isinstance(link, Input) else (link.source, _code(link))
        reached = (link.variable, *(link.receptors or ()), bool(link.tau_syn))
        counts[key := (origin, kind, link.target, reached)] += 1
        found[key, counts[key]] = link
    return found


def _code(link: Projection) -> Hashable:
    return link.synapse and (link.synapse.equations, link.synapse.on_pre)


def _switched_off(link: Link) -> Link:
    if isinstance(link, Input):
        return link.replace(rate=0 * Hz, gains=None, spread=0.0, shared=0.0, origin=None)
    nothing = checks.with_unit(0.0, checks.dimension_of(link.weight))
    return _with_weight(link).replace(weight=nothing, weight_sd=nothing)


def _with_weight(link: Link) -> Link:
    """Return a link whose `weight` scales all that it does to neurons."""
    if isinstance(link, Input) or link.synapse is None or link.synapse.sets_efficacy:
        return link
    return link.replace(synapse=_scaled(link.synapse))


def _scaled(synapse: Synapse) -> Synapse:
    equations, statements = [], []
    for line in synapse.equations.splitlines():
        name, _, rest = line.partition(" = ")
        expression, _, unit = rest.rpartition(" : ")
        is_summed = name in synapse.summed
        equations.append(f"{name} = weight*({expression}) : {unit}" if is_summed else line)
    for name, value, line in assignments(synapse.on_pre):
        match ast.parse(line).body[0]:
            case _ if name not in synapse.outside_names:
                statements.append(line)
            case ast.AugAssign(op=ast.Add() | ast.Sub() as sign, value=step):
                statements.append(
                    f"{name} {'+-'[isinstance(sign, ast.Sub)]}= weight*({ast.unparse(step)})"
                )
            case _:
                statements.append(f"{name} += weight*(({ast.unparse(value)}) - {name})")
    return synapse.replace(equations="\n".join(equations), on_pre="\n".join(statements))
