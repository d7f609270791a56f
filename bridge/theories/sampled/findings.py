"""How sampled neurons follow their input at each frequency, from the noise in that input itself.

The cross-spectrum of a neuron's spikes with its own input, over the power of that input, is its
linear response (reverse correlation; de Boer and Kuyper 1968).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from bridge.lowering import LoweredCircuit
from bridge.theories.records import Complexes, Response
from bridge.theories.sampled.loop import QUICK, Loop
from bridge.theories.sampled.takes import Take
from bridge.theories.sampled.tying import tied
from bridge.theories.terms import ONE
from ratenet.checks import Floats

# Spectra are summed in these fine bands. The bands that count are this wide, as a logarithm, or so
# narrow that they hold only this share of the power in a population's peaks.
_FINE, _WIDEST, _PEAK_SHARE = np.geomspace(2.0, 700.0, 800), 0.27, 0.12
_PEAK, _RIDGE, _LAG_HZ = 1.5, 1e-3, 8.0
# A response counts for nothing unless it has about this many standard errors.
_SIGNIFICANT = 1.5


@dataclass
class Spectra:
    """Sums, by population and band, of the products of its signals and then its inputs."""

    width: float
    sums: dict[int, Any] = field(default_factory=dict)
    counts: dict[int, Floats] = field(default_factory=dict)

    def add(self, population: int, take: Take, bins: int, inputs: Sequence[Any]) -> None:
        """Add a round; `inputs` are [bin, neuron]."""
        places = take.times * bins // take.steps * take.size + take.neurons
        events = {-1: None} | {k: marks.mean(axis=1) for k, marks in take.marks.items()}
        series = {
            k: np.bincount(places, marks, bins * take.size).reshape(bins, -1) / self.width
            for k, marks in events.items()
        }
        series |= {k: trace.mean(axis=2) for k, trace in take.traces.items()}
        columns = [*(series[k] for k in sorted(series)), *inputs]
        bands = np.searchsorted(_FINE, scipy.fft.rfftfreq(bins, self.width), "right") - 1
        inside = np.flatnonzero((bands >= 0) & (bands < len(_FINE) - 1))
        waves = np.stack([scipy.fft.rfft(np.float32(c), axis=0)[inside] for c in columns], axis=1)
        # What the neurons share is the drift of the rounds, and no response to their own input.
        waves -= waves.mean(axis=2, keepdims=True)
        products = (waves @ waves.conj().transpose(0, 2, 1)).astype(complex) * (self.width / bins)
        shape = len(_FINE) - 1, len(columns), len(columns)
        np.add.at(
            self.sums.setdefault(population, np.zeros(shape, complex)), bands[inside], products
        )
        np.add.at(self.counts.setdefault(population, np.zeros(shape[0])), bands[inside], take.size)

    def merged(self, slowest: float) -> tuple[Floats, "Spectra"]:
        """Return wider bands, and their frequencies. They stay narrow where neurons ring.

        Elsewhere nothing changes within less than the inverse of the `slowest` time constant.
        """
        filled = np.flatnonzero(self.counts[0])
        hertz = np.sqrt(_FINE[1:] * _FINE[:-1])[filled]
        length = np.log(hertz + 0.6 / max(slowest, 0.02)) / _WIDEST
        for k, sums in self.sums.items():
            power, counts = sums[filled, 0, 0].real, self.counts[k][filled]
            # The power of a train tends to its rate, and a peak is what lies well above that.
            peaks = np.maximum(power - _PEAK * counts * power.sum() / counts.sum(), 0)
            length = (
                length
                + np.cumsum(peaks) / max(peaks.sum(), 0.05 * power.sum(), 1e-300) / _PEAK_SHARE
            )
        starts = np.unique(np.floor(length - length[0]), return_index=True)[1]
        summed, counted = (
            {k: np.add.reduceat(own[filled], starts) for k, own in table.items()}
            for table in (self.sums, self.counts)
        )
        middles = np.add.reduceat(hertz * self.counts[0][filled], starts) / counted[0]
        return middles, Spectra(self.width, summed, counted)

    def response(
        self, population: int, signals: int, frequencies: Floats, still: Floats
    ) -> Complexes:
        """Return [band, input]: the change of the rate with each input; `still` is at 0 Hz."""
        sums, counts = self.sums[population], self.counts[population]
        power = np.einsum("bkk->bk", sums).real
        scale = np.sqrt(np.where(power > 0, power, np.inf))[:, signals:]
        among = sums[:, signals:, signals:] / scale[:, :, None] / scale[:, None, :]
        inverse = np.linalg.inv(among + _RIDGE * np.eye(scale.shape[1]))
        found = np.einsum("bk,bkl->bl", sums[:, 0, signals:] / scale, inverse)
        unexplained = power[:, 0] - np.einsum("bk,bk->b", found, sums[:, signals:, 0] / scale).real
        noise = (unexplained / np.maximum(counts, 1))[:, None] * np.einsum("bkk->bk", inverse).real
        if not len(still):
            return found
        found, noise = tied(frequencies, found / scale, noise / scale**2, still)
        return (
            found
            * np.clip(1 - _SIGNIFICANT**2 * noise / (np.abs(found) ** 2 + 1e-300), 0, 1) ** 0.5
        )


@dataclass(frozen=True)
class Findings:
    """What a sample showed in a state, at 0 Hz and in bands around `frequencies`.

    Attributes
    ----------
    links, spikes
        [frequency, link] and [frequency, population], as in a `Response`.
    signal_slopes
        [signal, population]: the change of a signal's mean with the rate of its source.
    noise_gain
        The change of each rate with the logarithm of the variance of its recurrent input.
    """

    frequencies: Floats
    links: Complexes
    spikes: Floats
    signal_slopes: Floats
    noise_gain: Floats

    def lags(self, circuit: LoweredCircuit) -> Floats:
        """Return for each population the time constant that gives its links their phase lag."""
        lags = lag_of(self.frequencies, self.links) + circuit.delay
        weights = np.abs(self.links[0].real)[:, None] * circuit.gather
        return (lags @ weights + 1e-12 * 0.01) / (weights.sum(axis=0) + 1e-12)

    @property
    def response(self) -> Response:
        """The bands, joined by straight lines."""

        def between(table: Any) -> Any:
            return lambda f: np.transpose([np.interp(f, self.frequencies, c) for c in table.T])

        return Response(
            between(self.links), between(self.spikes), self.frequencies[-1], None, self.frequencies
        )


def lag_of(frequencies: Floats, responses: Complexes) -> Floats:
    """Return the time constants that give [frequency, ...] responses their phase lag."""
    band = np.abs(frequencies - _LAG_HZ).argmin()
    angle = np.clip(-np.angle(responses[band] * np.sign(responses[0].real)), 0.05, 1.4)
    return np.tan(angle) / (2 * np.pi * frequencies[band])


def findings_of(
    loop: Loop, slopes: Sequence[Floats], nudges: Mapping[int, Floats], spectra: Spectra
) -> Findings:
    """Return the findings from the `slopes` and `nudges` of each population's twins."""
    middles, spectra = spectra.merged(loop.slowest)
    frequencies = np.append(0.0, middles)
    passed = np.zeros((len(frequencies), len(loop.routes.signals)), complex)
    spikes, responses = np.zeros((len(frequencies), len(slopes))), []
    for k, own in enumerate(slopes):
        signals, sums = loop.signals_of(k), spectra.sums[k]
        # The probes that moved the rate most tell best how the other signals go with it.
        moved, power = own * np.append(nudges.get(k, []), 0.0), sums[:, 0, 0].real
        passed[0, signals] = moved @ moved[0] / max(moved[0] @ moved[0], 1e-300)
        passed[1:, signals] = sums[:, : len(signals), 0] / np.maximum(power, 1e-300)[:, None]
        passed[:, k] = 1
        spikes[1:, k] = power / np.maximum(spectra.counts[k], 1)
        still, moving = own[0, :-1], spectra.response(k, len(signals), middles, own[0, :-1])
        # Without slow variables the lowest band is the steady response, and is the more precise.
        lowest = np.abs(moving[0]) * np.sign(still)
        agrees = loop.slowest <= QUICK and (np.abs(lowest - still) <= 0.25 * np.abs(still)).all()
        responses.append(np.vstack([lowest if agrees else still, moving]))
    links = np.zeros((len(frequencies), len(loop.circuit.links)), complex)
    for number, inlet, factor in loop.rig.entries:
        if (route := loop.routes.routes[number]).signal is not None:
            weight = loop.feeder.mixers[number].strength / loop.circuit.indegree[route.link]
            own = responses[route.target][:, loop.rig.inlets[route.target].index(inlet)]
            links[:, route.link] += own * weight * np.mean(factor) * passed[:, route.signal]
    # An input acts as recurrent spikes do at the same receptors.
    for k, record in enumerate(loop.circuit.inputs, len(loop.circuit.projections)):
        inlets = {
            i.variable: n
            for n, i in enumerate(loop.rig.inlets[record.target])
            if not i.summed and i.felt == ONE
        }
        landings = loop.rig.members[record.target].landings(record.link)
        for variable, factor in landings.items() if landings.keys() <= inlets.keys() else ():
            links[:, k] += (
                responses[record.target][:, inlets[variable]] * record.weight * np.mean(factor)
            )
    spikes[0] = spikes[1]
    sources = np.array([signal.source for signal in loop.routes.signals])
    return Findings(
        frequencies=frequencies,
        links=links,
        spikes=spikes,
        signal_slopes=(sources[:, None] == np.arange(len(slopes))) * passed[0, :, None].real,
        noise_gain=np.array([own[0, -1] for own in slopes]),
    )
