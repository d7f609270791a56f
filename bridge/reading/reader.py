"""The calls that read a network."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

from brian2 import NeuronGroup, Subgroup, magic_network

from bridge.reading.assigned import in_terms_of, present_values, terms_of
from bridge.reading.built_qif import read_built_qif
from bridge.reading.constants import Constants, calling_frame, calling_scope, outer_scope
from bridge.reading.detail import Detail
from bridge.reading.effects import Effect
from bridge.reading.findings import Findings, label
from bridge.reading.interpretation import interpret
from bridge.reading.inventory import Inventory, is_network, objects_of, take_inventory
from bridge.reading.naming import named_as_in, titles_of
from bridge.reading.operations import probe_operations
from bridge.reading.partition import has_own_name
from bridge.reading.program import Program
from bridge.reading.reduction import Members, Reduced, reduce_network
from bridge.reading.scope import Context
from bridge.reading.script.experiment import Experiment, Phase
from ratenet import checks
from ratenet.brian_internals import device_of
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit


class Reading(NamedTuple):
    """A circuit, with what it takes to run the network that it was read from.

    ``listed()`` makes the same populations with the actual wiring and each neuron's values, as the
    network has them then. It gives no warning, and None for QIF neurons. `initial` has the state
    of LIF neurons, as `Phase.assigned` would.
    """

    circuit: Circuit
    members: Members
    objects: list[Any]
    network: Any
    namespace: dict[str, Any]
    listed: Callable[[], Circuit | None]
    initial: Mapping[str, Mapping[str, Any]]


def read(
    network: Any = None,
    *,
    namespace: Mapping[str, Any] | None = None,
    strict: bool = True,
    bins: int = 1,
    exact: bool | None = False,
) -> Circuit:
    """Return the Circuit of a Brian2 network, which is left unchanged.

    Neurons are recognized by the mathematics of their equations as `LIF` or `QIF`; all others
    become a `CustomNeuron`. Populations come from groups, subgroups, and neurons that differ in
    their parameters or connections, and have the names of their groups. Network operations are
    called on probe states and times, after which all that they changed is put back.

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
    exact : bool or None
        Keep each neuron's parameters, the actual wiring, and the code of synapses that are not
        static, in place of their statistics. Such a circuit can be built, simulated and swept, but
        a theory approximates or refuses these parts. None keeps only those without which there
        would be a note or a refusal; `predict` and `compare` read a network so.

    Returns
    -------
    Circuit
        Its `notes` say what was approximated.

    Raises
    ------
    UnsupportedError
        For compartments, custom events and the like, and with ``exact=False`` for plasticity,
        spatial structure and coupling by a network operation. The message names each object and
        term.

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
    exact: bool | None = None,
    variables: Mapping[str, Any] | None = None,
) -> Reading:
    """Read a network as `read` does. Unnamed groups take the names that `variables` gives them."""
    bins = checks.count("bins", bins)
    if namespace is not None and not isinstance(namespace, Mapping):
        raise TypeError(f"namespace must be a dict of constants, got {checks.shown(namespace)}.")
    network = magic_network if network is None else network
    scope = calling_scope() if variables is None else variables
    objects = objects_of(network, scope)
    with named_as_in(scope, objects):
        return _read(network, objects, scope, namespace, strict, bins, exact, variables)


def _read(
    network: Any,
    objects: list[Any],
    scope: Mapping[str, Any],
    namespace: Mapping[str, Any] | None,
    strict: bool,
    bins: int,
    exact: bool | None,
    variables: Mapping[str, Any] | None,
) -> Reading:
    _check_readable(objects)
    names, outer = (scope, outer_scope()) if namespace is None else (namespace, {})
    effects = probe_operations(
        take_inventory(network, objects, Findings()), network, objects, names
    )
    detail = Detail(exact if exact is None else bool(exact))
    reduced, context = best_pass(network, objects, effects, scope, names, outer, detail, bins)
    (circuit, members, listed, *_), findings = reduced, context.findings
    if strict and findings.refusals:
        raise findings.error(exact=exact)
    findings.warn(stacklevel=calling_frame()[1])
    notes, new = findings.notes(), names_from(variables or {}, circuit)
    terms = {name: terms_of(own) for name, own in reduced.cells.items()}
    initial = in_terms_of(circuit, members, terms, present_values(reduced.cells))[0]
    members = {new[name]: place for name, place in members.items()}
    titles = titles_of(members)

    @cache
    def finished_listed() -> Circuit | None:
        found = listed()
        return found and renamed(found, new).replace(notes=notes, titles=titles)

    return Reading(
        renamed(circuit, new).replace(notes=notes, titles=titles),
        members,
        objects,
        network,
        context.constants.namespace,
        finished_listed,
        {new[name]: values for name, values in initial.items()},
    )


