"""Solve r = phi(r) for every neuron, by sparse products alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bridge.network.solver import hardly_turns, relax
from bridge.network.structure.reduction import INHIBITORY_LAG, SLANT
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Firing, Table
from ratenet.checks import Floats, Ints

_TOLERANCE, _MOST_STEPS = 3e-4, 80
# A step is solved to this share of its residual, in a Krylov space of at most this size.
_FORCING, _MOST_VECTORS = 0.06, 30
_PROBING_VECTORS = 14


@dataclass(frozen=True, eq=False)
class Neurons:
    """All neurons on a table. `ratio` is each family's factor on the power of recurrent input.

    Attributes
    ----------
    held
        Labels, and a mean rate for each to which the output of its neurons is scaled.
    pinned
        A direction along which the rates are held where they start.
    """

    hearing: Hearing
    table: Table
    ratio: Floats
    held: tuple[Ints, Floats] | None = None
    pinned: Floats | None = None

    def solve(self, start: Floats) -> Firing | None:
        """Return the state that the rates settle in from `start`; None if there is none."""
        latest: list[_Linearized] = []

        def linearized(rates: Floats) -> _Linearized:
            latest[:] = [_Linearized(self, rates, start)]
            return latest[0]

        rates, converged = relax(linearized, start, _TOLERANCE, _MOST_STEPS, step=8.0)
        return latest[0].firing._replace(rates=rates) if converged else None

    def firing(self, rates: Floats) -> Firing:
        """Return the output of neurons whose sources have these rates."""
        heard = self._scaled(self.hearing.heard(self.table.signals(rates)[0]))
        output, slopes = self._curve(heard)
        return Firing(output, heard, slopes)

    def scaled(self, firing: Firing) -> Firing:
        """Return output with the means that are `held`."""
        if self.held is None:
            return firing
        labels, means = self.held
        scale = (means / self.hearing.averaged(firing.rates + 1e-100, labels))[labels]
        return Firing((firing.rates + 1e-100) * scale, firing.heard, firing.slopes * scale)

    def change(self, rates: Floats, slopes: Floats) -> Callable[[Floats], Floats]:
        """Return the map from a small change of the rates to that of the output."""
        sent = self.table.signals(rates)[1]
        return lambda move: np.einsum(
            "fn,fn->n", slopes, self._scaled(self.hearing.heard(sent * move, change=True))
        )

    def strongest_mode(self, firing: Firing) -> tuple[float, Floats]:
        """Return the largest real gain with which a pattern of rates returns, and that pattern."""
        change = self.change(firing.rates, firing.slopes)
        start = np.random.default_rng(0).standard_normal(len(firing.rates)) * (firing.rates + 1e-3)
        basis, matrix = _arnoldi(
            lambda x: change(x) - x - self.along_pin(x), start, lambda _: False, _PROBING_VECTORS
        )
        values, vectors = _ritz(matrix)
        if not len(values):
            return 0.0, start
        return float(values.max() + 1), vectors[:, values.argmax()] @ basis[:-1]

    def along_pin(self, move: Floats) -> Floats | float:
        """Return the part of a move that lies along the `pinned` direction."""
        pin = self.pinned
        return 0.0 if pin is None else pin * (pin @ move / (pin @ pin))

    @cached_property
    def pace(self) -> Floats:
        """How fast each neuron follows its input in a search."""
        return np.where(self.table.inhibits[self.hearing.family], 1 / INHIBITORY_LAG, 1.0)

    @cached_property
    def _curve(self) -> Callable[[Floats], tuple[Floats, Floats]]:
        return self.table.curve(np.arange(self.hearing.size))

    def _scaled(self, heard: Floats) -> Floats:
        heard[self.hearing.powers] *= self.ratio[self.hearing.family]
        return heard


class _Linearized:
    """Implements `Linearized`. One Krylov space serves every length of step."""

    def __init__(self, neurons: Neurons, rates: Floats, start: Floats) -> None:
        self._neurons, self.firing = neurons, neurons.scaled(neurons.firing(rates))
        self._change = neurons.change(rates, self.firing.slopes)
        self.residual = self.firing.rates - rates - neurons.along_pin(rates - start)
        self.is_finite = bool(np.isfinite(self.residual).all())
        self._space: tuple[Floats, Floats] | None = None

    def times(self, move: Floats) -> Floats:
        change, held = self._change(move), self._neurons.held
        if held is not None:
            shares = self._neurons.hearing.averaged(change, held[0]) / (held[1] + 1e-300)
            change -= self.firing.rates * shares[held[0]]
        return change - move - self._neurons.along_pin(move)

    def growth(self, step: float) -> float:
        return float(_ritz(self._krylov(step)[1])[0].max(initial=0.0))

    def move(self, step: float) -> Floats:
        basis, matrix = self._krylov(step)
        size = np.linalg.norm(self._neurons.pace * self.residual)
        return size * _implicit_step(matrix, step)[0] @ basis[:-1]

    def _krylov(self, step: float) -> tuple[Floats, Floats]:
        if self._space is None:
            pace = self._neurons.pace
            self._space = _arnoldi(
                lambda move: pace * self.times(move),
                pace * self.residual,
                lambda matrix: _implicit_step(matrix, step)[1] < _FORCING,
                _MOST_VECTORS,
            )
        return self._space


def _arnoldi(
    times: Callable[[Floats], Floats], start: Floats, enough: Callable[[Floats], bool], most: int
) -> tuple[Floats, Floats]:
    """Return an orthonormal basis, and the Hessenberg matrix of a map in it (Arnoldi 1951).

    SciPy's solvers keep these to themselves, and the steps need their eigenvalues too.
    """
    basis, matrix = np.zeros((most + 1, len(start))), np.zeros((most + 1, most))
    basis[0] = start / np.linalg.norm(start)
    for k in range(1, most + 1):
        new = times(basis[k - 1])
        for _ in range(2):
            overlaps = basis[:k] @ new
            matrix[:k, k - 1] += overlaps
            new -= overlaps @ basis[:k]
        matrix[k, k - 1] = length = float(np.linalg.norm(new))
        basis[k] = new / max(length, 1e-300)
        if length < 1e-10 or enough(matrix[: k + 1, :k]):
            break
    return basis[: k + 1], matrix[: k + 1, :k]


def _implicit_step(matrix: Floats, step: float) -> tuple[Floats, float]:
    """Return the least-squares step in the basis, and the share of the residual that it leaves."""
    shifted, first = np.eye(*matrix.shape) / step - matrix, np.eye(len(matrix))[0]
    found = np.linalg.lstsq(shifted, first)[0]
    return found, float(np.linalg.norm(shifted @ found - first))


def _ritz(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the real eigenvalues that the basis has resolved, and their vectors in it."""
    values, vectors = np.linalg.eig(matrix[:-1])
    resolved = hardly_turns(values, SLANT) & (np.abs(matrix[-1, -1] * vectors[-1]) < 0.15)
    return values.real[resolved], vectors.real[:, resolved]
