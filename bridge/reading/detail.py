"""How much of a network a reading keeps, in place of its statistics."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

from ratenet.checks import Ints

Kind = Literal["code", "wiring", "equations"]


class Part(NamedTuple):
    """The own "code" of a group or of synapses, or the "wiring" of synapses, by Brian2's name.

    A group keeps its "equations" even where a LIF neuron would hold more of its input.
    """

    kind: Kind
    name: str


@dataclass(frozen=True)
class Detail:
    """What one pass of the reader keeps.

    Attributes
    ----------
    exact
        False keeps statistics, True all that it can, and None what is needed.
    kept
        The parts for lack of which an earlier pass had a note or a refusal.
    labels
        By group, the population of each neuron in other runs of the same script.
    fixed
        The groups that are divided in that way only.
    """

    exact: bool | None
    kept: frozenset[Part] = frozenset()
    labels: Mapping[str, Ints] = field(default_factory=dict)
    fixed: frozenset[str] = frozenset()

    def keeps(self, kind: Kind, item: Any) -> bool:
        """Return whether an earlier pass has asked for a part of a Brian2 object."""
        return Part(kind, item.name) in self.kept

    def finer(self, wanted: set[Part]) -> Self | None:
        """Return what another pass should keep; None if it would keep nothing more."""
        if self.exact is False or wanted <= self.kept:
            return None
        return replace(self, kept=self.kept | wanted)
