"""Watch how a running crowd's spike trains differ from alike Poisson ones, and feed that back."""

import numpy as np

from bridge.theories.crowd.crowd import Crowd, Trains
from ratenet.checks import Floats

# In seconds: spikes are counted over about the time for which a membrane sums its input.
_WINDOW = 0.03
# A neuron's rate is judged by windows that are so many older, and is forgotten over so many.
_GAP, _MEMORY = 3, 30
# The traces' correlation is that over so many seconds.
_LAG = 0.01
# Until there are so many pairs of spikes, the trains count as Poisson.
_FEW = 300.0


class TrainWatch:
    """Keeps the crowd's `Trains` up to date. `overall` are those of all that it has seen."""

    def __init__(self, crowd: Crowd) -> None:
        self._crowd, self._time, self._looks = crowd, 0.0, 0
        self._windows: list[list[Floats]] = [[] for _ in crowd.counts]
        self._older = [np.zeros(len(own)) for own in crowd.counts]
        self._traces = {
            k: crowd.rig.sent[k].reshape(crowd.groups[signal.source], -1)
            for k, signal in enumerate(crowd.routes.signals)
            if signal.is_trace
        }
        self._before = {k: np.zeros_like(own) for k, own in self._traces.items()}
        # The recent sums and the whole ones.
        self._sums = np.zeros((2, 5, len(crowd.counts)))
        self._products = np.zeros((2, len(crowd.routes.signals)))

    @property
    def overall(self) -> Trains:
        """The trains of the whole run."""
        return self._trains(self._sums[1])

    def passed(self, seconds: float) -> None:
        """Look at the crowd, if the time for that has come."""
        self._time += seconds
        if self._time < _LAG * (self._looks + 1) - 1e-9:
            return
        self._looks += 1
        for k, traces in self._traces.items():
            now = traces - traces.mean(axis=1, keepdims=True)
            self._products[:, k] += np.vdot(now, self._before[k]), np.vdot(now, now)
            self._before[k] = now
        if self._looks % round(_WINDOW / _LAG) == 0:
            self._sums[0] *= 1 - 1 / _MEMORY
            self._sums += np.transpose([self._count(k) for k in range(len(self._older))])
            self._crowd.use(self._trains(self._sums[0]))

    def _count(self, k: int) -> list[float]:
        """Return sums over the neurons of a window's counts, and of their products with older."""
        counts, windows, groups = self._crowd.counts[k], self._windows[k], self._crowd.groups[k]
        windows.append(counts.copy())
        counts[:] = 0
        if len(windows) > _GAP:
            self._older[k] += windows.pop(0) - self._older[k] / _MEMORY
        now, older = (own.reshape(groups, -1) for own in (windows[-1], self._older[k]))
        mean, mean_older = (own.mean(axis=1, keepdims=True) for own in (now, older))
        products = now * (now - mean), now * (older - mean_older), now * mean_older, now * mean
        return [now.sum(), *(own.sum() for own in products)]

    def _trains(self, sums: Floats) -> Trains:
        spikes, variance, lasting, pairs, squares = sums
        dispersion = np.clip(lasting / (pairs + _FEW), 0, 10)
        fano = np.clip(
            (variance - dispersion * squares + _FEW / 10) / (spikes + _FEW / 10), 0.02, 10
        )
        correlation = np.clip(self._products[0] / (self._products[1] + 1e-300), 0.02, 0.98)
        return Trains(fano, dispersion, -_LAG / np.log(correlation))
