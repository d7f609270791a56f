"""The mean rate of a population whose neurons differ in their wiring; SI floats."""

from functools import cache
from itertools import product

import numpy as np
import scipy
from numpy.polynomial import hermite_e
from scipy.special import ndtri

from bridge.theories.master.channels import Channels
from bridge.theories.master.measured.function import TransferFunction
from ratenet.checks import Floats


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
        cv = np.pad(cv, (0, len(reference) - len(cv)))
        variance = channels.wiring + channels.sampling * cv**2
        counts, variance = (
            np.vstack([m * recurrent, m * ~recurrent]) for m in (channels.counts, variance)
        )
        used = counts.any(axis=1)
        mixing = counts[used]
        merging = np.tile(np.eye(len(channels.names)), (2, 1))[used]

        rates = reference + 1e-6
        spread = np.minimum(np.sqrt(variance[used] @ rates**2) / (mixing @ rates), 1.5)
        normal, self._weights = _normal_nodes(np.count_nonzero(spread))
        # Wilson and Hilferty's cube of a normal variable is nearly gamma-distributed.
        s = spread[spread > 0]
        gains = np.ones((len(normal), len(spread)))
        gains[:, spread > 0] = np.maximum(1 - s**2 / 9 + s * normal / 3, 0) ** 3
        gains /= self._weights @ gains
        #: [neuron, channel, source]
        self._reception = np.einsum("np,pc,ps->ncs", gains, merging, mixing)

    def neurons(self, sources: Floats) -> tuple[Floats, Floats]:
        """Return the [neuron, channel] rates of representative neurons, and their weights."""
        return self._reception @ sources, self._weights

    def cv(self, sources: Floats) -> float:
        """Return the coefficient of variation of the rate over the population."""
        points, weights = self.neurons(sources)
        rates = self.transfer._rates(points)
        mean = weights @ rates
        return float(np.sqrt(weights @ (rates - mean) ** 2) / (mean + 1e-3))

    def channel_slopes(self, sources: Floats, power: int = 1) -> Floats:
        """Return the mean of a power of the neurons' slopes against each channel's rate."""
        points, weights = self.neurons(sources)
        return weights @ self.transfer._expand(points)[1] ** power

    def expand(self, sources: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the mean rate, its gradient and its Hessian at [point, source] rates."""
        points = np.einsum("ncs,ps->pnc", self._reception, sources)
        count, nodes, size = points.shape
        rate, gradient, hessian = self.transfer._expand(points.reshape(count * nodes, size))
        chain = self._reception.transpose(0, 2, 1) * self._weights[:, None, None]
        return (
            rate.reshape(count, nodes) @ self._weights,
            np.einsum("nsc,pnc->ps", chain, gradient.reshape(count, nodes, size)),
            (chain @ hessian.reshape(count, nodes, size, size) @ self._reception).sum(axis=1),
        )


@cache
def _normal_nodes(dimensions: int) -> tuple[Floats, Floats]:
    """Return nodes and weights that average over independent standard normal variables."""
    if dimensions > 3:
        half = ndtri(scipy.stats.qmc.Sobol(dimensions, seed=0).random(32))
        nodes = np.vstack([half, -half])
        whitened = np.linalg.solve(np.linalg.cholesky(nodes.T @ nodes / 64), nodes.T).T
        return whitened, np.full(64, 1 / 64)
    nodes, weights = hermite_e.hermegauss(7 if dimensions < 3 else 4)
    index = np.array(list(product(range(len(nodes)), repeat=dimensions)), dtype=int)
    return nodes[index], (weights / weights.sum())[index].prod(axis=1)
