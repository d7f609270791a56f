"""The chain's rate as the transfer function of a circuit's populations."""

from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from bridge.lowering import AVERAGED, LoweredLIF
from bridge.theories.doubts import lif_doubts, regular_input
from bridge.theories.jump.chain.banded import solve_forward
from bridge.theories.jump.chain.cohorts import Network
from bridge.theories.jump.chain.consistency import output_rates
from bridge.theories.jump.chain.estimate import estimated_moments, estimated_transfer
from bridge.theories.jump.compiling import while_compiling
from bridge.theories.jump.convergence import unresolved, warn_of
from bridge.theories.jump.discretization import SPLITS, jump_network, steady_network, vanishing_step
from bridge.theories.jump.errors import output_errors
from bridge.theories.jump.response import JumpResponse
from bridge.theories.jump.time_course import follow_densities
from bridge.theories.lif import LIFTheory
from bridge.theories.rate_models import numerical_rate_model
from bridge.theories.records import Response, SteadyState, Transfer
from ratenet import RateModel
from ratenet.checks import Floats
from spiking.circuits.features import HETEROGENEITY
from spiking.circuits.reason import Reason


class Jump(LIFTheory):
    """The stationary voltage density of a Markov chain, averaged over wiring and parameters."""

    name = "jump"
    covers: ClassVar[Collection[str]] = (*LIFTheory.covers, HETEROGENEITY)
    has_response = True

    def output(self, rates: Floats) -> Floats:
        """Return the rates of the chains."""
        return _output(self._net, self.circuit.dt, rates, self.circuit.external)

    @cached_property
    def transfer(self) -> Transfer:
        """`output`, with Siegert's formula as its estimate."""
        lif = self.circuit
        return Transfer.by_differences(
            self.output, lif.lag, _estimate(lif, self._net, lif.dt, 1e-3)
        )

    def without_time_step(self) -> Transfer:
        """Return the estimate for a vanishing step."""
        dt = vanishing_step(self.circuit)
        return _estimate(self.circuit, jump_network(self.circuit, dt, splits=1), dt, 1e-2)

    def rate_model(self) -> RateModel:
        """Return the rate model whose transfer function is the chain's rate."""
        lif = self.circuit

        def output(rates: Floats, external: Floats) -> Floats:
            return _output(self._net, lif.dt, np.minimum(rates, 1 / lif.dt), external)

        return numerical_rate_model(lif, output, lif.lag, self.name)

    def response(self, rates: Floats, *, rough: bool) -> Response:
        """Return the response of each population to its links, and to volleys."""
        found = JumpResponse(self.circuit, rates, rough=rough)
        if not rough:
            warn_of(self._simplified(HETEROGENEITY, "the response takes as a few kinds of neuron"))
            warn_of(self._unresolved(found.net, rates, None))
        return found.response

    def time_course(
        self, times: Floats, start: Floats | None, voltages: Sequence[Any] = ()
    ) -> dict[str, Any]:
        """Return the rates of the densities, which may start at each population's `voltages`."""
        warn_of(
            self._simplified(HETEROGENEITY, f"a time course takes as {AVERAGED[HETEROGENEITY]}")
        )
        return follow_densities(self.circuit, times, start, None, voltages)

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Name what the chain does not resolve."""
        lif = self.circuit
        large = (lif.tau_syn > 0) & (lif.weight > 0.5 * lif.gap[lif.target])
        large_synapses = [
            Reason(
                "large synapses",
                f"one or two spikes through exponential synapses can fire {lif.names[k]}, and this "
                "theory resolves their current only roughly",
            )
            for k in np.unique(lif.target[large])
        ]
        found = [
            *regular_input(lif),
            *large_synapses,
            *self._unresolved(self._net, state.mean_field, state.gain, interpolated=True),
        ]
        return [*found, *lif_doubts(lif, state.rates)]

    def errors(self, state: SteadyState) -> Floats:
        """Return those that all populations share, and then one row for each population."""
        lif = self.circuit
        has_kinds = len(self._net.members.kind) > len(lif.size)
        coarser = steady_network(lif, lif.dt, splits=SPLITS - 2) if has_kinds else self._net
        return output_errors(lif, self._net, coarser, state.mean_field)

    @cached_property
    def _net(self) -> Network:
        return steady_network(self.circuit, self.circuit.dt)

    def _simplified(self, name: str, how: str) -> list[Reason]:
        features = self.circuit.circuit.features
        return [Reason(name, f"{own.text}, which {how}") for own in features if own.name == name]

    def _unresolved(
        self, net: Network, rates: Floats, gain: Floats | None, **options: bool
    ) -> list[Reason]:
        lif = self.circuit
        return unresolved(net, lif.names, lif.dt, rates, lif.external, gain, **options)


def jump_transfer(lif: LoweredLIF, dt: float, **options: Any) -> Transfer:
    """Return a variant of the transfer function; `dt` and `options` are those of `jump_network`.

    With a number of `cohorts`, it is that of the average neuron.
    """
    net = (jump_network if "cohorts" in options else steady_network)(lif, dt, **options)
    return Transfer.by_differences(
        lambda rates: _output(net, dt, rates, lif.external), lif.lag, _estimate(lif, net, dt, 1e-3)
    )


def _output(net: Network, dt: float, rates: Floats, external: Floats) -> Floats:
    with while_compiling(solve_forward):
        return output_rates(net, rates * dt, external * dt) / dt


def _estimate(lif: LoweredLIF, net: Network, dt: float, tolerance: float) -> Transfer:
    def with_slopes(rates: Floats) -> tuple[Floats, Floats]:
        with while_compiling(estimated_moments):
            value, gain = estimated_transfer(net, rates * dt, lif.external * dt)
        return value / dt, gain

    return Transfer(with_slopes, lif.lag, tolerance=tolerance)
