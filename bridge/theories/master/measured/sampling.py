"""Run unconnected neurons under many input rates at once; SI floats."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
from brian2 import Hz, second

from bridge.theories.master.measured.passive import Dynamics
from ratenet import checks
from ratenet.checks import Floats
from ratenet.errors import AssumptionWarning
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.links import Input
from spiking.circuits.neuron import Neuron
from spiking.measures.rates import neuron_rates
from spiking.measures.trains import SpikeTrains
from spiking.networks.simulation import simulate_many

CELL = "cell"
#: The lengths of time over which Fano factors are taken.
FANO_SECONDS = np.array([0.005, 0.01, 0.02, 0.04, 0.08])
_ONSET_SECONDS = 0.01


@dataclass(frozen=True)
class Probe:
    """A neuron, and the inputs onto `CELL` whose rates a measurement sets."""

    neuron: Neuron
    inputs: tuple[Input, ...]


class Samples(NamedTuple):
    """One row for each setting of the input rates."""

    points: Floats  # [point, input]
    rates: Floats
    noise: Floats  # the variance of `rates`, divided by `rates`
    onset: Floats  # the rate in the first milliseconds
    fano: Floats  # [point, length of time]


class Effort(NamedTuple):
    """The size of a measurement. Times that are None follow from the neuron's equations."""

    points: int = 64
    neurons: int = 32
    duration: float | None = None
    transient: float | None = None
    seed: int = 0


def checked_effort(points: Any, neurons: Any, duration: Any, transient: Any, seed: Any) -> Effort:
    """Check the options that set the size of a measurement."""
    checks.scalar("points", points, maximum=2000)
    return Effort(
        checks.count("points", points, minimum=12),
        checks.count("neurons", neurons, minimum=2),
        None if duration is None else checks.scalar("duration", duration, second, above=0),
        None if transient is None else checks.scalar("transient", transient, second, minimum=0),
        checks.seed(seed),
    )


def spread_points(count: int, dimensions: int, seed: int) -> Floats:
    """Return evenly spread points of the unit cube; some lie on its faces, the first at 0."""
    if not dimensions:
        return np.zeros((count, 0))
    points = np.clip(1.1 * scipy.stats.qmc.Halton(dimensions, seed=seed).random(count) - 0.05, 0, 1)
    points[0] = 0
    return points


def sample(
    jobs: Sequence[tuple[Probe, Floats]], dt: float, effort: Effort, progress: bool | None
) -> list[Samples]:
    """Measure each probe at its [point, input] rates, all in one batch."""
    transient = effort.transient
    if transient is None:
        slowest = max(Dynamics(probe.neuron, probe.inputs).slowest_decay() for probe, _ in jobs)
        transient = min(max(2 * slowest, 0.1), 5.0)
    window = effort.duration or max(0.6, transient)
    cells = effort.neurons * sum(len(points) for _, points in jobs)
    checks.size(
        8 * cells + effort.neurons * window / FANO_SECONDS[0],
        f"neurons={effort.neurons} at each of {cells // effort.neurons} points, over {window:g} s,",
        "Lower neurons, points or duration.",
    )
    circuits = [
        Circuit(
            [Population(CELL, effort.neurons, probe.neuron)],
            inputs=[s.replace(rate=rate * Hz) for s, rate in zip(probe.inputs, point, strict=True)],
            dt=dt * second,
        )
        for probe, points in jobs
        for point in points
    ]
    seeds = np.random.default_rng(effort.seed).integers(2**32, size=len(circuits)).tolist()
    end = transient + window
    recordings = iter(
        simulate_many(circuits, end * second, seeds=seeds, max_rate=np.inf * Hz, progress=progress)
    )
    spans = [(transient, end - window / 2), (end - window / 2, end), (0, min(_ONSET_SECONDS, end))]
    results = []
    for _, points in jobs:
        trains = [next(recordings).spikes[CELL] for _ in points]
        early, late, onset = (
            np.array([neuron_rates(t, start=a * second, stop=b * second) for t in trains])
            for a, b in spans
        )
        _warn_of_drift(early, late, transient)
        rates = (early + late) / 2
        fano = np.array([_fano(found, transient, window) for found in trains])
        results.append(
            Samples(points, rates.mean(axis=1), _noise(rates, window), onset.mean(axis=1), fano)
        )
    return results


def _noise(rates: Floats, window: float) -> Floats:
    """Return the variance of the mean over [point, neuron] rates, relative to that mean."""
    counts, neurons = rates * window, rates.shape[1]
    # A few spikes cannot tell their own Fano factor, so ten Poisson spikes are added.
    fano = (neurons * counts.var(axis=1, ddof=1) + 10) / (counts.sum(axis=1) + 10)
    return fano / (neurons * window)


def _fano(trains: SpikeTrains, start: float, window: float) -> Floats:
    """Return the Fano factors of spike counts over `FANO_SECONDS`, pooled over the neurons."""
    result = np.ones(len(FANO_SECONDS))
    for k, width in enumerate(FANO_SECONDS):
        bins, index = int(window / width), np.floor((trains._times - start) / width).astype(int)
        inside = (index >= 0) & (index < bins)
        if inside.any():
            counts = np.bincount(
                (trains._neurons * bins + index)[inside], minlength=bins * len(trains)
            )
            result[k] = counts.var(ddof=1) / counts.mean()
    return result


def _warn_of_drift(early: Floats, late: Floats, transient: float) -> None:
    change, total = (late - early).sum(), (late + early).sum() / 2
    error = math.sqrt(((late - early) ** 2).sum())
    if abs(change) > 0.03 * total + 4 * error:
        warnings.warn(
            f"the measured rates still change by {change / total:+.0%} after the transient of "
            f"{transient:g} s, so they are not steady. Raise transient.",
            AssumptionWarning,
            stacklevel=4,
        )
