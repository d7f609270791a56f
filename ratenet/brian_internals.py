"""Everything that the library takes from Brian2 beyond its public interface.

A new release of Brian2 may rename any of it. A test keeps such names out of all other modules.
"""

import importlib
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import Any, ClassVar
from unittest.mock import patch

import numpy as np
from brian2 import BrianObject, Clock, Network, SpikeGeneratorGroup, magic_network, ms
from brian2.core.tracking import InstanceFollower, InstanceTrackerSet, Trackable
from brian2.core.variables import VariableView

#: The names by which a variable is indexed: by the group's own elements, by a subgroup's, by the
#: two ends of a synapse, or not at all.
OWN_INDEX, SUBGROUP_INDEX, SHARED_INDEX = "_idx", "_sub_idx", "0"
PRE_INDEX, POST_INDEX = "_presynaptic_idx", "_postsynaptic_idx"


def base_powers(dim: Any) -> Sequence[float]:
    """Return the powers of the seven SI base units in a dimension."""
    return dim._dims


def declared_units(function: Any) -> tuple[Any, Any]:
    """Return the units of a function's arguments and of its result, or None for each."""
    return getattr(function, "_arg_units", None), getattr(function, "_return_unit", None)


def python_body(function: Any) -> Any:
    """Return the Python function behind one of Brian's, without its checks of units; or None."""
    return getattr(function.pyfunc, "_orig_func", function.pyfunc)


def has_declared_units(function: Any) -> bool:
    """Return whether a function was prepared for use in Brian2 code."""
    return hasattr(function, "_arg_units")


def creation_frames(item: Any) -> list[tuple[str, int, str]]:
    """Return the file, line and source of each call that led to an object, outermost first."""
    stack = getattr(item, "_full_creation_stack", "")
    found = re.findall(r"^  File '(.*)', line (\d+), in .*\n    (.*)", stack, re.MULTILINE)
    return [(file, int(line), source) for file, line, source in found]


def refractory_of(group: Any) -> Any:
    """Return the `refractory` argument of a group; False if it has none."""
    return getattr(group, "_refractory", False)


def rates_of(poisson_group: Any) -> Any:
    """Return the `rates` argument of a PoissonGroup."""
    return poisson_group._rates


def linked_names(group: Any) -> set[str]:
    """Return the variables that a group flags as ``(linked)``."""
    return set(getattr(group, "_linked_variables", ()))


def pathways_of(synapses: Any) -> list[Any]:
    """Return the objects that run `on_pre` and `on_post`."""
    return list(synapses._pathways)


def synapse_ends(synapses: Any) -> tuple[Any, Any]:
    """Return each synapse's source and target, counted in the whole groups, without a copy."""
    variables = synapses.variables
    return variables["_synaptic_pre"].get_value(), variables["_synaptic_post"].get_value()


def spike_space(group: Any) -> Any:
    """Return the array that holds the neurons that have just fired, and last their number."""
    return group.variables["_spikespace"].get_value()


def is_event_space(variable: Any) -> bool:
    """Return whether a variable lists the neurons that have just had a spike or another event."""
    return bool(variable.name.startswith("_") and variable.name.endswith("space"))


def step_calls(item: Any) -> list[Callable[[], object]]:
    """Return what a prepared object runs in each step, without the layers around compiled code."""
    if getattr(item.run, "__func__", None) is not BrianObject.run:
        return [item.run]
    calls: list[Callable[[], object]] = []
    for code in item._code_objects:
        main = getattr(code.compiled_code["run"], "main", None)
        calls.append(code if not main or code.nonconstant_values else partial(main, code.namespace))
    return calls


def device_of(item: Any) -> Any:
    """Return the device that holds an object's values."""
    return getattr(item, "variables", {}).get("_synaptic_pre", item.clock.variables["t"]).device


def is_collected(item: Any) -> bool:
    """Return whether the magic network takes an object that it finds in scope."""
    return (
        isinstance(item, BrianObject)
        and item.add_to_magic_network
        and item._scope_key == BrianObject._scope_current_key
    )


def dependencies_of(item: Any) -> set[Any]:
    """Return the ids of the objects without which an object cannot run."""
    return item._dependencies


def network_id_of(item: Any) -> Any:
    """Return the id of the network that has run an object; None if there is none."""
    return item._network


def enrol(item: Any, network_id: Any) -> None:
    """Mark an object as run by a network, so that Brian2 does not warn when it is deleted."""
    item._network = network_id


def clocks_of(network: Any) -> Collection[Any]:
    """Return the clocks of a network's latest run."""
    return getattr(network, "_clocks", ())


def instances_of(kind: Any) -> list[Any]:
    """Return the existing objects of one of Brian's classes; None for those just deleted."""
    return [reference() for reference in list(kind.__instances__())]


def release(item: Any) -> None:
    """Let an object run in another network, from time 0."""
    item._network = None
    if isinstance(item, SpikeGeneratorGroup):
        item._spikes_changed = True


