"""The calls that read a network."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from brian2 import NeuronGroup, Subgroup, magic_network

from bridge.reading.built_qif import read_built_qif
from bridge.reading.constants import Constants, calling_frame, calling_scope, outer_scope
from bridge.reading.findings import Findings, label
from bridge.reading.inventory import is_network, objects_of, take_inventory
from bridge.reading.partition import has_own_name
from bridge.reading.program import Program
from bridge.reading.reduction import Members, reduce_network
from bridge.reading.scope import Context
from ratenet import checks
from ratenet.brian_internals import device_of
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit

_FORCE = "Remove these, or pass strict=False to read the rest and list them in the circuit's notes."


class Reading(NamedTuple):
    """A circuit, with what it takes to run the network that it was read from."""

    circuit: Circuit
    members: Members
    objects: list[Any]
    network: Any
    namespace: dict[str, Any]


def read(
    network: Any = None,
    *,
    namespace: Mapping[str, Any] | None = None,
    strict: bool = True,
    bins: int = 1,
    exact: bool = False,
) -> Circuit:
    """Return the Circuit of a Brian2 network, which is left unchanged.

    Neurons are recognized by the mathematics of their equations as `LIF` or `QIF`; all others
    become a `CustomNeuron`. Populations come from groups, subgroups, and neurons that differ in
    their parameters or connections, and have the names of their groups.

    Parameters
    ----------
    network : brian2.Network or list of Brian2 objects, optional
        By default the objects that ``run`` would collect here.
    namespace : mapping, optional
        The constants, as for ``run``. By default they come from the calling scope.
    strict : bool
        With False, what cannot be reduced is frozen or left out, and listed in `notes`.
    bins : int
        Read a population in which a parameter varies continuously as this many, one for each
        quantile. By default it has the parameter's mean.
    exact : bool
        Keep each neuron's parameters, the actual wiring, and the code of synapses that are not
        static, in place of their statistics. Such a circuit can be built, simulated and swept, but
        a theory approximates or refuses these parts.

    Returns
    -------
    Circuit
        Its `notes` say what was approximated.

    Raises
    ------
    UnsupportedError
        For plasticity, compartments, network operations, spatial structure and the like. The
        message names each object and term.

    Warns
    -----
    AssumptionWarning
        For each note, and for each object that was left out.

    Examples
    --------
    >>> circuit = bridge.read(brian2.Network(neurons, synapses, drive))
    >>> bridge.predict(circuit).rates[neurons.name]
    """
    return read_network(network, namespace=namespace, strict=strict, bins=bins, exact=exact).circuit


def read_network(
    network: Any,
    *,
    namespace: Mapping[str, Any] | None = None,
    strict: bool = True,
    bins: int = 1,
    exact: bool = False,
    variables: Mapping[str, Any] | None = None,
) -> Reading:
    """Read a network as `read` does. Unnamed groups take the names that `variables` gives them."""
    bins = checks.count("bins", bins)
    if namespace is not None and not isinstance(namespace, Mapping):
        raise TypeError(f"namespace must be a dict of constants, got {checks.shown(namespace)}.")
    network = magic_network if network is None else network
    scope, findings = calling_scope() if variables is None else variables, Findings()
    objects = objects_of(network, scope)
    _check_readable(objects)
    names, outer = (scope, outer_scope()) if namespace is None else (namespace, {})
    constants = Constants(names, outer, objects, findings)
    inventory = take_inventory(network, objects, findings)
    circuit, members = read_built_qif(inventory, findings) or reduce_network(
        inventory, Context(constants, findings, Program(inventory)), scope, bins, bool(exact)
    )
    if strict and findings.refusals:
        raise findings.error(_FORCE)
    findings.warn(stacklevel=calling_frame()[1])
    circuit = circuit.replace(notes=findings.notes())
    reading = Reading(circuit, members, objects, network, constants.namespace)
    return reading if variables is None else _named_after(reading, variables)


def _named_after(reading: Reading, variables: Mapping[str, Any]) -> Reading:
    circuit, new = reading.circuit, {name: name for name in reading.members}
    for variable, group in variables.items():
        if type(group) in (NeuronGroup, Subgroup) and not has_own_name(group):
            free = re.fullmatch(r"[A-Za-z]\w*", variable, re.ASCII) and variable not in new.values()
            for old in circuit.groups.get(group.name, [group.name]) if free else ():
                if new.get(old) == old and re.fullmatch(rf"{group.name}(_\d+_\d+|_part\d+)?", old):
                    new[old] = variable + old.removeprefix(group.name)
    renamed = circuit.replace(
        populations=[p.replace(name=new[p.name]) for p in circuit.populations],
        projections=[
            p.replace(source=new[p.source], target=new[p.target]) for p in circuit.projections
        ],
        inputs=[source.replace(target=new[source.target]) for source in circuit.inputs],
        groups={
            group: tuple(new[name] for name in names) for group, names in circuit.groups.items()
        },
    )
    return reading._replace(
        circuit=renamed, members={new[k]: v for k, v in reading.members.items()}
    )


def as_circuit(subject: Any) -> Circuit:
    """Return the Circuit that a public call was given, reading it if it is a network."""
    if isinstance(subject, Circuit):
        return subject
    if not is_network(subject):
        raise TypeError(
            f"circuit must be a Circuit or a brian2.Network, got {checks.shown(subject)}. "
            "Make one with spiking.wta(...), spiking.Circuit(...) or brian2.Network(...)."
        )
    return read(subject)


def _check_readable(objects: list[Any]) -> None:
    for item in objects:
        if not getattr(device_of(item), "has_been_run", True):
            raise UnsupportedError(
                f"{label(item)} lives on a standalone device, so its values do not exist until it "
                "has run. Read it after the run, leave out set_device, or use `ratebridge check`."
            )
