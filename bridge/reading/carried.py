"""Carry synapses with code of their own into a circuit's projections."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from brian2 import second

from bridge.reading.algebra import collapsed, select
from bridge.reading.bundles import Bundle
from bridge.reading.cells import Cells, Channel, CurrentBasedCells, tidy
from bridge.reading.inventory import parent_of
from bridge.reading.own_code import OwnCode, ends_of
from bridge.reading.pathways import Contact
from bridge.reading.projections import Block
from ratenet import checks
from ratenet.brian_internals import synapse_ends
from spiking.circuits.code import unit_text
from spiking.circuits.frozen import is_listed
from spiking.circuits.links import Projection


@dataclass(frozen=True)
class Carried:
    """A Synapses object and its code."""

    synapses: Any
    code: OwnCode

    @cached_property
    def bundles(self) -> list[Bundle]:
        """The wiring, and the same again with each parameter that varies as its weight."""
        synapses, delay = self.synapses, self.code.delay
        source, target = ends_of(synapses)
        pre, post = synapse_ends(synapses)
        contact = Contact(synapses, source, target, pre, post, {}, delay, 1.0)
        shape = len(parent_of(synapses.target)), len(parent_of(synapses.source))
        return [
            Bundle(contact, Channel(weight, {}), shape, pre, post, weight, delay)
            for weight in (1.0, *self.code.arrays)
        ]

    def projections(self, block: Block, random: bool, cells: Cells | None) -> list[Projection]:
        """Return the projections of one block: statistical if `random` and all are alike."""
        chosen, wiring = block.synapses()
        code = part_of(self.code, chosen)
        if block.is_own_feedback:
            code = replace(code, on_pre=re.sub(r"(?<=\w)_pre\b", "_post", code.on_pre))
        reached: dict[str, Any] = {}
        if code.raised and isinstance(cells, CurrentBasedCells):
            code, reached = self._with_efficacy(code, block, cells)
        if code.arrays or not random:
            return [with_code(*block.names, code, wiring=wiring, **reached)]
        (delay, delay_sd), starts = block.moments("delay"), code.initial.items()
        code = replace(code, delay=delay, initial={name: np.mean(v) for name, v in starts})
        return [
            with_code(*block.names, code, delay_sd=delay_sd * second, **options, **reached)
            for options in block.wirings()
        ]

    def _with_efficacy(
        self, code: OwnCode, block: Block, cells: CurrentBasedCells
    ) -> tuple[OwnCode, dict[str, Any]]:
        """Return code that sets the efficacy to its jump in SI units, and what 1 delivers."""
        name, members = str(code.raised), block.members[1]
        (channel,) = cells.channels({name: 1.0}, members)
        unit, options = cells.reception(channel, members, self.synapses)
        per_unit = unit_text(cells.dynamics.group.variables[name].dim)
        jump = rf"{name}_post\s*(?:\+|(-))=\s*([^\n]*)"
        on_pre = re.sub(jump, rf"efficacy = \1(\2)/({per_unit})", code.on_pre)
        weight = checks.with_unit(tidy(np.mean(channel.weight)), unit)
        return replace(code, on_pre=on_pre), {"weight": weight, **options}

    def as_it_is(self, block: Block) -> Projection:
        """Return one block with its wiring, its code as written, and each synapse's values."""
        chosen, wiring = block.synapses()
        return with_code(*block.names, part_of(self.code, chosen, merged=False), wiring=wiring)


def part_of(code: OwnCode, chosen: Any, merged: bool = True) -> OwnCode:
    """Return the code of some synapses. If `merged`, equal values become one."""

    def own(values: Mapping[str, Any]) -> dict[str, Any]:
        found = {name: v[chosen] if is_listed(v) else v for name, v in values.items()}
        return {
            name: checks.with_unit(collapsed(v), v) if merged and is_listed(v) else v
            for name, v in found.items()
        }

    delay = collapsed(select(code.delay, chosen))
    return replace(code, parameters=own(code.parameters), initial=own(code.initial), delay=delay)


def with_code(
    source: str, target: str, code: OwnCode, /, weight: Any = 1.0, **options: Any
) -> Projection:
    """Return a projection that acts through its synapses' code."""
    delay = checks.with_unit(code.delay, second)
    return Projection(source, target, weight, delay=delay, synapse=code.synapse(), **options)
