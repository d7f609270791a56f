"""Siegert's rate as the transfer function of a circuit's populations."""

from functools import cached_property
from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.lowering import LoweredLIF
from bridge.theories.diffusion.siegert.filtered import (
    filtered_rates,
    network_transfer,
    noise_shares,
)
from bridge.theories.diffusion.siegert.neuron import DrivenNeuron
from bridge.theories.doubts import regular_input
from bridge.theories.lif import ClosedFormLIF
from bridge.theories.rate_models import RATE_BOUNDS
from bridge.theories.records import Check, Complexes, Response, SteadyState, Transfer
from ratenet import NumericalFunction, RateModel
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

_TERMS = ("mu", "variance", "lag", "frozen")


class Diffusion(ClosedFormLIF):
    """Siegert's rate for the mean and variance of the input (Brunel 2000, Eqs. 20, 21).

    All neurons of a population get the same input statistics, and time is continuous.
    """

    name = "diffusion"
    has_response = True
    checked_by = Check(
        "jump", "not diffusive", "finite jumps, the time step and the wiring's spread"
    )

    @cached_property
    def transfer(self) -> Transfer:
        """Siegert's rate as a function of the population rates."""
        lif = self.circuit
        per_spike, neurons = _per_spike(lif), _neurons(lif)
        coupling = lif.coupling(per_spike[:, None])
        external = _without_spikes(lif) + (per_spike * lif.external) @ lif.scatter.T
        return Transfer(lambda r: network_transfer(r, coupling, external, neurons), lif.lag)

    def rate_model(self) -> RateModel:
        """Return the rate model. Voltages count from reset, in gaps from reset to threshold."""
        lif = self.circuit
        terms = _TERMS if lif.tau_syn.any() else _TERMS[:2]
        per_spike, base = _per_spike(lif), _without_spikes(lif)
        parameters: dict[str, Any] = {"tau": lif.lag * second, "tau_m": lif.tau * second}
        parameters |= {name: rates for name, rates, _ in lif.input_terms()}
        lines = [f"dr/dt = (-r + siegert(i, {', '.join(terms)}))/tau : Hz"]
        couplings = {}
        for row, term in enumerate(terms):
            gains = np.append(per_spike[row] / lif.tau[lif.target], 0.0)
            couplings[f"recurrent_{term}"] = (lif.coupling(gains[:-1]), "r")
            products = [f"recurrent_{term}"]
            for name, _, links in lif.input_terms():
                parameters[gain := name.replace("rate", term)] = gains[links]
                products.append(f"{gain}*{name}")
            parameters[f"base_{term}"] = base[row]
            lines.append(f"{term} = base_{term} + tau_m*({' + '.join(products)}) : 1")
        return RateModel(
            "\n".join(lines),
            parameters=parameters,
            couplings=couplings,
            functions={"siegert": _siegert_function(_neurons(lif), len(terms))},
            labels=lif.names,
            bounds=RATE_BOUNDS,
            name=self.name,
        )

    def doubts(self, state: SteadyState) -> list[Reason]:
        """Add regular input in large jumps."""
        return [*regular_input(self.circuit), *super().doubts(state)]

    def response(self, rates: Floats, *, rough: bool) -> Response:
        """Return the response of each population to its links at these rates."""
        lif = self.circuit
        arriving, (mean, variance) = lif.link_rates(rates), _moments_per_spike(lif)
        base = _without_spikes(lif)
        links = [np.flatnonzero(lif.target == k) for k in range(len(rates))]
        neurons = [
            DrivenNeuron(
                base[0, k] + mean[own] @ arriving[own],
                np.append(variance[own] * arriving[own], base[1, k]),
                np.append(lif.tau_syn[own], 0.0),
                neuron,
            )
            for k, (own, neuron) in enumerate(zip(links, _neurons(lif).T, strict=True))
        ]

        def link_response(frequencies: Floats) -> Complexes:
            result = np.empty((len(frequencies), len(mean)), complex)
            for own, neuron in zip(links, neurons, strict=True):
                by_mu, by_variance = neuron.response(frequencies)
                result[:, own] = by_mu[:, :-1] * mean[own] + by_variance[:, :-1] * variance[own]
            return result

        def spike_spectrum(frequencies: Floats) -> Floats:
            return np.column_stack([neuron.spike_spectrum(frequencies) for neuron in neurons])

        return Response(link_response, spike_spectrum)


def _neurons(lif: LoweredLIF) -> Floats:
    """Return the rows tau, threshold, reset and refractory period; voltages in gaps above reset."""
    return np.array([lif.tau, np.ones_like(lif.tau), np.zeros_like(lif.tau), lif.refractory])


def _without_spikes(lif: LoweredLIF) -> Floats:
    """Return the `_TERMS` [term, population] that current and intrinsic noise supply."""
    mean, none = (lif.rest + lif.current - lif.reset) / lif.gap, np.zeros_like(lif.tau)
    return np.array([mean, (lif.noise / lif.gap) ** 2, none, none])


def _moments_per_spike(lif: LoweredLIF) -> tuple[Floats, Floats]:
    """Return what each hertz of a link adds to mu and to sigma^2."""
    tau, gap = lif.tau[lif.target], lif.gap[lif.target]
    # A source that fires at most once a step has less variance than a Poisson process.
    busy = np.fmax(lif.external, 0) * lif.dt / np.where(lif.sources > 0, lif.sources, np.inf)
    fano = (1 - lif.regular) * (1 - busy)
    return tau * lif.weight / gap, tau * (lif.weight**2 + lif.weight_sd**2) / gap**2 * fano


def _per_spike(lif: LoweredLIF) -> Floats:
    """Return what each hertz of a link adds to the `_TERMS`, as [term, link]."""
    mean, variance = _moments_per_spike(lif)
    return np.vstack([mean, np.array(noise_shares(lif.tau_syn / lif.tau[lif.target])) * variance])


def _siegert_function(neurons: Floats, terms: int) -> NumericalFunction:
    """Return the rate as a function of the population's index and the first `terms` of input."""

    def evaluate(*arguments: Any) -> Floats:
        unit, *given = np.broadcast_arrays(*arguments)
        drive = np.zeros((len(_TERMS), unit.size))
        drive[:terms] = np.reshape(given, (terms, -1))
        found = filtered_rates(drive, neurons.take(unit.astype(int).ravel(), axis=1))
        return found.reshape(len(found), *unit.shape)

    def gradient(*arguments: Any) -> tuple[Floats, ...]:
        found = evaluate(*arguments)
        return np.zeros_like(found[0]), *found[1 : 1 + terms]

    return NumericalFunction(
        lambda *arguments: evaluate(*arguments)[0],
        gradient,
        arg_units=[1] * (1 + terms),
        return_unit=Hz,
    )
