"""What a network operation was found to do."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bridge.reading.algebra import Polynomial
from bridge.reading.findings import Findings
from bridge.reading.naming import called
from ratenet.checks import Ints


class Assignment(NamedTuple):
    """``variable[entries] = value + sum of matrix @ source``.

    `value` is a constant or a signal, and 0 for the other entries. `matrices` has a `Matrix` for
    each source variable; with any, `value` is a constant.
    """

    variable: Any
    entries: Ints
    value: Polynomial
    matrices: dict[Any, Any]


@dataclass
class Effect:
    """An operation on which spikes may depend: its `assignments`, or its `objection`.

    A `doubt` is what the assignments miss, and a `remark` what the user should know of them.
    """

    operation: Any
    read: set[Any]
    written: set[Any]
    assignments: list[Assignment] = field(default_factory=list)
    objection: str = ""
    doubt: str = ""
    remark: str = ""

    @property
    def subject(self) -> str:
        """How a sentence about the function goes on after the name of the operation."""
        name = getattr(self.operation.function, "__name__", "function")
        return f"runs the Python function {name!r}, which"

    def refuse(self, why: str, findings: Findings) -> None:
        """Refuse the operation, with the variables that it reads and writes."""
        touched = f"it reads {listed(self.read)} and writes {listed(self.written)}"
        findings.refuse("network operation", self.operation, f"{self.subject} {why}; {touched}")


def listed(variables: Iterable[Any]) -> str:
    """Return how messages name some of Brian2's variables."""
    return ", ".join(sorted(f"{called(v.owner)}.{v.name}" for v in variables)) or "no variable"