def best_pass(
    network: Any,
    objects: list[Any],
    effects: list[Effect],
    scope: Mapping[str, Any],
    names: Mapping[str, Any],
    outer: Mapping[str, Any],
    detail: Detail | None,
    bins: int,
) -> tuple[Reduced, Context]:
    """Read a network in passes, each of which keeps what the one before wanted. Most need one."""
    best = None
    while detail is not None:
        findings = Findings()
        constants = Constants(names, outer, objects, findings)
        inventory = take_inventory(network, objects, findings)
        inventory.effects = effects
        context = Context(constants, findings, Program(inventory), detail)
        reduced = _reduced(inventory, context, scope, bins)
        # A note is better than a refusal that only the finer pass has.
        if reduced and (best is None or {*findings.refusals} <= {*best[1].findings.refusals}):
            best = reduced, context
        detail = detail.finer(findings.wanted)
    assert best is not None
    return best


def _reduced(
    inventory: Inventory, context: Context, scope: Mapping[str, Any], bins: int
) -> Reduced | None:
    """Read a network once. Stop before the wiring, with None, if a finer pass must follow."""
    findings = context.findings
    built = read_built_qif(inventory, findings)
    for effect in inventory.effects:
        if effect.objection or built:
            effect.refuse(effect.objection or "acts on a QIF network from spiking.build", findings)
    if built:
        return Reduced(*built)
    code = interpret(inventory, context)
    if findings.refusals and context.detail.finer(findings.wanted):
        return None
    return reduce_network(code, inventory, context, scope, bins)


def names_from(variables: Mapping[str, Any], circuit: Circuit) -> dict[str, str]:
    """Return the name of each population, with those of unnamed groups taken from `variables`."""
    new = {name: name for name in circuit.names}
    for variable, group in variables.items():
        if type(group) in (NeuronGroup, Subgroup) and not has_own_name(group):
            free = re.fullmatch(r"[A-Za-z]\w*", variable, re.ASCII) and variable not in new.values()
            for old in circuit.groups.get(group.name, [group.name]) if free else ():
                if new.get(old) == old and re.fullmatch(rf"{group.name}(_\d+_\d+|_part\d+)?", old):
                    new[old] = variable + old.removeprefix(group.name)
    return new


def renamed(circuit: Circuit, new: Mapping[str, str]) -> Circuit:
    """Return a circuit with the new name of each population."""
    if all(old == name for old, name in new.items()):
        return circuit
    return circuit.replace(
        populations=[p.replace(name=new[p.name]) for p in circuit.populations],
        projections=[
            p.replace(source=new[p.source], target=new[p.target]) for p in circuit.projections
        ],
        inputs=[source.replace(target=new[source.target]) for source in circuit.inputs],
        groups={
            group: tuple(new[name] for name in names) for group, names in circuit.groups.items()
        },
        coordinates={new[name]: own for name, own in circuit.coordinates.items()},
    )


def as_circuit(subject: Any) -> Circuit:
    """Return the Circuit that a public call was given, reading a network as exactly as needed."""
    return as_reading(subject)[0]


def as_phase(subject: Any, duration: Any) -> Phase:
    """Return a circuit, a network or a phase as one that lasts so long."""
    if isinstance(subject, Phase):
        return replace(subject, duration=duration, follows=None, assigned={})
    subject = read_network(subject) if is_network(subject) else subject
    circuit, listed = as_reading(subject)
    initial = subject.initial if isinstance(subject, Reading) else {}
    return Phase(0 * duration, duration, circuit, 0, _listed=listed, _initial=initial)


def as_reading(subject: Any) -> tuple[Circuit, Callable[[], Circuit | None]]:
    """Return the same as `as_circuit`, and `Reading.listed`, which gives None for a Circuit."""
    if isinstance(subject, Circuit):
        return subject, lambda: None
    if isinstance(subject, Phase):
        return subject.circuit, subject._listed
    if isinstance(subject, Experiment):
        raise TypeError(
            f"circuit is the experiment of {subject.script.name}, which has a circuit for each "
            "phase. Pass one of experiment.phases, or use bridge.time_course."
        )
    if not isinstance(subject, Reading):
        if not is_network(subject):
            raise TypeError(
                f"circuit must be a Circuit or a brian2.Network, got {checks.shown(subject)}. "
                "Make one with spiking.wta(...), spiking.Circuit(...) or brian2.Network(...)."
            )
        subject = read_network(subject)
    return subject.circuit, subject.listed


def _check_readable(objects: list[Any]) -> None:
    for item in objects:
        if not getattr(device_of(item), "has_been_run", True):
            raise UnsupportedError(
                f"{label(item)} lives on a standalone device, so its values do not exist until it "
                "has run. Read it after the run, leave out set_device, or use `ratebridge check`."
            )
