"""The rate model with its slow variables, linearized about given rates."""

from functools import cached_property
from typing import Any

import numpy as np
from brian2 import second

from bridge.network.dynamics.model import Assembly
from bridge.network.dynamics.paths import integrated, state_of
from bridge.network.dynamics.pilot import Begin, pilot_of
from bridge.network.dynamics.protocol import steady
from bridge.network.dynamics.survey import Survey
from bridge.network.working_point import WorkingPoint
from bridge.theories.records import Complexes, Response
from ratenet.analysis.stability import spectrum
from ratenet.checks import Floats
from ratenet.errors import ConvergenceError
from spiking.circuits.circuit import Circuit

# In seconds: how long the neurons run at the rates, and how long the model's variables settle.
_PILOT, _SETTLING = 0.6, 100.0
_HOLDS = 4, 12
# In hertz: below this the model gives the response, and above it the sample's own noise does.
_HANDOVER = 5.0


class Linearized:
    """A circuit in the state in which its populations fire at some rates, stable or not."""

    def __init__(self, circuit: Circuit, rates: Floats) -> None:
        protocol = steady(circuit, _PILOT)
        pilot = pilot_of(protocol, begin=Begin(rates, {}, holds=True))
        survey, seen = Survey(protocol, pilot), pilot.record
        points = survey.points(seen, np.arange(pilot.done))
        for holds in _HOLDS:
            survey.explore(points, holds, 0.7)
        self._assembly, self._size = Assembly(survey), len(rates)
        self._model = model = self._assembly.model()
        state = state_of(self._assembly, model, rates, [own[-1].mean(axis=1) for own in seen.kept])
        # With the rates held, all else comes to rest.
        held = model.with_parameters(lag=1e12 * second)
        self._state = integrated(held, state, 0, 1, _SETTLING)[-1]
        if not np.isfinite(self._state).all():
            raise ConvergenceError(
                "the slow variables do not come to rest at these rates, so there is no steady "
                "state to linearize about. Use bridge.time_course."
            )

    @cached_property
    def eigenvalues(self) -> Complexes:
        """Per second; the slowest decay first."""
        return spectrum(self._model.kernel.jacobian(0.0, self._state.ravel()))

    def loop(self, frequencies: Floats) -> Complexes:
        """Return the open-loop gain [frequency, post, pre]."""
        alone, heard, pushes = self._opened
        rate = self._model.states.index("r") * self._size + np.arange(self._size)
        inverse = np.linalg.inv(
            2j * np.pi * frequencies[:, None, None] * np.eye(len(alone)) - alone
        )
        sources = inverse @ pushes
        own = np.einsum("fkk->fk", sources[:, rate])[:, None]
        return (inverse @ heard @ sources)[:, rate] / np.where(own == 0, np.inf, own)

    def blended(self, point: WorkingPoint) -> WorkingPoint:
        """Return a working point whose measured response has the model's at low frequencies."""
        circuit, measured = point.circuit, point.response
        links = slice(len(circuit.projections))
        targets, sources = circuit.target[links], circuit.source[links]
        together = point.between_populations(circuit.indegree[None, links]).real[
            0, targets, sources
        ]

        def link_response(frequencies: Floats) -> Complexes:
            found = measured.link_response(frequencies)
            low = frequencies < 6 * _HANDOVER
            f = frequencies[low]
            slow = self.loop(f)[:, targets, sources] / (
                np.maximum(together, 1e-300) * point.delays(f)
            )
            found[low, links] += (slow - found[low, links]) / (1 + (f[:, None] / _HANDOVER) ** 4)
            return found

        response: Response = measured._replace(link_response=link_response)
        return WorkingPoint(circuit, point.rates, response)

    @cached_property
    def _opened(self) -> tuple[Floats, Floats, Floats]:
        """The Jacobians of a copy of the circuit that only listens: by its own state, by that of
        the original, and by each of its populations' drives.
        """  # noqa: D205
        pair = Assembly(self._assembly.survey, 2).model()
        listening: dict[str, Any] = {}
        for name, (matrix, *_) in pair.couplings.items():
            listening[name] = 0 * matrix
            for rows in (slice(self._size), slice(self._size, None)):
                listening[name][rows, : self._size] = matrix[: self._size, : self._size]
        kernel, state = pair.with_parameters(listening).kernel, np.tile(self._state, 2).ravel()
        original, copy = (
            np.arange(len(state)).reshape(-1, 2, self._size).swapaxes(0, 1).reshape(2, -1)
        )
        jacobian = kernel.jacobian(0.0, state)[copy]
        units = range(self._size, 2 * self._size)
        pushes = [kernel.parameter_derivative(0.0, state, f"bias[{k}]")[copy] for k in units]
        return jacobian[:, copy], jacobian[:, original], np.transpose(pushes)
