"""The cohorts, grids and moves on which a circuit's voltage densities are followed in time."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from bridge.lowering import LoweredLIF
from bridge.theories.jump.chain import evolution
from bridge.theories.jump.chain.cohorts import Network, cohort_counts, cohort_drive
from bridge.theories.jump.chain.current import Current, synaptic_current
from bridge.theories.jump.chain.estimate import settle
from bridge.theories.jump.chain.evolution import Channels, Cohorts, Moves
from bridge.theories.jump.chain.grid import resolving_spacing
from bridge.theories.jump.chain.neuron_input import NeuronInput, choose_grid
from ratenet import checks
from ratenet.checks import Floats, Ints
from spiking.circuits.reason import Reason

# The grid reaches this many gaps further down than typical input needs. Only occupied cells cost.
_DEPTH = 20.0
_MAX_CELLS = 50_000
# Weak noise gets at most so many cells from reset to threshold: in one density, and in all levels
# of a population's cohorts.
_MAX_RESOLUTION, _MAX_WORK = 10_000, 60_000
# Keeps the wiring's spread defined for sources that are silent at the reference rates.
_FLOOR_HZ = 1e-3
# A channel keeps this share of Poisson noise, so that its jumps stay finite in number.
_LEAST_NOISE = 0.01


class Trains(NamedTuple):
    """How the spike trains of a population differ from each other."""

    dispersion: Floats  # by population, as in `Activity`
    fano: Floats  # by link: the noise that they give one neuron, over that of Poisson trains


class Cohort(NamedTuple):
    """Neurons that share one density."""

    population: int
    share: float
    gain: Floats  # by channel: the jumps that it gets per spike of the average source neuron
    drive: NeuronInput  # at the typical rates
    current: Current


class Layout:
    """The cohorts and grids of `net` that suit the typical `rates` and `external` link rates.

    `net` has one kind of neuron for each population, and one synaptic current.

    The populations have their own sizes if they are `finite`. Without `trains`, spikes are Poisson
    and the dispersion is that of the steady state. If the rates stay `steady`, the grids of
    strongly inhibited cohorts may be coarse. The grids also resolve weak noise at each pair of
    rates and link rates in `passing`.
    """

    def __init__(
        self,
        lif: LoweredLIF,
        net: Network,
        rates: Floats,
        external: Floats,
        *,
        finite: bool = False,
        trains: Trains | None = None,
        steady: bool = False,
        passing: Sequence[tuple[Floats, Floats]] = (),
    ) -> None:
        self.lif, self.net, self._finite = lif, net, finite
        self._steady, self._passing = steady, passing
        self.channels = _channels(lif, net.link, net.memory)
        self._scale = self._private_share(trains)
        rates, external = np.maximum(rates, _FLOOR_HZ), np.maximum(external, _FLOOR_HZ)
        self.cohorts = self._divide(rates, external, trains)
        self.population = np.array([cohort.population for cohort in self.cohorts])
        self.share = np.array([cohort.share for cohort in self.cohorts])

    def sending(self, rates: Floats, external: Floats) -> Floats:
        """Return the spikes per step of each channel's average source."""
        net = self.net
        return np.where(net.source >= 0, rates[net.source], external[net.link]) * self.lif.dt

    def drive(self, cohort: Cohort, rates: Floats, external: Floats) -> NeuronInput:
        """Return a cohort's input at other rates than the typical ones."""
        spikes = self.sending(rates, external)[self._own(cohort.population)]
        return cohort.drive._replace(counts=cohort.gain * spikes)

    @cached_property
    def spacing(self) -> Floats:
        """The width of each cohort's cells."""
        densities = np.bincount(self.population) * self.net.levels
        finest = np.maximum(1 / _MAX_RESOLUTION, densities / _MAX_WORK)[self.population]
        return np.maximum(self._resolving_spacing, np.minimum(finest, self._usual_spacing))

    @property
    def cells(self) -> int:
        """The number of cells that the deepest grid needs."""
        spacing, needed = self._typical_grids
        return min(math.ceil(((_DEPTH + spacing * needed) / self.spacing).max()), _MAX_CELLS)

    @property
    def unresolved(self) -> list[Reason]:
        """The populations whose noise is too weak for their grids."""
        # The spacing was chosen for an error of 0.5%, which grows as its square or cube.
        coarse = np.unique(self.population[self.spacing > 2 * self._resolving_spacing])
        return [
            Reason(
                "unresolved",
                f"the noise of {self.lif.names[k]} is too weak for the grid on "
                "which its voltage is followed in time",
            )
            for k in coarse
        ]

    def tables(self, fading: Floats) -> tuple[Channels, Cohorts, Moves]:
        """Return what `evolve` takes; `fading` is [population, layer]."""
        net, of = self.net, self.population
        moves = [self._moves(*own) for own in zip(self.cohorts, self.spacing, strict=True)]
        kind, channel, *others = np.concatenate(moves).T.copy()
        currents = [cohort.current for cohort in self.cohorts]
        waits = zip(currents, 1 + net.dead_steps[of], strict=True)
        cohorts = Cohorts(
            population=of,
            share=self.share,
            spacing=self.spacing,
            decay=np.array([cohort.drive.decay for cohort in self.cohorts]),
            rest=np.array([cohort.drive.rest for cohort in self.cohorts]),
            dead_steps=net.dead_steps[of].astype(np.int64),
            levels=net.levels[of],
            memory=np.array([current.memory for current in currents]),
            nodes=_padded([current.nodes for current in currents]),
            onward=_padded([current.switching(1) for current in currents]),
            after_spike=_padded([current.switching(steps) for current, steps in waits]),
            fading=fading[of],
            first=np.cumsum([0, *map(len, moves)]),
        )
        return self.channels, cohorts, Moves(*np.array([kind, channel], np.int64), *others)

    def _own(self, population: int) -> slice:
        return slice(*self.net.first[population : population + 2])

    def _divide(self, rates: Floats, external: Floats, trains: Trains | None) -> list[Cohort]:
        """Return the cohorts of all populations."""
        net, sending, found = self.net, self.sending(rates, external), []
        activity = settle(net, rates * self.lif.dt, external * self.lif.dt)
        if trains is not None:
            activity.dispersion[:] = trains.dispersion
        # Smaller jumps, and as many more of them, keep the mean and lower the variance.
        scaled = net._replace(jump=net.jump * self._scale)
        for k in range(len(rates)):
            own, (shares, heard) = self._own(k), cohort_counts(net, activity, k)
            for share, counts in zip(shares, heard / self._scale[own], strict=True):
                drive = cohort_drive(scaled, k, counts)
                current = synaptic_current(drive, net.levels[k])
                found.append(Cohort(k, share, counts / sending[own], drive, current))
        return found

    def _private_share(self, trains: Trains | None) -> Floats:
        """Return, by channel, the noise that a neuron has for itself, over Poisson noise."""
        net = self.net
        # A finite source's noise is partly in its mean. For jumps, binomial counts allow for that.
        unshared = 1 - net.wiring["connected"] * (self._finite & (net.memory > 0))
        return np.maximum(unshared * (1 if trains is None else trains.fano[net.link]), _LEAST_NOISE)

    @cached_property
    def _typical_grids(self) -> Floats:
        """The spacings, and the numbers of cells, of the stationary theory."""
        resolution = self.net.resolution
        return np.transpose([choose_grid(c.drive, resolution[c.population]) for c in self.cohorts])

    @cached_property
    def _usual_spacing(self) -> Floats:
        cell = 1 / self.net.resolution[self.population]
        return np.clip(self._typical_grids[0], cell / 2, None if self._steady else cell)

    @cached_property
    def _resolving_spacing(self) -> Floats:
        """The spacing that each cohort's weakest noise asks for."""
        spacing = self._usual_spacing.copy()
        for row, cohort in enumerate(self.cohorts):
            for drive in (cohort.drive, *(self.drive(cohort, *pair) for pair in self._passing)):
                spacing[row] = resolving_spacing(drive, spacing[row])
        return spacing

    def _moves(self, cohort: Cohort, spacing: float) -> list[tuple[float, ...]]:
        """Return a cohort's moves in one step, as rows of `Moves`."""
        net, drive, decay = self.net, cohort.drive, cohort.drive.decay
        # Noise and inhibition come before the leak and excitation after it, so that only upward
        # moves follow once mass has gone far above threshold.
        noise = drive.noise * math.sqrt(1 - decay * decay) / decay / spacing
        before: list[tuple[float, ...]] = [(evolution.NOISE, 0, noise, 0, 0)] if noise else []
        after: list[tuple[float, ...]] = []
        for own, gain in enumerate(cohort.gain):
            c = net.first[cohort.population] + own
            jump, kind, sources = drive.jumps[own] / spacing, evolution.COUNTS, net.sources[c]
            if net.memory[c] > 0:
                kind = evolution.CURRENT
            elif self._finite and np.ptp(self.channels.lags[c]) == 1:
                kind, sources = evolution.VOLLEY, self.lif.size[net.source[c]] / self._scale[c]
            if jump > 0 and kind != evolution.CURRENT:
                after.append((kind, c, jump * decay, gain, sources))
            else:
                before.append((kind, c, jump, gain, sources))
        return [*before, (evolution.LEAK, 0, 0, 0, 0), *after]


