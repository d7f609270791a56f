"""Call a network operation at chosen times and on chosen states, and see what it touches."""

import math
import random
import sys
import time
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from types import CodeType, FrameType
from typing import Any
from unittest.mock import patch

import numpy as np
from brian2 import Network, NetworkOperation, NeuronGroup, Quantity, Synapses, second
from brian2.core.variables import ArrayVariable

from bridge.reading.containment import ForbiddenError, contained
from bridge.reading.inventory import parent_of
from bridge.reading.program import variables_in
from bridge.reading.reach import Reach, differ, kept_attributes, kept_generator
from bridge.reading.sites import sites_of
from ratenet.brian_internals import stop_request_kept, variables_watched
from spiking.networks.isolation import private_runtime

#: The seconds after which the probing of one operation is given up.
PATIENCE = 30.0
_MOST_COMPARED = 400


class NotUnderstoodError(Exception):
    """Says why an operation is refused, as the end of a sentence about its function."""


class RaisedError(NotUnderstoodError):
    """The user's function raised an exception."""


class Probe:
    """One operation, with all that its calls have shown so far.

    Attributes
    ----------
    read, written
        Brian2's variables. A subexpression of changing variables counts as a variable of its own.
    changed
        The keys of the Python state in `reach` that calls have changed.
    compared
        The seconds with which the function has compared a time.
    draws, failure
        Whether it has drawn from a global generator, and its latest exception.
    unmet
        The places that write, and whose line has never run.
    """

    def __init__(self, operation: Any, network: Any, objects: list[Any]) -> None:
        self.operation, self.dt = operation, getattr(operation.clock, "dt_", math.nan)
        self._objects = objects
        is_plain = type(operation).run is NetworkOperation.run
        self.reach = Reach([operation.function if is_plain else operation.run], locator(objects))
        self.sites = list(sites_of(self.reach.codes))
        self.unmet = set(self.sites)
        self._networks = [network] * isinstance(network, Network) + self.reach.networks
        clocks = {item.clock.id: item.clock for item in objects}
        self._clocks = [clock for clock in clocks.values() if hasattr(clock, "dt_")]
        self._times = {c.variables[name] for c in self._clocks for name in ("t", "timestep")}
        self.read: set[Any] = set()
        self.written: set[Any] = set()
        self.changed: set[Hashable] = set()
        self.compared: set[float] = set()
        self.draws, self.failure = False, ""
        self.changing: Collection[Any] = ()
        #: The present values of all that has been touched.
        self.saved: dict[Any, Any] = {}
        self._arrays: dict[Any, Any] = {}
        self._state: Mapping[Any, Any] = {}
        self._inside, self._now, self._deadline = False, 0.0, math.inf

    @property
    def reads_time(self) -> bool:
        """Whether any call may have depended on its time."""
        names = {name for code in self.reach.codes for name in code.co_names}
        return bool(self.read & self._times or (self.reach.networks and names & {"t", "t_"}))

    @contextmanager
    def session(self) -> Iterator[None]:
        """Allow calls, and afterwards put back all that they have changed."""
        self._deadline = time.monotonic() + PATIENCE
        with ExitStack() as stack:
            stack.enter_context(private_runtime(0))
            stack.enter_context(stop_request_kept())
            stack.enter_context(contained(self.reach.files))
            generators = [kept_generator(source) for source in (np.random, random)]
            owners = [kept_attributes(o) for o in (*self._objects, *self._networks, *self._clocks)]
            stack.callback(self._restore, generators, owners)
            self._ticks = [
                (c.dt_, self._array(c.variables["timestep"]), self._array(c.variables["t"]))
                for c in self._clocks
            ]
            for variable in set().union(*self.reach.aliases.values()):
                if isinstance(variable, ArrayVariable):
                    self._array(variable)
                    self.read.add(variable)
            stack.enter_context(variables_watched(self._touch, self._subexpression, _forbid))
            for kind, name in ((Synapses, "connect"), (Network, "run"), (Network, "restore")):
                stack.enter_context(patch.object(kind, name, lambda *_, n=name, **__: _forbid(n)))
            for name in ("__lt__", "__le__", "__gt__", "__ge__", "__eq__"):
                stack.enter_context(patch.object(Quantity, name, self._noting(name)))
            yield

    def call(self, tick: int, state: Mapping[Any, Any]) -> None:
        """Run the operation at a tick of its clock, with some variables set."""
        if time.monotonic() > self._deadline:
            raise NotUnderstoodError(f"could not be probed within {PATIENCE:g} s")
        self._now, self._state = tick * self.dt, state
        for dt, step, now in self._ticks:
            # A clock that is not due shows the time of its next tick.
            step[0] = count = math.ceil(self._now / dt - 1e-4)
            now[0] = count * dt
        for network in self._networks:
            network.t_ = self._now
        stored = {v: values for v, values in state.items() if isinstance(v, ArrayVariable)}
        for variable, values in stored.items():
            self._array(variable)[:] = values
        self._run()
        for variable in stored.keys() - self.written:
            array = self._arrays[variable]
            if differ(array, np.asarray(stored[variable], array.dtype)):
                self.written.add(variable)

    def value(self, variable: Any) -> Any:
        """Return a copy of a variable's values."""
        return self._array(variable).astype(float)

    def rewind(self) -> None:
        """Give all variables their present values, and note those that were written directly."""
        for variable in self._arrays.keys() - self._times:
            if differ(array := self._arrays[variable], self.saved[variable]):
                if variable not in self._state:
                    self.written.add(variable)
                array[:] = self.saved[variable]
        self._state = {}

    def _run(self) -> None:
        tracer, self._inside = sys.gettrace(), True
        self._lines = {(site.code, site.line) for site in self.unmet}
        if self._lines:
            sys.settrace(self._trace)
        try:
            self.operation.run()
        except ForbiddenError as error:
            raise NotUnderstoodError(f"{error}, which reading cannot take back") from error
        except (Exception, SystemExit) as error:
            self.failure = f"raised {error!r} when it was probed"
            raise RaisedError(self.failure) from error
        finally:
            sys.settrace(tracer)
            self._inside = False
            self.unmet = {site for site in self.unmet if (site.code, site.line) in self._lines}

    def _trace(self, frame: FrameType, event: str, _: Any) -> Any:
        code: CodeType = frame.f_code
        if event == "line":
            self._lines.discard((code, frame.f_lineno))
        elif not any(code is own for own in self.reach.codes):
            return None
        return self._trace

    def _array(self, variable: Any) -> Any:
        """Return a variable's own array. It is copied only now, as most are never touched."""
        if variable not in self._arrays:
            inside, self._inside = self._inside, False
            self._arrays[variable] = variable.get_value()
            self.saved[variable], self._inside = self._arrays[variable].copy(), inside
        return self._arrays[variable]

    def _touch(self, variable: Any, writes: bool) -> None:
        if self._inside:
            (self.written if writes else self.read).add(variable)
            if writes or not variable.read_only:
                self._array(variable)

    def _subexpression(self, group: Any, name: str) -> Any:
        """Return the values that stand for a subexpression of neurons; None to compute it."""
        if not isinstance(whole := parent_of(group), NeuronGroup):
            return None
        variable = whole.variables[name]
        if variable not in self.read and not any(
            v in self.changing for v in variables_in(whole, name)
        ):
            return None
        self.read.add(variable)
        zeros = self.saved.setdefault(variable, np.zeros(1 if variable.scalar else len(whole)))
        return self._state.get(variable, zeros)

    def _noting(self, name: str) -> Callable[[Any, Any], Any]:
        real = getattr(Quantity, name)

        def compare(a: Any, b: Any) -> Any:
            if self._inside and a.dim is second.dim and len(self.compared) < _MOST_COMPARED:
                sides = [float(x) for x in (a, b) if isinstance(x, Quantity) and x.size == 1]
                other = [side for side in sides if abs(side - self._now) > 1e-12]
                # Where neither side is the time, both may change with it.
                self.compared.update(other if len(other) == 1 else ())
            return real(a, b)

        return compare

    def _restore(self, generators: list[Any], owners: list[Any]) -> None:
        self.rewind()
        for variable in self._times & self._arrays.keys():
            self._arrays[variable][:] = self.saved[variable]
        self.draws |= any(kept.changed() for kept in generators)
        changed = {key for key, kept in self.reach.kept.items() if kept.changed()}
        self.changed |= changed
        for kept in (*generators, *owners, *(self.reach.kept[key] for key in changed)):
            kept.restore()


def locator(objects: list[Any]) -> Callable[[Any], Any]:
    """Return a function that finds the variable of which an array is a view; None for others."""
    every = (v for item in objects for v in getattr(item, "variables", {}).values())
    variables = list(dict.fromkeys(v for v in every if isinstance(v, ArrayVariable)))
    arrays = [variable.get_value() for variable in variables]
    starts = np.array([array.ctypes.data for array in arrays], dtype=np.uint64)
    stops = starts + np.array([array.nbytes for array in arrays], dtype=np.uint64)

    def variable_of(array: Any) -> Any:
        address = np.uint64(array.ctypes.data)
        found = np.flatnonzero((starts <= address) & (address < stops))
        return variables[found[0]] if len(found) else None

    return variable_of


def _forbid(action: str) -> None:
    raise ForbiddenError(f"calls Brian2's {action}")
