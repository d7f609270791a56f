"""Follow one execution of a script from run to run."""

import copy
import itertools
import random
import sys
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from brian2 import BrianObject, Network, NeuronGroup, PoissonGroup, prefs
from brian2.core import magic

from bridge.reading.script.agenda import (
    carry_out,
    events_of,
    in_order,
    set_clocks,
    show_time,
    switched_off,
    touched_by,
)
from bridge.reading.script.execution import RunCall, execute
from bridge.reading.script.guard import Guard
from bridge.reading.script.setting import Setting, Settings, all_objects
from bridge.reading.script.source import calls_under_way
from bridge.reading.script.standalone import Standalone
from bridge.reading.script.unknowns import Marks, Unknowns
from ratenet.brian_internals import enrol, network_id_of, new_interpreter
from spiking.networks.isolation import private_runtime

MOST_PHASES = 1000
#: The bytes of distinct values that the phases may hold together.
MOST_BYTES = 2 * 2**30


class Run(NamedTuple):
    """A phase as the script has set it up. Times are in seconds.

    `assigned` has the state variables that were set since the phase that it `follows`, and `stale`
    those of its parameters that an earlier run has changed.
    """

    network: Any
    start: float
    duration: float
    line: int
    follows: int | None
    setting: Setting
    assigned: dict[Any, Any]
    stale: list[Any]


@dataclass
class History:
    """What is known of one network: its latest phase, its stored states, and the script's names."""

    latest: int | None = None
    stored: dict[Any, tuple[int | None, Marks]] = field(default_factory=dict)
    scope: dict[str, Any] = field(default_factory=dict)
    rebound: set[str] = field(default_factory=set)

    @property
    def variables(self) -> dict[str, Any]:
        """The variables that mean the same at all runs."""
        return {name: value for name, value in self.scope.items() if name not in self.rebound}


#: Simulates a phase: the network with its objects and its clock set, the seconds, the constants.
Simulator = Callable[[Network, float, Mapping[str, Any]], None]


