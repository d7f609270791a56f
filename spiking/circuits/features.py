"""List what a circuit holds, so that no theory can pass over a part of it unknowingly."""

from collections.abc import Iterator, Sequence
from typing import Any

from spiking.circuits.lif import LIF
from spiking.circuits.links import Input, Link, Projection
from spiking.circuits.mechanisms import mechanisms_of
from spiking.circuits.qif import QIF
from spiking.circuits.reason import Reason

LIF_NEURONS, QIF_NEURONS, OTHER_NEURONS = "LIF neurons", "QIF neurons", "other neurons"
NEURON_KINDS = (LIF_NEURONS, QIF_NEURONS, OTHER_NEURONS)
HETEROGENEITY, WIRING = "heterogeneity", "wiring"
RECEPTORS, SEVERAL_RECEPTORS, SYNAPSE_CODE = "receptors", "several receptors", "synapse code"


def features_of(populations: Sequence[Any], links: Sequence[Link]) -> tuple[Reason, ...]:
    """Return each feature's name with a sentence that says where it is."""
    neurons = {population.name: population.neuron for population in populations}
    found = [feature for name, neuron in neurons.items() for feature in _of_neuron(name, neuron)]
    found += [feature for link in links for feature in _of_link(link, neurons[link.target])]
    return tuple(dict.fromkeys(found))


def _of_neuron(name: str, neuron: Any) -> Iterator[Reason]:
    kind = LIF_NEURONS if neuron.has_code_of(LIF) else OTHER_NEURONS
    kind = QIF_NEURONS if neuron.has_code_of(QIF) else kind
    yield Reason(kind, f"{name} has {type(neuron).__name__} neurons")
    if arrays := neuron.arrays:
        yield Reason(HETEROGENEITY, f"each neuron of {name} has its own {', '.join(arrays)}")


def _of_link(link: Link, neuron: Any) -> Iterator[Reason]:
    if link.receptors and len(link.receptors) > 1:
        reached = " and ".join(link.receptors)
        yield Reason(SEVERAL_RECEPTORS, f"each spike of {link.label} reaches {reached}")
    own = getattr(neuron, "receptors", None) or {}
    for name in link.receptors or [link.variable]:
        if name in own and not own[name].is_plain:
            text = f"{name} of {link.target} has a rise time, a reversal potential or a gate"
            yield Reason(RECEPTORS, text)
    if isinstance(link, Projection) and link.synapse is not None:
        kinds = " and ".join(mechanisms_of(link.synapse))
        has = f"has {kinds}, and " * bool(kinds)
        yield Reason(SYNAPSE_CODE, f"{link.label} {has}runs {link.synapse.code}")
    if isinstance(link, Projection) and link.wiring is not None:
        yield Reason(WIRING, f"{link.label} lists its synapses")
    if isinstance(link, Input) and link.gains is not None:
        yield Reason(WIRING, f"{link.label} has gains, a rate for each neuron")
