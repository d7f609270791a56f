"""The units of a network, linearized about the rates of all neurons."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import null_space

from bridge.lowering import LinkRecord, LoweredCircuit
from bridge.network.nyquist import Stability, assess
from bridge.network.sharing import Sharing, shared_effect
from bridge.network.structure.geometry import Geometry
from bridge.network.working_point import WorkingPoint
from bridge.theories.records import Complexes, Response
from bridge.theories.single.table import Firing, Table
from ratenet.checks import Floats, Ints
from spiking.circuits.circuit import Circuit, Population
from spiking.circuits.frozen import is_listed, plain

# In hertz: above this, a slowly growing pattern hardly changes the response.
_FAST = 2.0


@dataclass(frozen=True, eq=False)
class Linearization:
    """A state of `firing`, with each family's `ratio` on the power of its recurrent input.

    `neutral` is a change of the units' rates that costs nothing, and is left out of the loop.
    """

    geometry: Geometry
    table: Table
    firing: Firing
    ratio: Floats
    neutral: Floats | None = None

    def __getstate__(self) -> dict[str, Any]:
        # The response holds closures, and a prediction may be sent to another process.
        return {name: value for name, value in vars(self).items() if name != "point"}

    @cached_property
    def rates(self) -> Floats:
        """The mean rate in each unit."""
        return self.geometry.averaged(self.firing.rates)

    @cached_property
    def whole_gain(self) -> Floats:
        """The slopes [post, pre] of the units' output, the neutral direction included."""
        return sum(self._path_gains, np.zeros((len(self.rates), len(self.rates))))

    @cached_property
    def gain(self) -> Floats:
        """The same without the neutral direction."""
        basis = self._basis
        return self.whole_gain if basis is None else basis @ (basis.T @ self.whole_gain)

    @cached_property
    def point(self) -> WorkingPoint:
        """The working point of a circuit whose populations are the units."""
        geometry, hearing, dynamics = self.geometry, self.geometry.hearing, self.table.dynamics
        links, terms = self._links
        neurons = tuple(
            hearing.circuit.neurons[hearing.families[k].populations[0]] for k in geometry.family
        )
        populations = map(Population, geometry.names, geometry.sizes.tolist(), neurons)
        units = Circuit(list(populations), dt=hearing.circuit.circuit.dt)
        circuit: LoweredCircuit = type(hearing.circuit)(
            units, hearing.circuit.dt, neurons, tuple(links)
        )
        classes = self.table.classes(self.firing.rates)
        pull = np.abs(self.firing.slopes * self.firing.heard).sum(axis=0)
        by_slope, by_rate = (self._mixture(classes, own) for own in (pull, self.firing.rates))

        def link_response(frequencies: Floats) -> Complexes:
            shapes = by_slope @ dynamics.shapes(frequencies)[:, : by_slope.shape[1]]
            found = np.zeros((len(frequencies), len(links)), complex)
            for where, column, still in terms:
                found[:, where] += shapes[:, circuit.target[where], column] * still
            return found

        def spectrum(frequencies: Floats) -> Floats:
            return dynamics.spectra(frequencies)[:, : by_rate.shape[1]] @ by_rate.T * self.rates

        response = Response(
            link_response, spectrum, dynamics.max_frequency, None, dynamics.measured_at
        )
        return WorkingPoint(circuit, self.rates, response, self._basis)

    @cached_property
    def stability(self) -> Stability:
        """By Nyquist's criterion."""
        return assess(self.point)

    @cached_property
    def sharing(self) -> Sharing | None:
        """What shared fluctuations do, if linear response can tell."""
        return self.fast_sharing if self.stability.stable else None

    @cached_property
    def fast_sharing(self) -> Sharing | None:
        """The same, also while a pattern slowly grows, as fast inhibition cancels noise even so."""
        if self.stability.oscillatory or not self.point.circuit.projections:
            return None
        powers, firing = self.geometry.hearing.powers, self.firing
        noise_gain = self.geometry.averaged((firing.slopes * firing.heard)[powers].sum(axis=0))
        noise_gain /= self.ratio[self.geometry.family]
        frequencies = np.asarray(self.stability.frequencies)
        frequencies = frequencies[frequencies >= _FAST * (not self.stability.stable)]
        return shared_effect(self.point, frequencies, noise_gain, self.gain)

    @cached_property
    def branching(self) -> Floats:
        """By family, the spikes that each spike of a volley causes, as `branching_ratios`."""
        geometry, hearing = self.geometry, self.geometry.hearing
        fired = geometry.averaged(self.table.susceptibility(self.firing.rates))
        instant = [k for k, channel in enumerate(hearing.channels) if not channel.tau_syn]
        kicks = fired[:, None] * geometry.couplings[instant].sum(axis=0)
        modes = [np.linalg.eigvals(kicks[np.ix_(units, units)]).real for units in geometry.units]
        own = np.array([values[np.abs(values).argmax()] for values in modes])
        return np.where(own > 0, own + own[own < 0].sum(), 0.0)

    @cached_property
    def _basis(self) -> Floats | None:
        return None if self.neutral is None else null_space(self.neutral[None])

    @cached_property
    def _path_gains(self) -> list[Floats]:
        geometry, hearing = self.geometry, self.geometry.hearing
        sent, found = self.table.signals(self.firing.rates)[1], []
        means, powers = (self.firing.slopes[own] for own in (hearing.means, hearing.powers))
        for path in hearing.paths:
            felt = [
                np.zeros(hearing.size),
                means[path.channel],
                powers[path.channel] * self.ratio[hearing.family],
            ]
            sums = path.between(geometry.labels, sent[path.signal], np.array(felt))
            found.append(sums.sum(axis=0) / geometry.sizes[:, None])
        return found

    @cached_property
    def _links(self) -> tuple[list[LinkRecord], list[tuple[slice, int, Floats]]]:
        """The units' links; and for runs of them, a column of the shapes and the steady slopes."""
        geometry, hearing = self.geometry, self.geometry.hearing
        links, terms = list[LinkRecord](), []
        for number in dict.fromkeys(path.link for path in hearing.paths):
            record = hearing.circuit.links[number]
            own = [k for k, path in enumerate(hearing.paths) if path.link == number]
            first = [k for k in own if hearing.paths[k].route == hearing.paths[own[0]].route]
            count, weight, _ = sum(geometry.sums[k] for k in first)  # type: ignore[misc]
            targets, sources = np.nonzero(count)
            count, where = count[targets, sources], slice(len(links), len(links) + len(targets))
            indegree = count / geometry.sizes[targets]
            delays = self._delays(own[0], targets, sources)
            columns = targets, sources, indegree, weight[targets, sources] / count, *delays
            links += [
                record._replace(
                    target=u, source=v, indegree=k, weight=w, delay=d, delay_sd=sd,
                    candidates=geometry.sizes[v],
                )
                for u, v, k, w, d, sd in zip(*(c.tolist() for c in columns), strict=True)
            ]  # fmt: skip
            for k in own:
                still = self._path_gains[k][targets, sources] / indegree
                terms.append((where, hearing.paths[k].channel, still))
        for number, kind in hearing.kind_of.items():
            record, gains = hearing.circuit.links[number], hearing.gains(number)
            slopes = geometry.averaged(self.firing.slopes[hearing.outside][kind] * gains)
            gains = geometry.averaged(gains)
            units = np.flatnonzero(gains)
            where = slice(len(links), len(links) + len(units))
            links += [
                record._replace(
                    target=u, external=record.external * gains[u], shared=record.shared * gains[u]
                )
                for u in units
            ]
            terms.append((where, len(hearing.channels) + kind, slopes[units] / gains[units]))
        return links, terms

    def _delays(self, number: int, targets: Ints, sources: Ints) -> tuple[Floats, Floats]:
        """Return the mean and the spread of a path's delays, which may grow with distance."""
        path = self.geometry.hearing.paths[number]
        record = self.geometry.hearing.circuit.links[path.link]
        link: Any = record.link
        if not is_listed(link.delay):
            return np.full(len(targets), record.delay), np.full(len(targets), record.delay_sd)
        delays = replace(path, weight=plain(link.delay), wiring=link.wiring)
        count, total, squares = delays.between(self.geometry.labels)[:, targets, sources]
        mean = total / count
        return mean, np.sqrt(np.maximum(squares / count - mean**2 * (1 + 1e-9), 0))

    def _mixture(self, classes: Ints, weights: Floats) -> Floats:
        """Return [unit, class]: the share of each unit's `weights` that lies in each class."""
        found = np.zeros((len(self.rates), classes.max() + 1))
        np.add.at(found, (self.geometry.labels, classes), weights + 1e-300)
        return found / found.sum(axis=1, keepdims=True)