class Session:
    """One execution, in which the runs are skipped or handed to `simulate`.

    Either way the script is halted at the same place, and draws the same random numbers.

    Attributes
    ----------
    runs, histories
        The phases so far, and each network by its id.
    serials
        The order in which the script has made its groups, by their id.
    """

    def __init__(self, script: Path, simulate: Simulator | None = None) -> None:
        self.guard, self._simulate = Guard(script), simulate
        self.runs: list[Run] = []
        self.histories: dict[Any, History] = {}
        self.serials: dict[int, int] = {}
        self.standalone = Standalone(self.guard, self._rewind)
        self._unknowns = Unknowns(self.guard, self.standalone.note)
        self._settings = Settings(keeps_values=simulate is None)
        self._calls, self._is_simulating = 0, False
        self._queued: list[History] = []

    def follow(self, arguments: Sequence[str]) -> None:
        """Execute the script, and leave Brian2 as it was."""
        serial = itertools.count()

        def created(item: Any) -> None:
            if isinstance(item, NeuronGroup | PoissonGroup):
                self.serials[id(item)] = next(serial)

        with ExitStack() as stack:
            stack.enter_context(private_runtime(0))
            stack.enter_context(_settings_kept())
            stack.enter_context(new_interpreter(created))
            stack.enter_context(patch.object(magic, "get_objects_in_namespace", _objects_in_scope))
            stack.enter_context(self.standalone.installed())
            stack.enter_context(self._unknowns.watching())
            stack.enter_context(self._stores_followed())
            execute(
                self.guard,
                arguments,
                self._on_run,
                lambda: self._is_simulating,
                self.standalone.finish,
            )

    def _on_run(self, call: RunCall) -> None:
        network, calls = call.network, calls_under_way(self.guard.script)
        line, self._calls = calls[0].line if calls else 1, self._calls + 1
        self._check_limits()
        history = self.histories.setdefault(network.id, History())
        history.rebound |= {
            n for n, v in call.scope.items() if history.scope.setdefault(n, v) is not v
        }
        with self._own_work():
            objects = all_objects(call.objects)
            for item in objects:
                if network_id_of(item) not in (None, network.id):
                    raise RuntimeError(f"{item.name} has already been run in another network.")
                enrol(item, network.id)
            run = partial(self._run, call, objects, network.id, network.t_, line)
            if not self.standalone.takes_runs:
                run(call.namespace)
            else:
                written = self._settings.of(network, objects, call.namespace, call.scope).written
                self._unknowns.change(written)
                self._queued.append(history)
                set_clocks(network, objects, network.t_ + call.duration)
                self.standalone.add(run, self._settings.snapshot(network, objects, call.namespace))
        if call.by_library:
            self.guard.halt("hands the results of a run to ratebridge")

    def _run(
        self,
        call: RunCall,
        objects: list[Any],
        key: Any,
        now: float,
        line: int,
        names: Mapping[str, Any],
    ) -> None:
        """Make the phases of one run, and carry out the changes between them."""
        network, end = call.network, now + call.duration
        setting = partial(self._settings.of, network, objects, names, call.scope)

        def advance(time: float) -> None:
            nonlocal now
            if time - now > 1e-12 and objects:
                set_clocks(network, objects, now)
                self._phase(network, key, now, time - now, line, setting() if due else whole, names)
                now = time

        with self._own_work():
            whole = setting()
            due = events_of(network, objects, whole.program, whole.effects, (now, end))
            clocks = {item.clock for item in objects}
            with switched_off(due):
                for time, actor, acts in in_order(due, network.schedule):
                    if acts:
                        advance(time)
                    show_time(network, clocks, time)
                    touched = touched_by(actor) if hasattr(actor, "abstract_code") else ((), ())
                    with self.guard.exempt(False), self._unknowns.writing(*touched):
                        carry_out(actor, names)
                advance(end)
            set_clocks(network, objects, end)

    def _phase(
        self,
        network: Network,
        key: Any,
        start: float,
        duration: float,
        line: int,
        setting: Setting,
        names: Mapping[str, Any],
    ) -> None:
        self._check_limits()
        history, unknowns = self.histories[key], self._unknowns
        assigned = unknowns.assigned(setting.written & setting.live)
        stale = [v for v in setting.live - setting.written if unknowns.is_unknown(v)]
        self.runs.append(Run(key, start, duration, line, history.latest, setting, assigned, stale))
        history.latest = len(self.runs) - 1
        unknowns.change(setting.written)
        if self._simulate:
            objects = patch.object(network, "objects", set(setting.objects))
            with objects, patch.object(self, "_is_simulating", True):
                self._simulate(network, duration, names)

    def _check_limits(self) -> None:
        cause = ""
        if max(len(self.runs), self._calls - 1) >= MOST_PHASES:
            cause = f"goes beyond the limit of {MOST_PHASES} runs"
        elif self._settings.size > MOST_BYTES:
            cause = f"goes beyond the limit of {MOST_BYTES / 2**30:g} GB of changed values"
        if cause:
            stop = self.guard.stop_at(calls_under_way(self.guard.script), cause)
            self.guard.stop, self.guard.final = stop._replace(may_run_again=True), True
            self.guard.halt(cause)

    def _rewind(self) -> None:
        """Forget all runs that were queued, as a standalone program starts anew each time."""
        for history in self._queued:
            history.latest = None
        self._unknowns.marks.clear()

    @contextmanager
    def _own_work(self) -> Iterator[None]:
        """Work unguarded, and keep the script from catching what goes wrong."""
        try:
            with self.guard.exempt():
                yield
        except Exception as error:
            self.guard.fail(error)

    @contextmanager
    def _stores_followed(self) -> Iterator[None]:
        real_store, real_restore, unknowns = Network.store, Network.restore, self._unknowns

        def variables_of(network: Network) -> set[Any]:
            return {v for item in network for v in getattr(item, "variables", {}).values()}

        def store(network: Network, name: Any = "default", filename: Any = None) -> None:
            if filename is not None and self.guard.armed:
                self.guard.halt(f"stores the network in {str(filename)!r}")
            with self.guard.exempt(filename is None):
                real_store(network, name, filename)
            history = self.histories.setdefault(network.id, History())
            marks = {v: unknowns.marks[v] for v in variables_of(network) & unknowns.marks.keys()}
            history.stored[name, filename] = history.latest, marks

        def restore(
            network: Network,
            name: Any = "default",
            filename: Any = None,
            restore_random_state: bool = False,
        ) -> None:
            with self.guard.exempt():
                real_restore(network, name, filename, restore_random_state)
            history = self.histories.setdefault(network.id, History())
            history.latest, marks = history.stored.get((name, filename), (None, {}))
            for variable in variables_of(network):
                unknowns.marks.pop(variable, None)
            unknowns.marks.update(marks)

        with patch.multiple(Network, store=store, restore=restore):
            yield


def _objects_in_scope(level: int) -> set[Any]:
    """Do as Brian2's function, which looks up the source of all frames for each run."""
    frame = sys._getframe(level + 1)
    values = (*frame.f_globals.values(), *frame.f_locals.values())
    return {weakref.ref(value) for value in values if isinstance(value, BrianObject)}


@contextmanager
def _settings_kept() -> Iterator[None]:
    """Seed Python's generator; afterwards put it back, with the settings of Brian2 and pyplot."""
    with ExitStack() as stack:
        stack.callback(prefs.prefs.update, copy.deepcopy(prefs.prefs))
        stack.callback(random.setstate, random.getstate())
        random.seed(0)
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            stack.callback(pyplot.switch_backend, pyplot.get_backend())
            stack.enter_context(pyplot.rc_context())
        yield
