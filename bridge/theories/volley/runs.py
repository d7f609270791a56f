"""Run a circuit's densities until their cohorts and private noise agree with their own firing."""

from typing import NamedTuple

import numpy as np

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain.cohorts import Network
from bridge.theories.jump.chain.evolution import Firing
from bridge.theories.jump.density import DensityRun
from bridge.theories.jump.discretization import jump_network
from bridge.theories.jump.layout import Layout, Trains
from bridge.theories.volley.trains import measured_trains, trace_times
from ratenet.checks import Floats
from ratenet.display import progress_bar
from spiking.circuits.reason import Reason

# The lengths of the rounds that renew the trains, in the circuit's slowest time constant.
_INDEPENDENT_ROUNDS, _FINITE_ROUNDS = (4, 4, 5), (6, 8, 14)
# One such time constant moves at most about so many cells, which keeps an average within seconds.
_MAX_WORK, _MIN_STEPS = 2_000_000, 100
# With the last trains the run goes on in stretches of this length. It takes further ones until each
# rate's standard error is this small.
_STRETCH, _MAX_STRETCHES, _AIM = 40, 4, 0.01
# Rates below this share of the highest do not prolong a run.
_MINOR = 0.05
# The share of the run that is left out of the average, and the number of blocks in the rest.
_SETTLING, _BLOCKS = 0.2, 10
# Over so many time constants, the random numbers are stratified.
_STRATUM = 5
# The cohorts, and the standard deviations that they span on each side.
_COHORTS, _REACH = 6, 2.0
_LEVELS, _REFINEMENT = 4, 0.75


class Independent(NamedTuple):
    """The steady state of the densities when their neurons fire independently; rates in hertz."""

    rates: Floats
    error: Floats  # the last correction
    trains: Trains


class Average(NamedTuple):
    """The time average of the densities of finite populations; rates in hertz."""

    rates: Floats
    error: Floats  # the standard error
    drift: Floats  # by how much the rates differ from those that the cohorts were made for
    steadiness: Floats  # the squared mean of the expected rate over its mean square
    unresolved: list[Reason]


