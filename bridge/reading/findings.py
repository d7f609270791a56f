"""What could not be carried over from a network exactly."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Literal

from bridge.reading.detail import Part
from ratenet.errors import AssumptionWarning, UnsupportedError
from spiking.circuits.reason import Reason


@dataclass
class Findings:
    """Collects all findings, so that one message can name them all."""

    refusals: dict[Reason, str] = field(default_factory=dict)
    approximations: list[Reason] = field(default_factory=list)
    remarks: list[Reason] = field(default_factory=list)
    #: What a more exact reading could keep, in place of a refusal or a note.
    wanted: set[Part] = field(default_factory=set)

    def refuse(self, topic: str, culprit: Any, text: str, fallback: str = "it is left out") -> None:
        """Name what a Circuit cannot hold, and what becomes of it with ``strict=False``."""
        self.refusals[Reason(topic, f"{label(culprit)} {text}")] = fallback

    def approximate(self, topic: str, culprit: Any, text: str) -> None:
        """Name what a Circuit holds only approximately."""
        self.approximations.append(Reason(topic, f"{label(culprit)} {text}"))

    def remark(self, topic: str, culprit: Any, text: str) -> None:
        """Name what the user should know, although it does not put the prediction in doubt."""
        self.remarks.append(Reason(topic, f"{label(culprit)} {text}"))

    def want(self, kind: Literal["code", "wiring"], item: Any) -> None:
        """Name a part of an object that would remove a finding if it were kept."""
        self.wanted.add(Part(kind, item.name))

    def error(self, remedy: str) -> UnsupportedError:
        """Return the error that lists the refusals."""
        listed = "".join(f"\n- {refusal}" for refusal in self.refusals)
        return UnsupportedError(f"the network cannot be reduced to populations:{listed}\n{remedy}")

    def notes(self) -> tuple[Reason, ...]:
        """Return the ways in which the circuit differs from the network."""
        forced = (Reason(r.name, f"{r.text}; {fallback}") for r, fallback in self.refusals.items())
        return tuple(dict.fromkeys([*forced, *self.approximations]))

    def warn(self, stacklevel: int) -> None:
        """Issue one warning for each note and remark."""
        for message in dict.fromkeys([*self.notes(), *self.remarks]):
            warnings.warn(message, AssumptionWarning, stacklevel=stacklevel + 1)


def label(culprit: Any) -> str:
    """Return how messages name a Brian2 object."""
    return f"{culprit.__class__.__name__} {culprit.name!r}"
