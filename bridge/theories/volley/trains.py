"""How the spike trains of a population differ from each other, from its densities.

A neuron hears a sample of each source population. What it does not share with its neighbours is
the sum of those trains' deviations from their mean. Regular trains deviate far less than Poisson
trains do, and in a volley that every neuron joins they hardly deviate at all. That private noise
is what breaks up volleys, so taking it as Poisson noise leaves too little synchrony.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain.cohorts import bounded_dispersion
from bridge.theories.jump.chain.evolution import Firing
from bridge.theories.jump.layout import Layout, Trains
from ratenet.checks import Floats

# The grids blur a smaller variance than this share of Poisson's, and may make it negative.
_LEAST_FANO = 0.01
# Larger jumps stand poorly for bursts.
_GREATEST_FANO = 2.0
# The least ratio of the two traces' time constants.
_APART = 3
# Fewer spikes than this in one trace's time constant are too rare to be regular.
_RARE = 1e-3


def trace_times(lif: LoweredLIF) -> Floats | None:
    """Return [population, 2]: a short and a long time, typical of the filters that it feeds."""
    if not (links := _scalable(lif)).any():
        return None
    source, membrane = lif.source[links], lif.tau[lif.target[links]]
    synapse = np.where(lif.tau_syn[links] > 0, lif.tau_syn[links], membrane)
    logarithms = np.sort(np.log([synapse, membrane]), axis=0)
    typical = np.tile(logarithms.mean(axis=1), (len(lif.size), 1))
    for k in np.unique(source):
        typical[k] = logarithms[:, source == k].mean(axis=1)
    short, long = np.maximum(np.exp(typical.T), _APART * lif.dt)
    return np.stack([np.minimum(short, long / _APART), long], axis=1)


def measured_trains(layout: Layout, firing: Firing, times: Floats | None, window: Floats) -> Trains:
    """Return the trains of a run that began with empty traces; `window` weighs its steps."""
    lif, members = layout.lif, _members(layout)
    rates = np.maximum(window @ firing.cohorts[:, :, 0], 0)
    mean = members @ rates
    relative = (rates + 1e-30) / (mean + 1e-30)[layout.population]
    dispersion = np.array([bounded_dispersion(1.0, square) for square in members @ relative**2])
    if times is None:
        return Trains(dispersion, np.ones(len(lif.links)))
    fano = np.ones(times.shape)
    for k, trace in np.argwhere(mean[:, None] * times > _RARE * lif.dt):
        own, fading = layout.population == k, np.exp(-lif.dt / times[k, trace])
        spikes, traces = firing.cohorts[:, own, 0], firing.cohorts[:, own, 1 + trace]
        private, poisson = _variances(spikes, traces, layout.share[own], relative[own], fading)
        fano[k, trace] = (window @ private) / (window @ poisson)
    fano = np.clip(fano, _LEAST_FANO, _GREATEST_FANO)
    return Trains(dispersion, _link_fano(lif, fano, times, mean / lif.dt))


def _scalable(lif: LoweredLIF) -> NDArray[np.bool_]:
    """Return which links act on a neuron through the mean and variance of their input alone.

    An instantaneous excitatory jump carries it over the threshold as a whole, however regular the
    train, so that jump keeps its size.
    """
    return (lif.source >= 0) & ((lif.tau_syn > 0) | (lif.weight < 0))


def _members(layout: Layout) -> Floats:
    """Return [population, cohort]: each cohort's share of each population."""
    return (np.arange(len(layout.lif.size))[:, None] == layout.population) * layout.share


def _variances(
    spikes: Floats, traces: Floats, shares: Floats, relative: Floats, fading: float
) -> tuple[Floats, Floats]:
    """Return, by step, the private variance of a population's trace, and that of Poisson trains.

    `spikes` [step, cohort] come with the `traces` that they find. A spike takes x to x + 1, so
    that it adds 2x + 1 to the square. A cohort's `relative` rate is not noise: the cohorts of its
    targets stand for that.
    """

    def decaying(added: Floats, kept: float) -> Floats:
        # Each step's sum, less what it kept of the one before, is what was added.
        band = np.broadcast_to([[1.0], [-kept]], (2, len(added)))
        return lapack.dtbtrs(band, added, uplo="L")[0].reshape(added.shape)

    mean, square = decaying(spikes, fading), decaying(2 * traces + spikes, fading**2)
    shared = np.outer(mean @ shares, relative)
    return (square - 2 * mean * shared + shared**2) @ shares, decaying(spikes @ shares, fading**2)


def _link_fano(lif: LoweredLIF, fano: Floats, times: Floats, rates: Floats) -> Floats:
    """Return what each link's trains leave of the variance that Poisson trains give a membrane.

    A single filter has the variance W(tau) = tau F(tau), in units that make Poisson's F = 1. It is
    taken as a power of tau, which is exact for Poisson trains and for fast periodic ones. By
    partial fractions, a synapse and a membrane in series have F = (W(m) - W(s)) / (m - s).
    """
    links, found = _scalable(lif), np.ones(len(lif.links))
    fano, times = fano[lif.source[links]].T, times[lif.source[links]].T
    power = np.clip(1 + np.log(fano[1] / fano[0]) / np.log(times[1] / times[0]), 0, 2)
    synapse, tau = lif.tau_syn[links], lif.tau[lif.target[links]]
    # A reset cuts the membrane's filter off. This exponential averages over as long a time.
    membrane = tau * np.tanh(0.5 / np.maximum(rates[lif.target[links]] * tau, 1e-9))
    membrane = np.where(np.isclose(membrane, synapse, rtol=1e-4, atol=0), 1.001 * synapse, membrane)
    slow, fast = (
        times[1] * fano[1] * (t / times[1]) ** power * (t > 0) for t in (membrane, synapse)
    )
    found[links] = (slow - fast) / (membrane - synapse)
    return np.minimum(found, _GREATEST_FANO)
