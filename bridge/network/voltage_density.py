"""The voltage densities of a circuit in its steady state."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from brian2 import Hz

from bridge.lowering import lower
from bridge.network.choice import applicable, warn_of_approximations
from bridge.network.start import mean_start
from bridge.network.states import reach, solve
from bridge.network.stimuli import held_at
from bridge.reading import as_circuit
from bridge.theories.jump.neuron import checked_refinement, checked_step
from bridge.theories.jump.theory import Jump, jump_transfer
from bridge.theories.jump.voltages import stationary_voltages
from ratenet import checks
from ratenet.display import Report
from ratenet.errors import ConvergenceError


@dataclass(frozen=True, repr=False)
class VoltageDensity(Report):
    """The stationary state of a circuit according to the theory "jump", by population.

    Attributes
    ----------
    v : dict
        The centres of equal bins of voltage, up to threshold.
    density : dict
        The share of neurons per unit of voltage at the threshold test. The neurons that spike in
        that step or are refractory make up the rest to 1.
    rates, rate_sd : dict of Quantity (hertz)
        The mean rate, and its standard deviation over the neurons.
    """

    v: dict[str, Any]
    density: dict[str, Any]
    rates: dict[str, Any]
    rate_sd: dict[str, Any]

    @property
    def table(self) -> pd.DataFrame:
        """The mean and the standard deviation of each population's rates."""
        rows = [(name, float(r), float(self.rate_sd[name])) for name, r in self.rates.items()]
        return pd.DataFrame(rows, columns=["population", "rate_hz", "rate_sd_hz"])

    def _headline(self) -> str:
        return 'Voltage densities by "jump"'

    def _table(self) -> pd.DataFrame:
        return self.table


def voltage_density(
    circuit: Any, *, dt: Any = None, refinement: float = 1.0, start: Any = None, at: Any = None
) -> VoltageDensity:
    """Return the stationary voltage density of each LIF population, and the spread of its rates.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    dt : Quantity (second), optional
        A time step other than the circuit's; 0 is continuous time.
    refinement : float
        Scales the resolution of the voltage grid, up to 16.
    start, at
        As for `predict`.

    Raises
    ------
    ConvergenceError
        If the circuit reaches no steady state.

    Warns
    -----
    AssumptionWarning
        If weak noise leaves a rate unresolved, as `predict` would say.
    """
    circuit = held_at(as_circuit(circuit), at)
    applicable("jump", circuit)
    theory, first = Jump(lower(circuit), solve), mean_start(circuit, start)
    lif, refinement = theory.circuit, checked_refinement(refinement)
    step = checked_step(circuit.dt if dt is None else dt, lif)
    if (state := reach(theory, first)).found:
        state = solve(jump_transfer(lif, step, refinement=refinement)).reach(state.rates)
    if not state.found:
        raise ConvergenceError(
            f"the circuit has no steady state ({state.outcome}). Strengthen inhibition, or try "
            "another start."
        )
    warn_of_approximations(theory)
    result = VoltageDensity({}, {}, {}, {})
    for k, (edges, shares, rate_sd) in enumerate(stationary_voltages(lif, state, step, refinement)):
        name, voltage = lif.names[k], checks.with_unit(edges, lif.neurons[k].threshold)
        result.v[name] = (voltage[1:] + voltage[:-1]) / 2
        result.density[name] = shares / (voltage[1] - voltage[0])
        result.rates[name], result.rate_sd[name] = state.rates[k] * Hz, rate_sd * Hz
    return result