def _padded(arrays: list[Floats]) -> Floats:
    """Stack vectors or square matrices of different sizes, with zeros where one is smaller."""
    largest = max(map(len, arrays))
    stack = np.zeros((len(arrays), *[largest] * arrays[0].ndim))
    for own, array in zip(stack, arrays, strict=True):
        own[tuple(map(slice, array.shape))] = array
    return stack


def _channels(lif: LoweredLIF, link: Ints, memory: Floats) -> Channels:
    """Return the channels with their delays, rounded to steps as in Brian2."""
    mean, sd = lif.delay / lif.dt, lif.delay_sd / lif.dt
    longest = (mean + 8 * sd).max(initial=0.0)
    checks.size(
        longest * (2 * len(mean) + len(link) + len(lif.size)),
        f"a delay of up to {longest * lif.dt:g} s at dt={lif.dt:g} s",
        "Shorten the delays or lengthen the time step.",
    )
    steps = np.arange(round(longest) + 1)
    shares = (steps == np.round(mean)[:, None]).astype(float)
    lags = np.round(mean).astype(np.int64)[:, None] + np.array([0, 1])
    for varied in np.flatnonzero(sd):
        scale = sd[varied] ** 2 / mean[varied]
        below = gammainc(mean[varied] / scale, (steps + 0.5) / scale)
        shares[varied], lags[varied] = np.diff(below, prepend=0.0) / below[-1], (0, len(steps))
    lags[lif.source < 0] = 0
    return Channels(link, lif.source[link], memory, lags[link], shares[link])
