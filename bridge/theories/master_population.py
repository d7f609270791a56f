"""The mean rate of a population whose neurons differ in their wiring; SI floats."""

from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.polynomial import hermite_e
from scipy.special import ndtri
from scipy.stats import qmc

from bridge.theories.master_channels import Channels
from bridge.transfer.measured import TransferFunction
from ratenet.checks import Floats

_STEP = 2e-3  # of finite differences, relative to an input rate


class PopulationTransfer:
    """A neuron's transfer function, averaged over the input rates that its population receives.

    Each channel has a recurrent and an external part, and each part varies over the neurons by a
    fixed fraction. That fraction is the one at the sources' rates `reference`, which vary over
    their own neurons with the coefficients `cv`.
    """

    def __init__(
        self, channels: Channels, transfer: TransferFunction, reference: Floats, cv: Floats
    ) -> None:
        self.channels, self.transfer = channels, transfer
        recurrent = np.arange(len(reference)) < len(cv)
        variance = channels.wiring + channels.sampling * np.pad(cv, (0, (~recurrent).sum())) ** 2
        counts, variance = (
            np.vstack([m * recurrent, m * ~recurrent]) for m in (channels.counts, variance)
        )
        used = counts.any(axis=1)
        self._mixing = counts[used]
        self._merging = np.tile(np.eye(len(channels.names)), (2, 1))[used]
        self._floor = 0.02 * self._merging @ transfer._high + 1e-3

        rates = reference + 1e-6
        spread = np.minimum(np.sqrt(variance[used] @ rates**2) / (self._mixing @ rates), 1.5)
        normal, self._weights = _normal_nodes(np.count_nonzero(spread))
        # Wilson and Hilferty's cube of a normal variable is nearly gamma-distributed.
        s = spread[spread > 0]
        self._gains = np.ones((len(normal), len(spread)))
        self._gains[:, spread > 0] = np.maximum(1 - s**2 / 9 + s * normal / 3, 0) ** 3
        self._gains /= self._weights @ self._gains

    def neurons(self, sources: Floats) -> tuple[Floats, Floats]:
        """Return the [neuron, channel] rates of representative neurons, and their weights."""
        return (self._gains * (self._mixing @ sources)) @ self._merging, self._weights

    def cv(self, sources: Floats) -> float:
        """Return the coefficient of variation of the rate over the population."""
        points, weights = self.neurons(sources)
        rates = self.transfer._rates(points)
        mean = weights @ rates
        return float(np.sqrt(weights @ (rates - mean) ** 2) / (mean + 1e-3))

    def channel_slopes(self, sources: Floats, power: int = 1) -> Floats:
        """Return the mean of a power of the neurons' slopes against each channel's rate."""
        points, weights = self.neurons(sources)
        steps, rates = _STEP * (weights @ points + 1), self.transfer._rates
        rises = [rates(points + shift) - rates(points - shift) for shift in np.diag(steps)]
        return (np.reshape(rises, (-1, len(weights))) / (2 * steps[:, None])) ** power @ weights

    def expand(self, sources: Floats, order: int = 2) -> list[Floats]:
        """Return the mean rate and its derivatives up to `order` at [point, source] rates."""
        parts = sources @ self._mixing.T
        count, size = parts.shape
        offsets, to_gradient, to_hessian = _stencil(size, mixed=order > 1)
        steps = _STEP * (parts + self._floor)
        grid = (
            (parts[:, None] + offsets * steps[:, None])[:, :, None] * self._gains
        ) @ self._merging
        rates = self.transfer._rates(grid.reshape(np.prod(grid.shape[:3]), grid.shape[3]))
        values = rates.reshape(count, len(offsets), -1) @ self._weights
        chain = self._mixing / steps[:, :, None]
        found = [values[:, 0], np.einsum("pc,pcv->pv", values @ to_gradient, chain)]
        if order > 1:
            found.append(chain.transpose(0, 2, 1) @ np.tensordot(values, to_hessian, 1) @ chain)
        return found


@cache
def _normal_nodes(dimensions: int) -> tuple[Floats, Floats]:
    """Return nodes and weights that average over independent standard normal variables."""
    if dimensions > 3:
        half = ndtri(qmc.Sobol(dimensions, seed=0).random(32))
        nodes = np.vstack([half, -half])
        whitened = np.linalg.solve(np.linalg.cholesky(nodes.T @ nodes / 64), nodes.T).T
        return whitened, np.full(64, 1 / 64)
    nodes, weights = hermite_e.hermegauss(7 if dimensions < 3 else 4)
    index = np.array(list(product(range(len(nodes)), repeat=dimensions)), dtype=int)
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)


@cache
def _stencil(size: int, *, mixed: bool) -> tuple[Floats, Floats, Floats]:
    """Return the offsets of central differences, and the weights that make derivatives of them."""
    axes, pairs = np.eye(size), list(combinations(range(size), 2)) if mixed else []
    directions = np.vstack([axes, *(axes[j] + axes[k] for j, k in pairs)])
    offsets = np.vstack([np.zeros((1, size)), directions, -directions])
    forward, backward = np.split(np.eye(len(offsets))[:, 1:], 2, axis=1)
    bend = forward + backward
    bend[0] = -2
    hessian = bend[:, :size, None] * axes
    for column, (j, k) in enumerate(pairs, start=size):
        hessian[:, j, k] = hessian[:, k, j] = (bend[:, column] - bend[:, j] - bend[:, k]) / 2
    return offsets, (forward - backward)[:, :size] / 2, hessian
