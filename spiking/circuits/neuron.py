"""What every neuron description provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from ratenet import checks
from ratenet.errors import UnsupportedError
from ratenet.stimuli import Stimulus
from spiking.circuits.code import stored_units
from spiking.circuits.frozen import Frozen, is_listed
from spiking.circuits.links import Link


@dataclass(frozen=True, eq=False, repr=False)
class Template(Frozen):
    """The Brian2 code of a `Neuron`. Populations with equal templates share one NeuronGroup.

    Parameters
    ----------
    equations, threshold, reset, refractory, method
        As for a ``brian2.NeuronGroup``. Declare parameters in `equations`, and give them their
        values in `Neuron.values`; circuits that differ in these then share their compiled code.
    time_constants : tuple of str
        Parameters that the builder declares itself: as shared where all neurons agree, so that
        Brian2 takes their exponentials once a step and not once a neuron.
    each_step : str
        Statements that run right after the state update.
    namespace : mapping
        Other constants and functions that the code uses.
    """

    equations: str
    threshold: str
    reset: str
    refractory: Any = False
    method: Any = None
    time_constants: tuple[str, ...] = ()
    each_step: str = ""
    namespace: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Neuron(Frozen, ABC):
    """The base of neuron descriptions.

    Declare a subclass with ``@dataclass(frozen=True, eq=False, repr=False)``, and give it its
    `template` and `values`. Their `links` are all projections and inputs onto one population, each
    with one `variable` or `tau_syn`: a link with several receptors appears once for each.
    """

    #: False for neurons that are coupled through their population rate.
    stores_synapses: ClassVar[bool] = True
    #: The fields that may hold an array, with a value for each neuron.
    per_neuron: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def template(self, links: Sequence[Link]) -> Template:
        """Return the Brian2 code of a population with these links."""

    @abstractmethod
    def values(self, links: Sequence[Link], size: int, rng: np.random.Generator) -> dict[str, Any]:
        """Return the template's parameters and initial state in SI units, one or `size` each."""

    def receptor(self, link: Link, links: Sequence[Link]) -> tuple[str, Any]:
        """Return the variable to which a spike of `link` adds, and the factor on its weight."""
        return str(link.variable), 1.0

    def weight_unit(self, link: Link) -> Any:
        """Return the unit of `link`'s weight, or raise if this neuron cannot receive it."""
        refuse_varying_weight(link)
        if link.tau_syn:
            raise ValueError(
                f"tau_syn of {link.label} is {link.tau_syn}, but a {type(self).__name__} filters "
                "its own input. Put the synapse into its equations."
            )
        units = stored_units(self.template([]).equations)
        return units[str(checks.choice(f"variable of {link.label}", link.variable, units))]

    def tau_syn_of(self, link: Link) -> float:
        """Return the decay time in seconds of a link's plain exponential current, or 0."""
        return float(link.tau_syn)

    @property
    def arrays(self) -> dict[str, Any]:
        """The values that have an entry for each neuron, by name."""
        return {n: value for n in self.per_neuron if is_listed(value := getattr(self, n))}

    def averaged(self) -> Self:
        """Return the neuron with the mean of each of `arrays`."""
        return self.with_values({name: np.mean(values) for name, values in self.arrays.items()})

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return the neuron with other values in the place of some of `arrays`."""
        return self.replace(**values) if values else self

    def has_code_of(self, kind: type["Neuron"]) -> bool:
        """Return whether this is a `kind`, with none of its Brian2 code replaced by a subclass."""
        return isinstance(self, kind) and all(
            getattr(type(self), method) is getattr(kind, method)
            for method in ("template", "values", "receptor")
        )

    def _check_lengths(self) -> None:
        lengths = {name: len(values) for name, values in self.arrays.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(
                f"the parameters have different lengths: {lengths}. Give each one value, or one "
                "for each neuron."
            )


def refuse_varying_weight(link: Link) -> None:
    """Raise if the weight of `link` changes with time."""
    if isinstance(link.weight, Stimulus):
        raise UnsupportedError(
            f"weight of {link.label} varies in time, which only QIF populations allow. "
            "Give a constant weight."
        )