class Runs:
    """The runs of one circuit's densities, around the steady state with these `rates`."""

    def __init__(self, lif: LoweredLIF, rates: Floats) -> None:
        self._lif, self._rates = lif, rates
        self._net, self._times = _coarse_network(lif), trace_times(lif)
        run = DensityRun(self._layout(rates, None, finite=False))
        run.start_at(rates, lif.external)
        slowest = max(lif.tau.max(), (lif.tau_syn + lif.delay).max(initial=0.0))
        self._unit = max(min(round(slowest / lif.dt), _MAX_WORK // (run.occupied + 1)), _MIN_STEPS)

    def independent(self, gain: Floats) -> Independent:
        """Return the densities' own steady state, by Newton's method with the slopes `gain`.

        They are driven in an open loop, because that state may be unstable.
        """
        lif, rates, trains = self._lif, self._rates, None
        for length in _INDEPENDENT_ROUNDS:
            run = DensityRun(self._layout(rates, trains, finite=False), traces=self._times)
            run.start_at(rates, lif.external)
            firing = self._advance(run, length, coupled=False)
            output, trains = self._measure(run, firing)
            step = np.linalg.lstsq(np.eye(len(rates)) - gain, output - rates)[0]
            # Near a fold the step is too long to be linear.
            rates = np.clip(rates + step, rates / 2, 2 * np.maximum(rates, output))
        assert trains is not None
        return Independent(rates, np.abs(step), trains)

    def finite(self, trains: Trains, *, from_rest: bool, brief: bool = False) -> Average:
        """Return the average when each population's number of spikes is drawn.

        The run starts `from_rest`, as a simulation does, or else in the steady state. A `brief`
        one ends as soon as it has settled.
        """
        rates, rng, firings = self._rates, np.random.default_rng(0), []
        run = DensityRun(self._layout(rates, trains, finite=True), rng, self._times)
        if not from_rest:
            run.start_at(rates, self._lif.external)
        for length in progress_bar(_FINITE_ROUNDS, label="Settling volleys"):
            firings.append(self._advance(run, length))
            rates, trains = self._measure(run, firings[-1])
            times = self._times if len(firings) < len(_FINITE_ROUNDS) else None
            before, run = run, DensityRun(self._layout(rates, trains, finite=True), rng, times)
            run.take_over(before)
        if brief:
            return _average(firings, run.layout, rates)
        for _ in progress_bar(range(_MAX_STRETCHES), label="Sampling volleys"):
            firings.append(self._advance(run, _STRETCH))
            average = _average(firings, run.layout, rates)
            if (average.error <= _AIM * average.rates)[
                average.rates > _MINOR * average.rates.max()
            ].all():
                break
        return average

    def _layout(self, rates: Floats, trains: Trains | None, *, finite: bool) -> Layout:
        lif = self._lif
        return Layout(
            lif, self._net, rates, lif.external, finite=finite, trains=trains, steady=True
        )

    def _advance(self, run: DensityRun, length: int, *, coupled: bool = True) -> Firing:
        """Go on for so many time constants."""
        external = np.tile(self._lif.external, (length * self._unit, 1))
        strata = np.array_split(external, max(length // _STRATUM, 1))
        parts = [run.advance(own, coupled=coupled) for own in strata]
        return Firing(*map(np.concatenate, zip(*parts, strict=True)))

    def _measure(self, run: DensityRun, firing: Firing) -> tuple[Floats, Trains]:
        """Return the rates and trains of a round, after a time constant for its traces to fill."""
        window = np.append(np.zeros(self._unit), _hann(len(firing.drawn) - self._unit))
        trains = measured_trains(run.layout, firing, self._times, window)
        return window @ firing.drawn / self._lif.dt, trains


def _coarse_network(lif: LoweredLIF) -> Network:
    """Return the network with few levels and cells, and with evenly spaced cohorts.

    A Gauss rule puts nearly all neurons into two or three cohorts. These would lock to a rhythm as
    so many oscillators, where the real neurons drift apart.
    """
    net = jump_network(lif, lif.dt, cohorts=_COHORTS, refinement=_REFINEMENT)
    nodes = np.linspace(-_REACH, _REACH, _COHORTS)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    nodes /= np.sqrt(weights @ nodes**2)
    return net._replace(nodes=nodes, weights=weights, levels=np.minimum(net.levels, _LEVELS))


def _average(firings: list[Firing], layout: Layout, typical: Floats) -> Average:
    """Return the average of a run whose last `layout` was made for the `typical` rates."""
    drawn, expected = np.concatenate([(own.drawn, own.expected) for own in firings], axis=1)
    settled = slice(round(_SETTLING * len(drawn)), None)
    rates, error = _mean_and_error(drawn[settled] / layout.lif.dt)
    mean, square = expected[settled].mean(axis=0), (expected[settled] ** 2).mean(axis=0)
    steadiness = (mean**2 + 1e-60) / (square + 1e-60)
    return Average(rates, error, np.abs(rates - typical), steadiness, layout.unresolved)


def _hann(steps: int) -> Floats:
    """Return weights that sum to 1 and fade at both ends, so that no volley is cut in two."""
    weights = np.sin(np.pi * (np.arange(steps) + 0.5) / steps) ** 2
    return weights / weights.sum()


def _mean_and_error(rates: Floats) -> tuple[Floats, Floats]:
    """Return the mean of `rates` [step, population] and its standard error, from blocks.

    Each block overlaps half of the next, which for white noise correlates them by 1/6.
    """
    half = len(rates) // (_BLOCKS + 1)
    blocks = np.array([_hann(2 * half) @ rates[k * half : (k + 2) * half] for k in range(_BLOCKS)])
    return blocks.mean(axis=0), blocks.std(axis=0, ddof=1) * np.sqrt((1 + 2 / 6) / _BLOCKS)
