"""Give each block of synapses its form in a circuit: statistics, or a list."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bridge.reading.bundles import Bundle
from bridge.reading.cells import Cells
from bridge.reading.interpretation import Interpretation
from bridge.reading.listing import not_random
from bridge.reading.projections import (
    Block,
    Side,
    blocks_of,
    has_patterns,
    listed_projection,
    random_projections,
    structure_of,
    through_hub,
)
from bridge.reading.scope import Context
from bridge.reading.verdicts import judged
from spiking.circuits.links import Projection


class Wiring:
    """All synapses between populations: static `bundles`, and those with code of their own."""

    def __init__(
        self,
        code: Interpretation,
        bundles: list[Bundle],
        sides: Mapping[str, Side],
        context: Context,
    ) -> None:
        self._code, self._sides, self._context = code, sides, context
        #: The name of the Brian2 object behind each of the projections that were last described.
        self.origins: list[str] = []
        self._lists: dict[Block, Projection] = {}
        self._static = [(bundle, self._blocks_of(bundle)) for bundle in bundles]
        self._carried = [(own, self._blocks_of(own.bundles[0])) for own in code.carried]
        self._blocks = [block for _, own in (*self._static, *self._carried) for block in own]

    def projections(self, parameters: Mapping[str, Iterable[Any]], plain: bool) -> list[Projection]:
        """Return the projections in the reading's detail. `plain` neurons have no arrays."""
        detail, code = self._context.detail, self._code
        if detail.exact:
            return self._described(lambda block: False)
        if detail.exact is False:
            self._name_structure()
            return self._described(lambda block: True)
        listed = {
            block
            for block in sorted(self._blocks, key=lambda own: own.post)
            if block.is_own_feedback
            or detail.keeps("wiring", block.bundle.contact.culprit)
            or _is_structured(block)
        }
        if listed or detail.kept or code.carried or code.hubs or not plain:
            listed |= not_random(self._blocks, parameters)
        return self._described(lambda block: block not in listed or _is_all_to_all(block))

    def listed(self) -> list[Projection]:
        """Return the projections with their actual wiring, which p=1 is too."""
        return self._described(_is_all_to_all)

    def _name_structure(self) -> None:
        findings, fallback = self._context.findings, "it is read as random wiring"
        for block in self._blocks:
            culprit = block.bundle.contact.culprit
            if term := structure_of(block):
                text = f"has connections or weights that depend on {term}"
                text += ", and so forms clusters" * _is_label(term.partition("_pre")[0], block)
                findings.refuse("spatial structure", culprit, text, fallback)
            elif not findings.refusals and has_patterns(block):
                text = f"has patterns or hubs that its shuffled wiring lacks; {fallback}"
                findings.approximate("spatial structure", culprit, f"{text} unless exact=None")

    def _described(self, is_random: Callable[[Block], bool]) -> list[Projection]:
        sides, found = self._sides, list[Projection]()
        self.origins = []

        def credit(origin: str) -> None:
            self.origins += [origin] * (len(found) - len(self.origins))

        for bundle, blocks in self._static:
            contact, cells = bundle.contact, self._code.cells[bundle.contact.target]
            if contact.post is None:
                found += through_hub(bundle, sides[contact.source], sides[contact.target], cells)
            for block in blocks:
                # Only an in-degree can hold the probability of release.
                random = is_random(block) or contact.release != 1
                found += (
                    random_projections(block, cells) if random else [self._listed(block, cells)]
                )
            credit(contact.culprit.name)
        for own, blocks in self._carried:
            for block in blocks:
                exact, onto = (
                    self._context.detail.exact,
                    self._code.cells.get(block.bundle.contact.target),
                )
                found += (
                    [own.as_it_is(block)]
                    if exact
                    else own.projections(block, is_random(block), onto)
                )
            credit(own.synapses.name)
        found += [own for path in self._code.hubs for own in path.projections(sides)]
        credit("")
        return found

    def _listed(self, block: Block, cells: Cells) -> Projection:
        """Return a listed projection. A circuit shares its arrays with the one that lists all."""
        if block not in self._lists:
            self._lists[block] = listed_projection(block, cells)
        return self._lists[block]

    def _blocks_of(self, bundle: Bundle) -> list[Block]:
        contact = bundle.contact
        if contact.post is None:
            return []
        return list(blocks_of(bundle, self._sides[contact.source], self._sides[contact.target]))


def _is_label(coordinate: str, block: Block) -> bool:
    """Return whether many neurons share each value of a coordinate."""
    values = block.source.positions.get(coordinate)
    return values is not None and len(np.unique(values)) ** 2 < len(values)


def _is_structured(block: Block) -> bool:
    def test() -> bool:
        return bool(structure_of(block)) or has_patterns(block)

    topic = block.pre, block.post, block.is_recurrent
    return judged(test, topic, block.bundle, (block.source, block.target))


def _is_all_to_all(block: Block) -> bool:
    return block.is_complete and block.is_uniform
