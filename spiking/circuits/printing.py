"""The parts of a circuit in a few words each."""

from typing import TYPE_CHECKING, Any

import numpy as np
from brian2 import Quantity, ms, mV

from ratenet.stimuli import Stimulus
from ratenet.wording import listing
from spiking.circuits.frozen import is_listed
from spiking.circuits.links import Input, Link, Projection
from spiking.circuits.mechanisms import mechanisms_of

if TYPE_CHECKING:
    from spiking.circuits.circuit import Circuit

_LONGEST_FORMULA = 32


def amount(value: Any) -> str:
    """Return a value, or the mean of many, to four digits; a stimulus only if it is short."""
    if isinstance(value, Stimulus):
        return repr(value) if len(repr(value)) <= _LONGEST_FORMULA else "varying in time"
    value = np.mean(value) if is_listed(value) else value
    if not isinstance(value, Quantity) or value.is_dimensionless:
        return f"{float(value):.4g}"
    is_brief = value.dim is ms.dim and abs(float(value)) < 1
    unit = mV if value.dim is mV.dim else ms if is_brief else value.get_best_unit()
    return f"{float(value / unit):.4g} {unit}"


def neuron_text(neuron: Any) -> str:
    """Return the kind of a neuron, and the slow processes in its code."""
    kinds = listing(mechanisms_of(neuron))
    return type(neuron).__name__ + f" with {kinds}" * bool(kinds)


def link_columns(circuit: "Circuit") -> dict[str, list[str]]:
    """Return a table with a row for each projection and input, without its empty columns."""
    rows = [_row(circuit, link) for link in circuit._links]
    columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    return {name: cells for name, cells in columns.items() if any(cells)}


def _row(circuit: "Circuit", link: Link) -> dict[str, str]:
    reached = [part.variable for part, _ in link.parts if part.variable]
    row = {"source": "", "target": link.target, "weight": amount(link.weight)}
    row |= {"indegree": "", "delay": "", "tau_syn": amount(link.tau_syn) if link.tau_syn else ""}
    if isinstance(link, Projection):
        indegree = f"{circuit.indegree(link):.4g}"
        row |= {"source": link.source, "indegree": indegree, "delay": amount(link.delay)}
        if (code := link.synapse) is not None:
            reached += mechanisms_of(code) or ["own code"]
            if not (code.sets_efficacy or "weight" in code.identifiers):
                row["weight"] = ""
    else:
        row["source"] = _spikes(link)
    return row | {"acts on": ", ".join(reached)}


def _spikes(source: Input) -> str:
    pool = f"{source.shared:.0%} of {source.origin or 'a pool'}"
    return f"{source.kind} {amount(source.rate)}" + f" ({pool})" * bool(source.shared)
