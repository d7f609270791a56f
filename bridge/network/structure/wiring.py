"""Decide whether a circuit is solved neuron by neuron, and by which theory's tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.lowering import lower
from bridge.network.sampling_solver import PRECISION, effort_for
from bridge.network.structure.geometry import Geometry
from bridge.network.structure.neurons import Neurons
from bridge.network.structure.profiles import has_structure
from bridge.network.structure.search import Search
from bridge.theories.jump import Jump
from bridge.theories.jump.tabulated import JumpTabulator
from bridge.theories.routes import is_own_feedback
from bridge.theories.sampled import Sampled
from bridge.theories.sampled.tabulated import SampledTabulator
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Firing, Table, Tabulator
from ratenet import checks
from ratenet.checks import Floats
from ratenet.errors import ConvergenceError, UnsupportedError
from spiking.circuits.circuit import Circuit
from spiking.networks.templated.wiring import as_built

# So many alike populations of one group are clusters, and too many for a theory of populations.
_MANY = 4


def lists_synapses(circuit: Circuit) -> bool:
    """Return whether some projection has its actual wiring, without which there is no structure."""
    return any(own.wiring is not None for own in circuit.projections)


@dataclass(frozen=True, eq=False)
class Wiring:
    """A circuit with all that is known of its synapses.

    If they are a network's own, `read` is the circuit that lists only those with structure.
    """

    circuit: Circuit
    read: Circuit | None = None

    @property
    def is_actual(self) -> bool:
        """Whether they are a network's own."""
        return self.read is not None

    @cached_property
    def has_patterns(self) -> bool:
        """Whether some listed projection differs from its shuffled one."""
        listed = lists_synapses(self.read or self.circuit)
        return listed and self._is_covered and has_structure(self._as_given)

    @cached_property
    def is_structured(self) -> bool:
        """Whether there are patterns, or clusters that the reader has made populations of."""
        if self.has_patterns:
            return True
        if not (self.is_actual and len(self.circuit.names) > _MANY - 1 and self._is_covered):
            return False
        many = max(len(family.populations) for family in self._as_given.families) >= _MANY
        return many and self.geometry.kind == "clusters"

    @cached_property
    def hearing(self) -> Hearing:
        """Its neurons. Random synapses are those that `spiking.build` draws with the seed 0."""
        circuit = self.circuit
        if not self._is_covered:
            raise UnsupportedError(
                f"single neurons have no theory here: {Sampled.objection_text(circuit)}. Simulate "
                "the network, or for QIF neurons pass bridge.read(network, exact=True)."
            )
        drawn = sum(
            circuit.indegree(own) * circuit[own.target].size
            for own in circuit.projections
            if own.wiring is None and own.p != 1
        )
        checks.size(
            4 * drawn + 100 * circuit.neuron_count,
            f"the rates of {circuit.neuron_count:,} neurons with {drawn:.3g} random synapses",
            "Take the populations' rates, or a smaller circuit with the same in-degrees.",
        )
        built = as_built(circuit, 0)
        return self._as_given if built is circuit else Hearing(lower(built))

    @cached_property
    def geometry(self) -> Geometry:
        """Its units."""
        make = Geometry.found_in if self.has_patterns else Geometry.of_populations
        return make(self.hearing)

    @property
    def suits_jump(self) -> bool:
        """Whether the quicker tables apply."""
        feedback = any(map(is_own_feedback, self.circuit.projections))
        return not (feedback or Jump.objections(self.circuit))

    def tabulator(self, sampled: bool, precision: float = PRECISION) -> Tabulator:
        """Return that of "jump" where it applies, unless that of "sampled" is asked for."""
        if self.suits_jump and not sampled:
            return JumpTabulator(self.hearing)
        return SampledTabulator(self.hearing, self.geometry.labels, effort_for(precision))

    def search(
        self, sampled: bool, precision: float = PRECISION, *, independent: bool = False
    ) -> Search:
        """Return the search for its states; if `independent`, without shared fluctuations."""
        return Search(self.geometry, self.tabulator(sampled, precision), precision, independent)

    def spread(self, rates: Floats, sampled: bool) -> tuple[Table, Firing]:
        """Return the neurons around mean `rates` that a theory of populations has given."""
        hearing, tabulator = self.hearing, self.tabulator(sampled)
        ratio, held = np.ones(len(hearing.families)), (hearing.population, rates)
        table, each = tabulator.first(rates[hearing.population]), rates[hearing.population]
        firing = Neurons(hearing, table, ratio).firing(each)
        for number in range(1 + tabulator.rounds[0]):
            firing = Neurons(hearing, table, ratio, held).scaled(firing)
            table = tabulator.refined(firing, steady=number > 0)
            if (found := Neurons(hearing, table, ratio, held).solve(firing.rates)) is None:
                raise ConvergenceError(
                    "the rates of single neurons do not settle, so they may fluctuate slowly for "
                    "ever (Ostojic 2014). Weaken the synapses, or simulate the network."
                )
            firing = found
        return table, firing

    @cached_property
    def _is_covered(self) -> bool:
        return not Sampled.objections(self.circuit)

    @cached_property
    def _as_given(self) -> Hearing:
        return Hearing(lower(self.circuit))
