"""Read the QIF networks that `spiking.build` makes, which hold no equations to recognize."""

from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.reading.cells import tidy
from bridge.reading.findings import Findings
from bridge.reading.inventory import Inventory
from bridge.reading.quadratic import fit_lorentzian
from bridge.reading.reduction import Members
from ratenet.brian_internals import synapse_ends
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.links import Projection
from spiking.circuits.qif import QIF
from spiking.networks.qif.groups import POPULATIONS


def read_built_qif(inventory: Inventory, findings: Findings) -> tuple[Circuit, Members] | None:
    """Return the circuit and where its populations lie; None for any other network."""
    hub = inventory.groups.get(POPULATIONS)
    if hub is None or "next_rate" not in hub.variables:
        return None
    for item in (*inventory.groups.values(), *inventory.synapses, *inventory.runners):
        if not item.name.startswith("circuit_"):
            findings.refuse("added object", item, "was added to a QIF network from spiking.build")
    stimuli = {(feed.variable, feed.where.start): feed for _, feed in inventory.feeds}
    synapses = {item.name: item for item in inventory.synapses}
    subgroups = {
        int(synapse_ends(synapses[f"{s.source.name}_counter"])[1][s.start]): s
        for s in inventory.listed
    }
    populations, members = [], {}
    for unit, subgroup in sorted(subgroups.items()):
        feed = stimuli.get(("current", unit))
        current = feed.stimulus if feed else _values(hub, "current")[unit]
        populations.append(
            Population(subgroup.name, len(subgroup), _neuron(hub, unit, subgroup, current))
        )
        group = inventory.groups[subgroup.source.name]
        members[subgroup.name] = group, np.arange(subgroup.start, subgroup.stop)
    projections = []
    if (links := synapses.get("circuit_synapses")) is not None:
        columns = (*synapse_ends(links), _values(links, "J"), _values(links, "decay"))
        for k, (pre, post, coupling, decay) in enumerate(zip(*columns, strict=True)):
            feed, size = stimuli.get(("J", k)), len(subgroups[pre])
            weight = feed.stimulus * (feed.gain / size) if feed else coupling / size
            tau_syn = tidy(-hub.clock.dt_ / np.log(decay)) if decay else 0.0
            names = subgroups[pre].name, subgroups[post].name
            projections.append(Projection(*names, weight, p=1, tau_syn=tau_syn * second))
    return Circuit(populations, projections, dt=hub.clock.dt), members


def _neuron(hub: Any, unit: int, subgroup: Any, current: Any) -> QIF:
    where, first = slice(subgroup.start, subgroup.stop), subgroup.start
    eta, delta, excitability = fit_lorentzian(np.sort(_values(subgroup, "eta")[where]))
    options = {}
    if "v_threshold" in subgroup.variables:
        options = {key: _values(subgroup, f"v_{key}")[first] for key in ("threshold", "reset")}
        options["refractory"] = _values(subgroup, "t_ref")[first] * second
    tau = _values(hub, "tau")[unit]
    voltage, half_width, _ = fit_lorentzian(np.sort(_values(subgroup, "v")[where]))
    neuron = QIF(
        tau=tau * second,
        eta=eta,
        delta=delta,
        current=current,
        excitability=excitability,
        **options,
    )
    start = half_width / (np.pi * tau), voltage
    return (
        neuron
        if np.allclose(neuron.start, start)
        else neuron.replace(initial=(start[0] * Hz, voltage))
    )


def _values(group: Any, name: str) -> Any:
    return group.variables[name].get_value()
