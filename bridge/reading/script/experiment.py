"""What a script does, run by run."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from brian2 import second

from ratenet.display import Report
from ratenet.lazy import pd
from spiking.circuits.circuit import Circuit
from spiking.circuits.reason import Reason


class Stop(NamedTuple):
    """Where the reading of a script ended before the script did.

    Attributes
    ----------
    line : int
    file : Path
        The script, or a module of the user's that it calls.
    cause : str
        What the script was about to do, such as "writes to 'rates.npy'".
    may_run_again : bool
        Whether a further run could follow that point.
    """

    line: int
    file: Path
    cause: str
    may_run_again: bool

    def __str__(self) -> str:
        return f"line {self.line} of {self.file.name}, where the script {self.cause}"


class Source(NamedTuple):
    """Where a phase is found when its script is executed again.

    `run` counts all phases, and `members` has for each population the number of its group, in the
    order in which the script makes them, and the indices of its neurons.
    """

    run: int
    members: Mapping[str, tuple[int, Any]]


@dataclass(frozen=True, eq=False, repr=False)
class Phase:
    """One run of a script, or the part of one between two scheduled changes.

    Phases that follow one another have the same populations, the same code of neurons and
    synapses, and the same projections and inputs in the same order. Only values differ.

    Attributes
    ----------
    start : Quantity (second)
        The network's clock when the phase begins. It goes back after ``restore``, and the
        circuit's stimuli are functions of it.
    duration : Quantity (second)
    circuit : Circuit
    line : int
        The line of the call of ``run``.
    follows : int or None
        The index of the phase whose final state this one continues. None if it starts from its
        circuit's initial values.
    assigned : dict
        For each population, the state variables that the script has set since that state, in the
        names and units of the circuit's neuron. Each has one value, or one for each neuron, which
        is NaN for a neuron that was not set. Empty if `follows` is None.
    silent : tuple of str
        The populations that are inactive in this phase, or do not exist in it.
    """

    start: Any
    duration: Any
    circuit: Circuit
    line: int
    follows: int | None = None
    assigned: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    silent: tuple[str, ...] = ()
    #: Makes the circuit with its actual wiring, as `Reading.listed` does.
    _listed: Callable[[], Circuit | None] = lambda: None
    _source: Source | None = None
    #: The state of LIF neurons at a new start, as `assigned` has it.
    _initial: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Phase of {self.duration} from {self.start}, at line {self.line}>"


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Report):
    """The runs of a script.

    Attributes
    ----------
    script : Path
    phases : tuple of Phase
        In the order in which the script runs them.
    duration : Quantity (second)
        Of all phases together.
    stop : Stop or None
        None if the script was followed to its end. Otherwise it has the `line` and `file` at which
        the reading stopped, the `cause`, and whether the script `may_run_again` after that.
    notes : tuple of Reason
        The ways in which the phases differ from what the script does.
    """

    script: Path
    phases: tuple[Phase, ...]
    stop: Stop | None = None
    notes: tuple[Reason, ...] = ()
    #: What executes the script again: its command line, and the folder that it was started in.
    _arguments: tuple[str, ...] = ()
    _folder: Path = Path()

    @property
    def duration(self) -> Any:
        """The sum of the phases' durations."""
        return sum(float(phase.duration) for phase in self.phases) * second

    def _headline(self) -> str:
        count = len(self.phases)
        return f"{self.script.name}: {count} phase{'s' * (count != 1)}, {self.duration} in all"

    def _table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "phase": k,
                "line": phase.line,
                "start_s": float(phase.start),
                "duration_s": float(phase.duration),
            }
            for k, phase in enumerate(self.phases)
        )

    def _notes(self) -> list[str]:
        return [*self.notes, *([f"Read up to {self.stop}."] if self.stop else [])]
