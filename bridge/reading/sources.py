"""Read groups that only fire: PoissonGroup, SpikeGeneratorGroup, and their hand-made likes."""

from typing import Any, NamedTuple

import numpy as np
import scipy
from brian2 import Hz, NeuronGroup, PoissonGroup, SpikeGeneratorGroup, second

from bridge.reading.algebra import Polynomial, collapsed, number
from bridge.reading.scope import Context, Scope
from bridge.reading.signals import signal
from ratenet.brian_internals import rates_of, refractory_of
from ratenet.stimuli import sampled
from spiking.circuits.code import quoted
from spiking.circuits.custom import CustomNeuron
from spiking.circuits.printing import amount

_SPIKES_PER_BIN = 100
_STATIONARITY_BINS = 10
_REGULAR_CV = 0.05


class Source(NamedTuple):
    """The rate of each neuron of an input group, and whether it fires as "poisson" or "regular"."""

    rate: Polynomial
    kind: str = "poisson"


def source_of(group: Any, context: Context) -> Source | None:
    """Return a group whose spikes depend on no other spikes; None for a group of neurons."""
    if isinstance(group, SpikeGeneratorGroup):
        return _listed_spikes(group, context)
    condition = group.events["spike"]
    draw = Scope(group, context).evaluate(condition).sole_atom
    threshold = context.program.of(group, "threshold", "refractory")
    is_chance = draw is not None and draw.kind == "count" and np.all(draw.detail == 1)
    if draw is not None and is_chance and not refractory_of(group):
        context.program.represent(threshold)
        return Source(draw.arguments[0] * number(1 / group.clock.dt_))
    if isinstance(group, NeuronGroup):
        return None
    if Scope(group, context).evaluate("rates").terms:
        term = quoted(rates) if isinstance(rates := rates_of(group), str) else "set during the run"
        text = f"has rates {term}, which are not a function of time that a stimulus can hold"
        context.findings.refuse("input rate", group, text)
    context.program.refuse(threshold)
    return Source(number(0.0))


def steady_rates(group: Any, context: Context) -> Any:
    """Return the rates of a PoissonGroup in hertz if they never change; else None."""
    if not isinstance(group, PoissonGroup):
        return None
    rates = Scope(group, context).evaluate("rates")
    return collapsed(rates.constant) if rates.is_constant else None


def poisson_neuron(rates: Any) -> CustomNeuron:
    """Return the neuron of a PoissonGroup that is a population."""
    parameters = {"rate": collapsed(rates) * Hz}
    return CustomNeuron("", threshold="rand() < rate*dt", parameters=parameters)


def _listed_spikes(group: Any, context: Context) -> Source:
    """Return each neuron's mean rate, times the time course of the whole group if it has one."""
    neurons, times = (group.variables[name].get_value() for name in ("neuron_index", "spike_time"))
    if not len(times):
        return Source(number(0.0))
    period, dt = group.variables["period"].get_value().item(), group.clock.dt_
    counts = np.bincount(neurons, minlength=len(group)).astype(float)
    order = np.lexsort((times, neurons))
    intervals = np.diff(times[order])[np.diff(neurons[order]) == 0]
    if period and counts.max() == 1:
        intervals = np.array([period, period])
    if len(intervals) > 1 and intervals.std() < _REGULAR_CV * intervals.mean():
        spanned = counts.max() * intervals.mean() > 0.9 * (period or times.max())
        if spanned:
            text = "is read as firing evenly for ever, each neuron with a phase of its own"
            context.findings.approximate("listed spikes", group, text)
            return Source(number(collapsed((counts > 0) / intervals.mean())), "regular")
    span = period or times.max() + max(times.max() / len(times), dt)
    coarse = np.histogram(times, _STATIONARITY_BINS, (0, span))[0]
    rate = number(collapsed(counts / span))
    if len(times) >= _STATIONARITY_BINS and scipy.stats.chisquare(coarse).pvalue > 1e-4:
        text = (
            f"is read as Poisson spikes at its mean rate, {len(times) / len(group) / span:.4g} Hz"
        )
    else:
        bins = int(min(max(len(times) / _SPIKES_PER_BIN, 10 * _STATIONARITY_BINS), span / dt))
        course = np.histogram(times, max(bins, 1), (0, span))[0] * max(bins, 1) / len(times)
        width = span / len(course) * second
        course = course if period else np.append(course, 0.0)
        rate *= signal(sampled(course * Hz, width, repeat=bool(period)))
        text = f"is read as Poisson spikes at its rate in bins of {amount(width)}"
    context.findings.approximate("listed spikes", group, text)
    return Source(rate)