@contextmanager
def restored_afterwards(objects: Sequence[Any]) -> Iterator[None]:
    """Put back the state, the attributes and the compiled code of objects and of their clocks."""
    every = [*objects, *{item.clock for item in objects}]
    states = [(item, item._full_state()) for item in every if hasattr(item, "_full_state")]
    attributes = [(item, dict(vars(item))) for item in every]
    code = [(item, list(item._code_objects)) for item in objects]
    try:
        yield
    finally:
        for item, state in states:
            item._restore_from_full_state(state)
        for item, saved in attributes:
            vars(item).update(saved)
        for item, code_objects in code:
            item._code_objects[:] = code_objects


@contextmanager
def run_flag_kept() -> Iterator[None]:
    """Put back Brian's flag that a network is running, which an exception would leave set."""
    running = Network._globally_running
    try:
        yield
    finally:
        Network._globally_running = running


def stop_request_kept() -> AbstractContextManager[Any]:
    """Return a context after which a call of ``stop`` is forgotten."""
    return patch.object(Network, "_globally_stopped", Network._globally_stopped)


@contextmanager
def variables_watched(
    touch: Callable[[Any, bool], None],
    subexpression: Callable[[Any, str], Any],
    forbid: Callable[[str], None],
) -> Iterator[None]:
    """Report Python's use of variables on the runtime device.

    `touch` is told of each variable before it is used, and whether it is written. `subexpression`
    may give the values of one, from its group and its name. `forbid` takes the place of resizing.
    """
    device, writing = _devices().runtime_device, list[Any]()
    get, fill = device.get_value, device.fill_with_array
    compute = VariableView.get_subexpression_with_index_array

    def get_value(variable: Any, access_data: bool = True) -> Any:
        # Brian2 makes variables without an owner for the indices of an expression.
        if variable.owner is not None:
            touch(variable, bool(writing) and variable is writing[-1])
        return get(variable, access_data)

    def fill_with_array(variable: Any, values: Any) -> None:
        if variable.owner is not None:
            touch(variable, True)
        fill(variable, values)

    def setter(real: Any) -> Any:
        def written(view: Any, item: Any, value: Any, *arguments: Any, **options: Any) -> None:
            # Brian2 takes the real part of an array, but fails on one entry of a spectrum.
            value = value.real if isinstance(value, complex) and not value.imag else value
            touch(view.variable, True)
            writing.append(view.variable)
            try:
                real(view, item, value, *arguments, **options)
            finally:
                writing.pop()

        return written

    def computed(view: Any, item: Any, run_namespace: Any) -> Any:
        if (values := subexpression(view.group, view.name)) is None:
            return compute(view, item, run_namespace=run_namespace)
        return values[0 if view.variable.scalar else view.indexing(item, view.index_var)]

    setters = ("set_with_index_array", "set_with_expression", "set_with_expression_conditional")
    views = {name: setter(getattr(VariableView, name)) for name in setters}
    with (
        patch.multiple(VariableView, get_subexpression_with_index_array=computed, **views),
        patch.multiple(
            device,
            get_value=get_value,
            fill_with_array=fill_with_array,
            resize=lambda *_: forbid("resize"),
            resize_along_first=lambda *_: forbid("resize"),
        ),
    ):
        yield


@contextmanager
def seeded_runtime(seed: int) -> Iterator[None]:
    """Work on the runtime device with Brian's generator seeded; then put both back."""
    devices = _devices()
    runtime = devices.runtime_device
    # set_device would reactivate the user's device and carry its time step across.
    device, devices.active_device = devices.active_device, runtime
    numpy_state = np.random.get_state()  # noqa: NPY002
    positions = [runtime.rand_buffer_index, runtime.randn_buffer_index]
    # The buffers hold addresses of memory that compiled code frees when it refills them. Hiding
    # them makes it allocate new ones, and keeps the numbers that the user has yet to draw.
    arrays = [*positions, runtime.rand_buffer, runtime.randn_buffer]
    saved = [array.copy() for array in arrays]
    for array in arrays:
        array[:] = 0
    runtime.seed(seed % 2**32)
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        for array, values in zip(arrays, saved, strict=True):
            array[:] = values
        devices.active_device = device


def device_locked(
    asked: Callable[..., object] = lambda *_, **__: None,
) -> AbstractContextManager[Any]:
    """Return a context in which ``set_device`` only passes its arguments to `asked`."""
    stack = ExitStack()
    stack.enter_context(patch.object(_devices(), "_do_set_device", asked))
    stack.enter_context(patch.object(_devices(), "previous_devices", []))
    return stack


@contextmanager
def new_interpreter(created: Callable[[Any], object]) -> Iterator[None]:
    """Start Brian's names, magic network and default clock anew, and report each new object."""

    class Follower(InstanceFollower):  # type: ignore[misc]
        instance_sets: ClassVar[Any] = defaultdict(InstanceTrackerSet)

        def add(self, value: Any) -> None:
            super().add(value)
            created(value)

    magic = {"t_": 0.0, "objects": set(), "_stored_state": {}, "_schedule": None}
    with (
        patch.object(Trackable, "__instancefollower__", Follower()),
        patch.object(BrianObject, "_scope_current_key", BrianObject._scope_current_key + 1),
        patch.dict(vars(magic_network), magic),
        patch.object(_devices().runtime_device, "defaultclock", Clock(0.1 * ms, "defaultclock")),
    ):
        magic_network.assign_id()
        yield


def _devices() -> Any:
    # As an attribute of its package, this module is hidden by the object of the same name.
    return importlib.import_module("brian2.devices.device")
