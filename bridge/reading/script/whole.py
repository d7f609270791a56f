"""Read a script with all its runs."""

import warnings
from collections.abc import Iterator, Sequence
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import Any

from brian2 import Synapses, second

from bridge.reading.assigned import in_terms_of
from bridge.reading.constants import calling_frame
from bridge.reading.effects import listed
from bridge.reading.script.execution import ScriptError, checked_script
from bridge.reading.script.experiment import Experiment, Phase, Source
from bridge.reading.script.family import Family
from bridge.reading.script.neurons import MisfitError
from bridge.reading.script.session import Run, Session
from bridge.reading.verdicts import verdicts_kept
from ratenet import checks
from ratenet.errors import AssumptionWarning, UnsupportedError
from ratenet.wording import listing, merged
from spiking.circuits.reason import Reason, as_reason


def read_script(
    path: str | PathLike[str], *, arguments: Sequence[str] = (), strict: bool = True, bins: int = 1
) -> Experiment:
    """Execute a Brian2 script without simulating, and return the circuit of each of its runs.

    **This executes the script** with your permissions, so read only scripts that you trust. Its
    runs are skipped. After the first, it is stopped where it would use simulated data, change a
    file or start a process. Files that it has overwritten or deleted before that are put back.

    Parameters
    ----------
    path : str or Path
    arguments : sequence of str
        The script's command line.
    strict, bins
        As for `read`. Each run is read as exactly as needed.

    Returns
    -------
    Experiment
        Pass it to `time_course` or `compare`, or one phase's circuit to `predict`.

    Raises
    ------
    ScriptError
        If the script fails or ends before its first run.
    UnsupportedError
        If a run cannot be reduced to populations.

    Warns
    -----
    AssumptionWarning
        Once for each note, and if the script may run again after the place where it was stopped.

    Examples
    --------
    >>> experiment = bridge.read_script("model.py")
    >>> [bridge.predict(phase.circuit).rates for phase in experiment.phases]
    """
    (script, arguments), bins = checked_script(path, arguments), checks.count("bins", bins)
    session = Session(script)
    session.follow(arguments)
    if not session.runs:
        where = f" before {session.guard.stop}" if session.guard.stop else ""
        raise ScriptError(f"{script} has no run of any length{where}, so it shows no experiment.")
    reader = _Phases(session, strict, bins)
    with verdicts_kept():
        phases = reader.phases()
    every = [*(as_reason(note) for phase in phases for note in phase.circuit.notes), *reader.notes]
    notes, stop = tuple(dict.fromkeys([*every, *_notes_of(session)])), session.guard.stop
    said = [*merged(notes), *merged(reader.remarks)]
    if stop and stop.may_run_again:
        said.append(f"stopped early: further runs may follow {stop}")
    for message in said:
        warnings.warn(message, AssumptionWarning, stacklevel=calling_frame()[1])
    return Experiment(script, phases, stop, notes, arguments, Path.cwd())


class _Phases:
    """Turns runs into phases. `notes` and `remarks` are those that belong to no circuit."""

    def __init__(self, session: Session, strict: bool, bins: int) -> None:
        self._session, self._strict, self._bins = session, strict, bins
        self.notes: list[Reason] = []
        self.remarks: list[Reason] = []
        self._apart: set[Any] = set()
        self._listers: dict[Any, Any] = {}

    def phases(self) -> tuple[Phase, ...]:
        runs, phases, places = self._session.runs, list[Phase](), dict[int | None, int]()
        families = {
            (key, setting): family
            for key in dict.fromkeys(run.network for run in runs)
            for family, settings in self._families(key)
            for setting in settings
        }
        for number, run in enumerate(runs):
            family = families[run.network, run.setting]
            if not family.circuits:
                text = f"the run in line {run.line} has no neurons with a threshold"
                self.notes.append(Reason("left out", text))
                continue
            follows = None if run.network in self._apart else places.get(run.follows)
            before = None if follows is None else phases[follows]
            places[number] = len(phases)
            with family.named():
                phases.append(self._phase(run, number, family, follows, before))
        if not phases:
            raise UnsupportedError(
                f"{self._session.guard.script} runs no NeuronGroup of point neurons with a "
                "threshold, so it has no rates."
            )
        return tuple(phases)

    def _families(self, key: Any) -> Iterator[tuple[Family, list[Any]]]:
        runs = [run for run in self._session.runs if run.network == key]
        settings = list(dict.fromkeys(run.setting for run in runs))
        read = partial(Family, scope=self._session.histories[key].variables, bins=self._bins)
        try:
            yield read(settings), settings
        except MisfitError as error:
            self._apart.add(key)
            text = f"{error}, so each run of that network is read as starting anew"
            self.notes.append(Reason("state not carried", text))
            yield from ((read([setting]), [setting]) for setting in settings)

    def _phase(
        self, run: Run, number: int, family: Family, follows: int | None, before: Phase | None
    ) -> Phase:
        setting, member = run.setting, family.read.get(run.setting)
        circuit, silent = family.circuits[setting], family.silent(setting)
        if member and self._strict and member.findings.refusals:
            raise UnsupportedError(f"at the run in line {run.line}, {member.findings.error()}")
        if member and len(family.circuits) == 1:
            self.remarks += member.findings.remarks
        elif member:  # What is inactive or of weight 0 in one phase is part of the experiment.
            self.remarks += [own for own in member.findings.remarks if own.name != "left out"]
        notes, assigned, initial = [], dict[str, Any](), dict[str, Any]()
        active = {name: place for name, place in family.members.items() if name not in silent}
        if member and run.follows is None:
            initial = in_terms_of(circuit, active, member.terms, member.values)[0]
        elif member:
            assigned, lost = in_terms_of(circuit, active, member.terms, run.assigned)
            notes = _carried_notes(run, lost, before)
        if notes:
            circuit = circuit.replace(notes=tuple(dict.fromkeys([*circuit.notes, *notes])))
        lister = self._listers.setdefault(setting, cache(partial(family.listed, setting)))
        serials = self._session.serials
        return Phase(
            run.start * second,
            run.duration * second,
            circuit,
            run.line,
            follows,
            {} if follows is None else assigned,
            silent,
            lambda: (found := lister()) and found.replace(notes=circuit.notes),
            Source(
                number,
                {n: (serials[id(g)], p) for n, (g, p) in family.members.items()},
            ),
            initial,
        )


def _carried_notes(run: Run, lost: list[Any], before: Phase | None) -> list[Reason]:
    """Return what a phase misses of the state that it continues."""
    notes = []
    if lost:
        text = f"the script sets {listed(lost)} between runs, which is read as not happening"
        notes.append(Reason("assignment", text))
    topics = {as_reason(note).name for note in before.circuit.notes} if before else set()
    if topics & {"learning", "learned"}:
        text = "an earlier run changes weights by learning, and they are read as they were before"
        notes.append(Reason("learned", text))
    if stale := [v for v in run.stale if not isinstance(v.owner, Synapses)]:
        text = f"an earlier run changes {listed(stale)}, which is read with its value before that"
        notes.append(Reason("simulated value", text))
    return notes


def _notes_of(session: Session) -> Iterator[Reason]:
    if restored := session.guard.restored:
        names = listing([repr(path.name) for path in restored])
        yield Reason(
            "files put back", f"the script overwrote or deleted {names} before its first run"
        )
    if session.standalone.has_own_code:
        yield Reason("inserted code", "the C++ code of device.insert_code is left out")
