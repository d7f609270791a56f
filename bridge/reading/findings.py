"""What could not be carried over from a network exactly."""

import re
import warnings
from dataclasses import dataclass, field
from typing import Any, Literal

from brian2 import Synapses

from bridge.reading.detail import Part
from bridge.reading.naming import label
from bridge.reading.remedies import remedy
from ratenet.brian_internals import pathways_of
from ratenet.errors import AssumptionWarning, UnsupportedError
from ratenet.wording import merged
from spiking.circuits.code import equations_text
from spiking.circuits.mechanisms import synapse_mechanisms
from spiking.circuits.reason import Reason

__all__ = ["Findings", "label"]

_FORCE = "Or pass strict=False, which freezes or leaves out these parts and reads the rest."
_MOST_LINES = 4
# What a label says before the name, which a list of alike objects need not repeat.
_KIND = re.compile(r"^(the \w+ (of|to) |(the )?\w+ (?='|from ))")
#: The topics whose findings say what the code of synapses is called.
_OF_CODE = {"plasticity", "learning", "summed variable", "synaptic effect"}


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
        self.refusals[_about(topic, culprit, text)] = fallback

    def approximate(self, topic: str, culprit: Any, text: str) -> None:
        """Name what a Circuit holds only approximately."""
        self.approximations.append(_about(topic, culprit, text))

    def remark(self, topic: str, culprit: Any, text: str) -> None:
        """Name what the user should know, although it does not put the prediction in doubt."""
        self.remarks.append(_about(topic, culprit, text))

    def want(self, kind: Literal["code", "wiring"], item: Any) -> None:
        """Name a part of an object that would remove a finding if it were kept."""
        self.wanted.add(Part(kind, item.name))

    def error(self, closing: str = _FORCE, exact: bool | None = None) -> UnsupportedError:
        """Return the error that lists the refusals, with a remedy for each topic."""
        lines = ["the network cannot be reduced to populations:"]
        for topic in dict.fromkeys(refusal.name for refusal in self.refusals):
            own = merged(sorted((r for r in self.refusals if r.name == topic), key=_place))
            if len(own) > _MOST_LINES:
                own[_MOST_LINES - 1 :] = [f"{topic}: {len(own) - _MOST_LINES + 1} more"]
            lines += [f"- {text}" for text in own]
            if advice := remedy(topic, exact):
                lines.append(f"  Remedy: {advice}.")
        return UnsupportedError("\n".join([*lines, closing]))

    def notes(self) -> tuple[Reason, ...]:
        """Return the ways in which the circuit differs from the network."""
        forced = (Reason(r.name, f"{r.text}; {how}", r.subject) for r, how in self.refusals.items())
        return tuple(dict.fromkeys([*forced, *self.approximations]))

    def warn(self, stacklevel: int) -> None:
        """Issue a warning for each note and remark, and one for all that are alike."""
        for message in [*merged(self.notes()), *merged(self.remarks)]:
            warnings.warn(message, AssumptionWarning, stacklevel=stacklevel + 1)


def _about(topic: str, culprit: Any, text: str) -> Reason:
    name = label(culprit)
    if topic in _OF_CODE and isinstance(culprit, Synapses) and (kinds := _mechanisms(culprit)):
        text = f"has {' and '.join(kinds)}: it {text}"
    return Reason(topic, f"{name} {text}", _KIND.sub("", name))


def _place(reason: Reason) -> list[int]:
    """Return the line of a reason's subject, and then its indices: the order of the script."""
    numbers = [int(number) for number in re.findall(r"\d+", reason.subject)]
    return numbers[-1:] + numbers[:-1]


def _mechanisms(synapses: Any) -> tuple[str, ...]:
    sums = synapses.summed_updaters.items()
    lines = [f"sum_{name} = {own.expression.code} : 1 (summed)" for name, own in sums]
    on_pre, on_post = (
        "\n".join(own.code for own in pathways_of(synapses) if own.prepost == side)
        for side in ("pre", "post")
    )
    equations = "\n".join([equations_text(synapses.equations), *lines])
    return synapse_mechanisms(equations, on_pre, on_post)
