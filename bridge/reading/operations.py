"""Find out what the network operations do, by calling them; then put everything back."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain, combinations
from typing import Any

import numpy as np
from brian2 import Clock, Function, NetworkOperation, NeuronGroup, PoissonGroup, second
from brian2.core.variables import ArrayVariable

from bridge.reading.courses import HORIZON, grid, hinted_times, ticks_around
from bridge.reading.effects import Effect, listed
from bridge.reading.fitting import Fit, random_state
from bridge.reading.inventory import MONITORS, Inventory
from bridge.reading.probe import NotUnderstoodError, Probe, RaisedError, locator
from bridge.reading.program import Program, variables_in
from bridge.reading.reach import Reach
from bridge.reading.sites import names_read
from bridge.reading.suspicion import Suspicion
from ratenet.brian_internals import has_declared_units, is_event_space

#: The seconds of calls for an operation with no place left to explain, and for one with some.
_GLANCE, _SEARCH = 0.1, 3.0


def probe_operations(
    inventory: Inventory, network: Any, objects: list[Any], names: Mapping[str, Any]
) -> list[Effect]:
    """Return the effects of the operations on which a spike may depend. `names` are the run's."""
    if not inventory.operations:
        return []
    return _Operations(inventory, network, objects, names).effects()


class _Operations:
    """All operations of a network. They are judged together, as one may read another's work."""

    def __init__(
        self, inventory: Inventory, network: Any, objects: list[Any], names: Mapping[str, Any]
    ) -> None:
        self._program = Program(inventory)
        self._probes = [Probe(operation, network, objects) for operation in inventory.operations]
        self._objections: dict[Probe, str] = {}
        self._changing = {variable for variable, by in self._program.writers.items() if by}
        self._code = Suspicion(objects, self._program.needed_by([]))
        spaces = (names, *(getattr(item, "namespace", None) or {} for item in objects))
        values = (value for space in spaces for value in space.values())
        functions = [f for f in values if isinstance(f, Function) or has_declared_units(f)]
        #: What the functions and tables of the equations may read.
        self._tables = Reach([functions], locator(objects)).labels.keys()

    def effects(self) -> list[Effect]:
        """Survey each operation, find those that spikes depend on, and fit these."""
        for probe in self._probes:
            probe.changing = self._changing
            try:
                self._survey(probe)
            except NotUnderstoodError as error:
                self._objections[probe] = str(error)
        self._changing.update(*(probe.written for probe in self._probes))
        for _ in self._probes:
            acting = (probe for probe in self._probes if probe.written & self._code.live)
            read = (_stored(probe.read - probe.written) for probe in acting)
            self._code.live = self._program.needed_by(chain.from_iterable(read))
        effects = [effect for probe in self._probes if (effect := self._effect(probe))]
        _refuse_overlaps(effects)
        return effects

    def _survey(self, probe: Probe) -> None:
        """Call an operation until its code holds no more surprises, or time is up."""
        if (
            math.isnan(probe.dt)
            or type(probe.operation).before_run is not NetworkOperation.before_run
        ):
            raise NotUnderstoodError("has a clock without a step, or prepares itself for a run")
        if streams := probe.reach.streams:
            raise NotUnderstoodError(f"uses the iterator {streams[0]!r}, which cannot be put back")
        rng = np.random.default_rng(0)
        with probe.session():
            start = time.monotonic()
            for k, (tick, shaken) in enumerate(self._visits(probe)):
                free = [v for v in probe.read & self._changing if _is_free(v)] if shaken else []
                # A recorder may fail before a run. Then its code decides, as for any line not met.
                with suppress(RaisedError):
                    probe.call(tick, random_state(probe, free, rng, k))
                probe.rewind()
                if time.monotonic() - start > (_SEARCH if self._is_open(probe) else _GLANCE):
                    break

    def _is_open(self, probe: Probe) -> bool:
        return bool(self._code.unmet(probe) or self._code.unseen(probe))

    def _visits(self, probe: Probe) -> Iterator[tuple[int, bool]]:
        """Yield ticks, and whether to call on a random state."""
        yield from [(0, False), (1, False), *[(1, True)] * 8]
        for _ in range(2):
            for tick in ticks_around(_hints(probe), probe.dt) if probe.reads_time else ():
                yield tick, False
        for tick in grid(probe.dt):
            if not (probe.reads_time and self._is_open(probe)):
                return
            yield tick, False

    def _effect(self, probe: Probe) -> Effect | None:
        effect = Effect(probe.operation, set(), probe.written)
        try:
            if probe in self._objections:
                raise NotUnderstoodError(self._objections[probe])
            self._code.check(probe)
            if self._code.remembered(probe) & self._tables:
                raise NotUnderstoodError("changes a table or a function that equations may use")
            if not probe.written & self._code.live:
                return None
            self._fit(probe, effect)
        except NotUnderstoodError as error:
            effect.objection = str(error)
        effect.read = {v for v in probe.read if self._moves(v) or not v.read_only}
        return effect

    def _fit(self, probe: Probe, effect: Effect) -> None:
        targets = _sorted(probe.written & self._code.live)
        self._check_targets(probe, targets)
        sources, written = self._sources(probe), set(probe.written)
        self._check_memory(probe)
        with probe.session():
            assignments, scan = Fit(probe, targets, sources, lambda: _hints(probe)).assignments()
        if probe.written != written or self._sources(probe) != sources:
            raise NotUnderstoodError("touches some variables only now and then")
        self._check_memory(probe)
        if scan.end is not None:
            if sources:
                raise NotUnderstoodError(probe.failure)
            effect.remark = f"fails at {scan.end * probe.dt * second}, and is read as ending there"
        if line := min((site.line for site in self._code.unmet(probe)), default=0):
            if sources:
                raise NotUnderstoodError(f"may write in line {line}, which no probe reached")
            effect.remark = f"does not reach line {line} in its first {HORIZON:g} s"
        if scan.doubt is not None:
            effect.doubt = f"could be followed only up to {scan.doubt * probe.dt * second}"
        effect.assignments = assignments

    def _check_targets(self, probe: Probe, targets: list[Any]) -> None:
        for variable in targets:
            if self._program.writers.get(variable):
                raise NotUnderstoodError(f"sets {listed([variable])}, which Brian2 changes too")
            if not isinstance(variable.owner, NeuronGroup | PoissonGroup):
                raise NotUnderstoodError(f"sets {listed([variable])}, which is no neuron's")

    def _moves(self, variable: Any) -> bool:
        """Return whether a variable changes during a run, other than a clock's."""
        if isinstance(variable.owner, Clock):
            return False
        is_stored = isinstance(variable, ArrayVariable)
        return not is_stored or variable in self._changing or is_event_space(variable)

    def _sources(self, probe: Probe) -> list[Any]:
        sources = _sorted(filter(self._moves, probe.read - probe.written))
        if fixed := [variable for variable in sources if not _is_free(variable)]:
            raise NotUnderstoodError(f"depends on spikes or records through {listed(fixed)}")
        return sources

    def _check_memory(self, probe: Probe) -> None:
        """Refuse an operation that acts, and reads Python state which any operation changes."""
        if probe.draws:
            raise NotUnderstoodError("draws random numbers")
        changed = set().union(*map(self._code.remembered, self._probes))
        labels = set().union(*(probe.reach.labels.get(key, ()) for key in changed))
        if names := sorted(labels & {"", *names_read(probe.reach.codes)}):
            raise NotUnderstoodError(f"depends on {names[-1]!r}, which Python changes during a run")


