"""Transfer functions far from any state, from twins of a few neurons under widely spread input."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.lowering import LoweredCircuit
from bridge.theories.master.measured.smoothing import Axes, RateSurface
from bridge.theories.sampled.curves import KNEES, curve_basis
from bridge.theories.sampled.loop import Loop
from bridge.theories.sampled.twins import scale_input
from ratenet.checks import Floats
from ratenet.display import progress_bar

# Each round tries so many inputs, each on twins of the same few neurons, for so many seconds.
_POINTS, _NEURONS, _SECONDS = 96, 16, 0.6
_SAMPLED, _ROUNDS = 128, 3
# The trains whose fluctuations are scaled have at least this rate, in hertz.
_LIVELY = 10.0


@dataclass(frozen=True)
class Chart:
    """One population's rate over its inlets and inputs, each scaled from `low` to `high`.

    `strengths` turn the means of the signals, and then 1, into those of the inlets. `inputs` sums
    the external rates of the links whose spikes act alike.
    """

    strengths: Floats
    inputs: Floats
    low: Floats
    high: Floats

    def place(self, signals: Floats, external: Floats) -> Floats:
        """Return the coordinates of [point, signal] means and [point, link] external rates."""
        inlets = signals @ self.strengths[:, :-1].T + self.strengths[:, -1]
        values = np.hstack([inlets, external @ self.inputs.T])
        return (values - self.low) / np.where(self.high != self.low, self.high - self.low, np.inf)


class Survey:
    """Each population's rate for sources up to `top` hertz and inputs up to `most`, by link.

    It is densest around the rates of the `states` [state, population].
    """

    def __init__(self, circuit: LoweredCircuit, states: Floats, top: float, most: Floats) -> None:
        def origins(sampled: int, _: int) -> Any:
            return np.tile(((np.arange(_NEURONS) + 0.5) * sampled / _NEURONS).astype(int), _POINTS)

        size = len(circuit.size)
        loop = Loop(circuit, [_SAMPLED] * size, origins, dials_inputs=True)
        self._sources = np.array([signal.source for signal in loop.routes.signals])
        self._curves = np.zeros((len(self._sources), len(KNEES) + 1))
        surveyor = _Surveyor(loop, np.maximum(states.mean(axis=0), _LIVELY))
        self._fit_curves(loop, surveyor.scaled_round())
        ends = self._signals(np.array([np.zeros(size), np.full(size, top)]))
        self._charts = [_chart(loop, k, ends, most) for k in range(size)]
        self._surfaces: list[Any] = [None] * size
        points: list[list[Floats]] = [[] for _ in range(size)]
        outputs: list[list[Floats]] = [[] for _ in range(size)]
        for _ in progress_bar(range(_ROUNDS), label="Surveying transfer functions"):
            new = [self._design(k, circuit, states, top, most, loop.rng) for k in range(size)]
            for k, found in enumerate(surveyor.round(self._charts, new)):
                points[k].append(new[k])
                outputs[k].append(found)
                self._surfaces[k] = _surface(np.vstack(points[k]), np.hstack(outputs[k])[0])
        self._fit_curves(loop, [np.hstack(own) for own in outputs])

    def __call__(self, rates: Floats, external: Floats) -> Floats:
        """Return the rate of each population."""
        signals = self._signals(rates[None])
        places = (chart.place(signals, external[None]) for chart in self._charts)
        return np.array([own(_padded(x))[0] for own, x in zip(self._surfaces, places, strict=True)])

    def _signals(self, rates: Floats) -> Floats:
        """Return [point, signal] for [point, population] rates."""
        found = np.einsum("psk,sk->ps", curve_basis(rates[:, self._sources]), self._curves)
        return np.hstack([rates, found[:, rates.shape[1] :]])

    def _fit_curves(self, loop: Loop, outputs: list[Floats]) -> None:
        """Fit how each signal's mean goes with the rate, from each population's [signal, point]."""
        for k, own in enumerate(outputs):
            weights = 1 / np.sqrt(own[0] + 1)[:, None]
            fit = np.linalg.lstsq(curve_basis(own[0]) * weights, own.T * weights, rcond=1e-3)[0]
            self._curves[loop.signals_of(k)] = fit.T

    def _design(
        self, k: int, circuit: LoweredCircuit, states: Floats, top: float, most: Floats, rng: Any
    ) -> Floats:
        """Return a round's points: half around the states, and half where the rate is in range."""
        shape = 20 * _POINTS, len(circuit.size)
        near = (states[rng.integers(len(states), size=shape[0])] + 1) * rng.lognormal(0, 0.6, shape)
        far = Axes(np.zeros(1), np.full(1, top)).to_rates(rng.random(shape))
        given = circuit.external * rng.lognormal(0, 0.2, (shape[0], len(most)))
        external = np.vstack([np.minimum(given, most), most * rng.random(given.shape)])
        places = self._charts[k].place(
            self._signals(np.minimum(np.vstack([near, far]), top)), external
        )
        worth = np.ones(len(places))
        if self._surfaces[k] is not None:
            rates = self._surfaces[k](_padded(places))
            worth = 0.03 + (rates > 0.2) * (rates < 1.5 * top)
        halves = zip(np.split(places, 2), np.split(worth, 2), strict=True)
        picks = [rng.choice(x, _POINTS // 2, replace=False, p=w / w.sum()) for x, w in halves]
        return np.clip(np.vstack(picks), 0, 1)


class _Surveyor:
    """Runs a loop in which the sampled neurons only supply the fluctuations of the twins' input."""

    def __init__(self, loop: Loop, rates: Floats) -> None:
        self._loop, self._heard = loop, loop.primed(rates)
        self._rates = [[own.copy() for own in loop.rig.input_rates(k)] for k in range(len(rates))]

    def scaled_round(self) -> list[Floats]:
        """Return what the twins send when each part of their input is scaled at random."""
        loop = self._loop
        loop.load(self._heard)
        for k, inlets in enumerate(loop.rig.inlets):
            # Sums may balance each other, as the two voltages across a gap junction do.
            factors = loop.rng.lognormal(0, 0.7, (len(inlets) + len(self._rates[k]), _POINTS))
            factors[: len(inlets)][[inlet.summed for inlet in inlets]] = factors[:1]
            self._set(k, np.repeat(factors, _NEURONS, axis=1), len(inlets))
        return self._measured()

    def round(self, charts: list[Chart], points: list[Floats]) -> list[Floats]:
        """Return, by population, [signal, point]: what the twins send at its chart's points."""
        loop = self._loop
        loop.load(self._heard)
        for k, (chart, own) in enumerate(zip(charts, points, strict=True)):
            wanted = np.repeat(chart.low + own * (chart.high - chart.low), _NEURONS, axis=0).T
            inlets = len(chart.strengths)
            now = (chart.strengths @ np.append(self._heard, 1))[:, None]
            self._set(
                k,
                np.divide(wanted[:inlets], now, np.ones((inlets, wanted.shape[1])), where=now != 0),
                inlets,
            )
            links = np.flatnonzero(chart.inputs.any(axis=0))
            first = chart.inputs.argmax(axis=1)
            for link, live, start in zip(
                links, loop.rig.input_rates(k), self._rates[k], strict=True
            ):
                twins = slice(len(loop.chosen[k]), None)
                gains = start[twins] / start[twins].mean() if start.any() else 1.0
                live[twins] = gains * wanted[inlets:][first == link].sum(axis=0)
        return self._measured()

    def _set(self, k: int, factors: Floats, inlets: int) -> None:
        loop, sampled = self._loop, len(self._loop.chosen[k])
        means = np.reshape(loop.feeder.means(k), (inlets, sampled))[
            :, loop.rig.origins[k][sampled:]
        ]
        scale_input(loop, k, means * (factors[:inlets] - 1), np.sqrt(np.abs(factors[:inlets])))
        for live, start, factor in zip(
            loop.rig.input_rates(k), self._rates[k], factors[inlets:], strict=False
        ):
            live[sampled:] = start[sampled:] * factor

    def _measured(self) -> list[Floats]:
        loop = self._loop
        loop.run(min(3 * loop.slowest, 4.0) + 0.05)
        outputs = (loop.outputs(k, take) for k, take in enumerate(loop.run(_SECONDS)))
        twins = (own[:, -_POINTS * _NEURONS :] for own in outputs)
        return [own.reshape(len(own), _POINTS, _NEURONS).mean(axis=2) for own in twins]


def _chart(loop: Loop, k: int, ends: Floats, most: Floats) -> Chart:
    """Return a chart that spans the signals' means at the two `ends`."""
    circuit, strengths = loop.circuit, loop.strengths(k)
    kinds: dict[Any, list[int]] = {}
    for link, record in enumerate(circuit.links):
        if record.source < 0 and record.target == k:
            kinds.setdefault(record.link.replace(rate=0, sources=None), []).append(link)
    rows = [np.isin(np.arange(len(most)), links) for links in kinds.values()]
    inputs = np.reshape(rows, (len(rows), len(most))).astype(float)
    low, high = ends @ strengths[:, :-1].T + strengths[:, -1]
    return Chart(
        strengths, inputs, np.append(low, np.zeros(len(rows))), np.append(high, inputs @ most)
    )


def _surface(points: Floats, rates: Floats) -> RateSurface:
    places = _padded(points)
    axes = Axes(np.zeros(places.shape[1]), np.ones(places.shape[1]))
    return RateSurface(axes, places, rates, np.full(len(rates), 1 / (_NEURONS * _SECONDS)))


def _padded(places: Floats) -> Floats:
    """Return coordinates that a surface can take: at least one, and none far outside."""
    return np.clip(places, 0, 2) if places.shape[1] else np.zeros((len(places), 1))
