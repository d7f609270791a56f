"""What the theories of LIF neurons share."""

from collections.abc import Collection
from typing import Any, ClassVar

import numpy as np
from brian2 import second

from bridge.lowering import AVERAGED, LoweredLIF
from bridge.theories.contract import Theory
from bridge.theories.doubts import lif_doubts, possible_volleys
from bridge.theories.records import SteadyState
from ratenet import checks
from ratenet.checks import Floats
from spiking.circuits.features import LIF_NEURONS
from spiking.circuits.reason import Reason


class LIFTheory(Theory):
    """A theory of LIF neurons with instantaneous or exponential current synapses."""

    covers: ClassVar[Collection[str]] = (LIF_NEURONS,)
    approximates = tuple(AVERAGED)
    circuit: LoweredLIF


class ClosedFormLIF(LIFTheory):
    """One whose `transfer` is a formula with exact slopes, and which knows no voltage density."""

    def output(self, rates: Floats) -> Floats:
        """Return the value of `transfer`."""
        return self.transfer.with_slopes(rates)[0]

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Name few inputs, dead times, and volleys."""
        return [
            *lif_doubts(self.circuit, state.rates),
            *possible_volleys(self.circuit, state.rates),
        ]


def input_parameters(lif: LoweredLIF) -> tuple[dict[str, Any], str]:
    """Return `tau` and the input rates and gains of a rate model, and the sum of their products."""
    parameters: dict[str, Any] = {"tau": checks.with_unit(lif.tau, second)}
    gains = np.append(lif.weight / lif.gap[lif.target], 0.0)
    products = []
    for name, rates, links in lif.input_terms():
        gain = name.replace("rate", "gain")
        parameters |= {name: rates, gain: gains[links]}
        products.append(f"{gain}*{name}")
    return parameters, " + ".join(products)