def _refuse_overlaps(effects: list[Effect]) -> None:
    """Refuse operations that set one variable, unless they do the same to different entries."""
    every = [(effect, own) for effect in effects for own in effect.assignments]
    for (first, a), (other, b) in combinations(every, 2):
        if a.variable is b.variable and (
            bool(a.matrices) != bool(b.matrices) or np.isin(a.entries, b.entries).any()
        ):
            for effect in (first, other):
                effect.objection = f"shares {listed([a.variable])} with another operation"
                effect.assignments = []


def _hints(probe: Probe) -> list[float]:
    return hinted_times(probe.reach.numbers, probe.compared)


def _is_free(variable: Any) -> bool:
    """Return whether a variable of neurons or synapses can be given any value."""
    is_number = np.issubdtype(variable.dtype, np.floating) and variable.name != "lastspike"
    is_set = isinstance(variable, ArrayVariable) and variable.read_only
    return is_number and not is_set and not isinstance(variable.owner, MONITORS)


def _stored(variables: Iterable[Any]) -> Iterator[Any]:
    """Yield the variables, and for a subexpression those that it reads."""
    for variable in variables:
        is_stored = isinstance(variable, ArrayVariable)
        yield from [variable] if is_stored else variables_in(variable.owner, variable.name)


def _sorted(variables: Iterable[Any]) -> list[Any]:
    return sorted(variables, key=lambda variable: listed([variable]))
