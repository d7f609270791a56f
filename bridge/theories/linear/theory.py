"""The threshold-linear limit of Ozaki's mean field."""

from functools import cached_property

import numpy as np
from brian2 import Hz

from bridge.theories.doubts import noise_left_out
from bridge.theories.lif import ClosedFormLIF, input_parameters
from bridge.theories.linear.effective import linearization
from bridge.theories.rate_models import RATE_BOUNDS
from bridge.theories.records import SteadyState, Transfer
from ratenet import RateModel, checks
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

# The share of the time that a neuron may be refractory before Eq. 3.31 is visibly too high.
_MAX_REFRACTORY_SHARE = 0.05


class Linear(ClosedFormLIF):
    """Rutishauser's model with the effective parameters (Ozaki 2019, Eqs. 3.46, 3.47)."""

    name = "linear"

    def rate_model(self) -> RateModel:
        """Return the threshold-linear network; a constant current lowers its threshold."""
        lif = self.circuit
        matrix, _, threshold = linearization(lif)
        parameters, drive = input_parameters(lif)
        threshold -= lif.current / (lif.tau * lif.gap)
        return RateModel(
            f"dr/dt = (-r + clip(recurrent + {drive} - threshold, 0*Hz, inf*Hz))/tau : Hz",
            parameters=parameters | {"threshold": checks.with_unit(threshold, Hz)},
            couplings={"recurrent": (matrix, "r")},
            labels=lif.names,
            bounds=RATE_BOUNDS,
            name="linear",
        )

    @cached_property
    def transfer(self) -> Transfer:
        """The rectifier."""
        matrix, drive, threshold = linearization(self.circuit)

        def with_slopes(rates: Floats) -> tuple[Floats, Floats]:
            net = matrix @ rates + drive - threshold
            return np.maximum(net, 0), matrix * (net > 0)[:, None]

        return Transfer(with_slopes, self.circuit.tau)

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Add populations that fluctuations drive, or that are often refractory."""
        lif = self.circuit
        refractory = [
            Reason(
                "refractory",
                f'{name} is refractory {share:.0%} of the time, which "linear" leaves out',
            )
            for name, share in zip(lif.names, state.rates * lif.refractory, strict=True)
            if share > _MAX_REFRACTORY_SHARE
        ]
        return [*noise_left_out(self.name, lif, state.rates), *refractory, *super().doubts(state)]
