"""The threshold-linear limit of Ozaki's mean field."""

import numpy as np
from brian2 import Hz

from bridge.theories.effective import linearization
from bridge.theories.lif import lif_arrays, lif_objections
from bridge.theories.regular import RATE_BOUNDS, input_parameters, noise_free_doubts
from bridge.theories.steady import RateEquations, SteadyState
from bridge.theories.theory import Theory
from ratenet import RateModel, checks
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

# The share of the time that a neuron may be refractory before Eq. 3.31 is visibly too high.
_MAX_REFRACTORY_SHARE = 0.05


class Linear(Theory):
    """Rutishauser's model with the effective parameters (Ozaki 2019, Eqs. 3.46, 3.47)."""

    name = "linear"

    def objections(self, circuit: Circuit) -> list[str]:
        """Object to neurons other than LIF."""
        return lif_objections(circuit)

    def rate_model(self, circuit: Circuit) -> RateModel:
        """Return the threshold-linear network; a constant current lowers its threshold."""
        lif = lif_arrays(circuit)
        matrix, _, threshold = linearization(lif)
        parameters, drive = input_parameters(lif)
        threshold -= lif.current / (lif.tau * lif.gap)
        return RateModel(
            f"dr/dt = (-r + clip(recurrent + {drive} - threshold, 0*Hz, inf*Hz))/tau : Hz",
            parameters=parameters | {"threshold": checks.with_unit(threshold, Hz)},
            couplings={"recurrent": (matrix, "r")},
            labels=circuit.names,
            bounds=RATE_BOUNDS,
            name="linear",
        )

    def equations(self, circuit: Circuit) -> RateEquations:
        """Return the rectifier."""
        lif = lif_arrays(circuit)
        matrix, drive, threshold = linearization(lif)

        def transfer(rates: Floats) -> tuple[Floats, Floats]:
            net = matrix @ rates + drive - threshold
            return np.maximum(net, 0), matrix * (net > 0)[:, None]

        return RateEquations(transfer, lif.tau)

    def doubts(self, circuit: Circuit, state: SteadyState) -> list[str]:
        """Name populations that fluctuations drive, or that are often refractory."""
        lif = lif_arrays(circuit)
        return noise_free_doubts(self.name, lif, state.rates) + [
            f'refractory: {name} is refractory {share:.0%} of the time, which "linear" leaves out'
            for name, share in zip(circuit.names, state.rates * lif.refractory, strict=True)
            if share > _MAX_REFRACTORY_SHARE
        ]
