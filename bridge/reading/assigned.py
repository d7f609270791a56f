"""Put the values of state variables into the terms of a circuit's neurons."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bridge.reading.algebra import collapsed, select, state
from bridge.reading.cells import Cells
from bridge.reading.leaky import LeakyCells
from bridge.reading.reduction import Members
from ratenet import checks
from ratenet.checks import Ints
from spiking.circuits.circuit import Circuit
from spiking.circuits.code import stored_units
from spiking.circuits.lif import LIF
from spiking.circuits.qif import QIF

_BOOKKEEPING = ("lastspike", "not_refractory", "lastupdate")


class Term(NamedTuple):
    """A variable of a leaky membrane: the change of v for each unit of it, and its decay time.

    That is 0 for the membrane potential itself.
    """

    gain: Any
    tau: Any


def terms_of(cells: Cells) -> dict[str, Term]:
    """Return the variables of a group that is read as LIF neurons; nothing for any other."""
    if not isinstance(cells, LeakyCells):
        return {}
    membrane, drift = cells.membrane, cells.dynamics.drift
    return {
        name: Term(
            gain, 0.0 if name == membrane.name else -1 / drift[name].coefficient(state(name))
        )
        for name, gain in membrane.gains.items()
    }


def present_values(cells: Mapping[str, Cells]) -> dict[Any, Any]:
    """Return copies of the variables of the groups that are read as LIF neurons.

    A `LIF` has no initial values of its own, as a `CustomNeuron` has.
    """
    return {
        own.dynamics.group.variables[name]: own.dynamics.group.variables[name]
        .get_value()
        .astype(float)
        for own in cells.values()
        for name in terms_of(own)
    }


def in_terms_of(
    circuit: Circuit,
    members: Members,
    terms: Mapping[str, Mapping[str, Term]],
    given: Mapping[Any, Any],
) -> tuple[dict[str, dict[str, Any]], list[Any]]:
    """Return `Phase.assigned`, and the variables for which the circuit has no place.

    `given` has the values of Brian2's variables, with NaN where they were not set.
    """
    found: dict[str, dict[str, Any]] = {}
    groups = {group.name for group, _ in members.values()}
    given = {v: values for v, values in given.items() if v.name not in _BOOKKEEPING}
    lost = [variable for variable in given if variable.owner.name not in groups]
    for name, (group, part) in members.items():
        own = {
            v: select(collapsed(x), part) for v, x in given.items() if v.owner.name == group.name
        }
        own = {v: collapsed(values) for v, values in own.items() if not np.isnan(values).all()}
        if not own:
            continue
        neuron, by_name = circuit[name].neuron, {v.name: values for v, values in own.items()}
        if isinstance(neuron, LIF):
            values, taken = _of_lif(circuit, name, part, terms[group.name], by_name)
        else:
            units = {} if isinstance(neuron, QIF) else stored_units(neuron.template([]).equations)
            values = {k: checks.with_unit(x, units[k]) for k, x in by_name.items() if k in units}
            taken = set(values)
        found |= {name: values} if values else {}
        lost += [variable for variable in own if variable.name not in taken]
    return found, list(dict.fromkeys(lost))


def _of_lif(
    circuit: Circuit, name: str, part: Ints, terms: Mapping[str, Term], given: Mapping[str, Any]
) -> tuple[dict[str, Any], set[str]]:
    """Return the LIF neuron's variables, and the names that they hold."""
    neuron, links = circuit[name].neuron, circuit.parts_onto(name)
    assert isinstance(neuron, LIF)
    shares: dict[str, dict[str, Any]] = {}
    taken = set()
    for variable, (gain, tau) in terms.items():
        decay = float(np.mean(select(tau, part)))
        alike = [link for link in links if decay and np.isclose(float(link.tau_syn), decay)]
        if alike or not decay:
            into, factor = neuron.receptor(alike[0], links) if decay else ("v", 1.0)
            shares.setdefault(into, {})[variable] = select(gain, part) * factor
        elif not np.any(given.get(variable, 0)):
            taken.add(variable)  # Nothing feeds this current, so it is zero anyway.
    # Currents with one time constant are one variable, which is known only if all of them are.
    known = {into: own for into, own in shares.items() if own.keys() <= given.keys()}
    unit = checks.dimension_of(neuron.threshold)
    values = {
        into: checks.with_unit(collapsed(sum(given[k] * scale for k, scale in own.items())), unit)
        for into, own in known.items()
    }
    return values, taken.union(*known.values())
