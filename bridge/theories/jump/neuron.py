"""The jump theory's firing rate of one neuron, and the voltage densities of a circuit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, ms, second

from bridge.reading import as_circuit
from bridge.theories.jump.convergence import unresolved, warn_of
from bridge.theories.jump.network import chain_gaps, jump_network, vanishing_step
from bridge.theories.jump.theory import jump_equations
from bridge.theories.lif import LIFArrays, lif_arrays
from bridge.theories.prediction import checked_start, held_at
from bridge.theories.table import choose_theory
from bridge.transfer.jump.drive import free_membrane
from bridge.transfer.jump.estimate import settle
from bridge.transfer.jump.populations import Cohort, output_rates, solve_cohorts
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report, progress_bar
from ratenet.errors import ConvergenceError
from spiking import LIF, Circuit, Input, Population

_DEFAULT_DT = 0.1 * ms
_MAX_REFINEMENT = 16


def jump_rate(
    input_rate: Any,
    weight: Any,
    *,
    neuron: LIF | None = None,
    tau_syn: Any = 0 * ms,
    dt: Any = _DEFAULT_DT,
    refinement: float = 1.0,
) -> Any:
    """Return the rate of a LIF neuron under Poisson jumps of any size and sign.

    It is that of a Markov chain with Brian2's order of updates: decay, threshold, input, reset.

    Parameters
    ----------
    input_rate : Quantity (hertz)
        With one `weight`, an array of any shape. With several, its last axis runs over them.
    weight : float, Quantity (volt) or sequence
        The voltage that one spike of each input delivers.
    neuron : spiking.LIF, optional
        It also holds the refractory period, the constant current and the noise.
    tau_syn : Quantity (second)
        Decay time of exponential synapses: one for all inputs, or one for each.
    dt : Quantity (second)
        The time step; 0 is continuous time.
    refinement : float
        Scales the resolution of the voltage grid, up to 16.

    Returns
    -------
    Quantity (hertz)

    Warns
    -----
    AssumptionWarning
        If weak noise makes a rate depend on the grid or on the levels of the synaptic current.

    Examples
    --------
    >>> jump_rate([4000, 1000]*Hz, [0.05, -0.1])
    """
    neuron = LIF() if neuron is None else neuron
    if not isinstance(neuron, LIF):
        raise TypeError(f"neuron must be a spiking.LIF, got {checks.shown(neuron)}. Pass one.")
    weights = checks.array("weight", weight, neuron.threshold)
    rates = checks.array("input_rate", input_rate, Hz, minimum=0)
    filters = checks.array("tau_syn", tau_syn, second, minimum=0)
    if weights.ndim == 0:
        weights, rates = weights[None], rates[..., None]
    if weights.ndim > 1 or rates.shape[-1:] != weights.shape:
        raise ValueError(
            f"input_rate has the shape {rates.shape} and weight {weights.shape}. Give one weight, "
            "or a flat list with as many as the last axis of input_rate."
        )
    if filters.shape not in ((), weights.shape):
        raise ValueError(
            f"tau_syn has the shape {filters.shape}. Give one value or one per weight."
        )
    inputs = [
        Input("neuron", 0 * Hz, checks.with_unit(size, neuron.threshold), tau_syn=tau * second)
        for size, tau in np.broadcast(weights, filters)
    ]
    lif = lif_arrays(Circuit([Population("neuron", 1, neuron)], [], inputs))
    step = _checked_step(dt, lif)
    net = jump_network(lif, step, refinement=_checked_refinement(refinement))
    rows = progress_bar(rates.reshape(-1, len(weights)), label="Solving chains")
    found, doubts = [], list[str]()
    for row in rows:
        found.append(output_rates(net, np.zeros(1), row * step)[0] / step)
        doubts = doubts or unresolved(net, ["the neuron"], step, np.zeros(1), row)
    warn_of(doubts)
    return checks.with_unit(np.reshape(found, rates.shape[:-1]), Hz)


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
    theory, first = choose_theory("jump", circuit), checked_start(circuit, start)
    lif, refinement = lif_arrays(circuit), _checked_refinement(refinement)
    step = _checked_step(circuit.dt if dt is None else dt, lif)
    state = theory.settle(circuit) if first is None else theory.reach(circuit, first)
    if np.isfinite(state.rates).all():
        state = jump_equations(lif, step, refinement=refinement).reach(state.rates)
    if np.isnan(state.rates).any():
        raise ConvergenceError(
            f"the circuit has no steady state ({state.outcome}). Strengthen inhibition, or try "
            "another start."
        )
    net = jump_network(lif, step, refinement=refinement)
    warn_of(unresolved(net, circuit.names, step, state.rates, lif.external, state.gain))
    activity = settle(net, state.rates * step, lif.external * step)
    result = VoltageDensity({}, {}, {}, {})
    for k, population in enumerate(circuit.populations):
        cohorts, name = solve_cohorts(net, activity, k), population.name
        edges, mass = _pooled(cohorts, 1 / net.resolution[k])
        unit = population.neuron.threshold  # type: ignore[attr-defined]
        voltage = checks.with_unit(lif.threshold[k] + (edges - 1) * chain_gaps(lif)[k], unit)
        result.v[name] = (voltage[1:] + voltage[:-1]) / 2
        result.density[name] = mass / (voltage[1] - voltage[0])
        shares, rates = np.array([(cohort.share, cohort.firing / step) for cohort in cohorts]).T
        result.rates[name] = state.rates[k] * Hz
        result.rate_sd[name] = np.sqrt(shares @ (rates - shares @ rates) ** 2) * Hz
    return result


def _pooled(cohorts: list[Cohort], spacing: float) -> tuple[Floats, Floats]:
    """Return common bin edges, and the share of the population between them."""
    curves = []
    for cohort in cohorts:
        if state := cohort.state:
            cells = state.mass.reshape(-1, len(state.restarts)).sum(axis=1)
            edges = state.chain.grid.edges
        else:
            # A silent neuron never feels its threshold.
            (mean, sd), z = free_membrane(cohort.drive), np.linspace(-5, 5, 101)
            edges, cells = mean + max(sd, 1e-9) * z, np.exp(-((z[1:] + z[:-1]) ** 2) / 8)
            cells /= cells.sum()
        curves.append((edges, cohort.share * np.append(0.0, np.cumsum(cells))))
    bottom = min(edges[np.argmax(below > 1e-6) - 1] for edges, below in curves)
    checks.size(
        (1 - bottom) / spacing * (2 * len(curves) + 4),
        f"a density that reaches {1 - bottom:.3g} times as far under threshold as the reset",
        "Lower refinement, or weaken the noise and the inhibition.",
    )
    common = 1 - spacing * np.arange(np.ceil((1 - min(bottom, 0.0)) / spacing) + 1, -1, -1)
    mass = np.diff(np.sum([np.interp(common, *curve) for curve in curves], axis=0))
    # Next to the sharp peak at reset the scheme undershoots a little.
    return common, np.maximum(mass, 0) * (mass.sum() / np.maximum(mass, 0).sum())


def _checked_step(dt: Any, lif: LIFArrays) -> float:
    return max(checks.scalar("dt", dt, second, minimum=0), vanishing_step(lif))


def _checked_refinement(refinement: Any) -> float:
    return checks.scalar("refinement", refinement, minimum=0.25, maximum=_MAX_REFINEMENT)
