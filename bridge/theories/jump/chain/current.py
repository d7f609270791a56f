"""The summed current of a neuron's exponential synapses, as a chain over a few levels.

The levels are the Gauss nodes of the shot noise's distribution, and the transitions among them give
each of its first powers the right expectation one step on. So the current still rises in jumps and
decays slowly, which matters when spikes are few and large.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bridge.theories.jump.chain.compiled import kernel
from bridge.theories.jump.chain.neuron_input import NeuronInput, count_variance, passed_share
from ratenet.checks import Floats, Ints

# Larger jumps of the current, in standard deviations, would make its moments ill-conditioned.
_LARGEST_JUMP = 6.0
_ZERO, _ONE, _NORMAL = np.zeros(1), np.ones(1), np.array([0.0, 0.0, 1.0])


class Current(NamedTuple):
    """The current of one cohort."""

    drifts: Floats  # voltage added per step at each level, the pull towards rest included
    nodes: Floats  # the same in standard deviations from the mean
    shares: Floats  # of the time spent at each level
    cumulants: Floats  # of the current in standard deviations, by order
    memory: float  # autocorrelation over one step

    def switching(self, steps: float) -> Floats:
        """Return the transitions [from, to] among the levels over so many steps."""
        levels = len(self.nodes)
        if levels == 1:
            return np.ones((1, 1))
        powers = np.vander(self.nodes, increasing=True)
        change = _change_of_powers(self.cumulants, steps * math.log(self.memory), levels)
        matrix = np.linalg.solve(powers.T, change @ powers.T).T
        # Rounding must not make mass leak, or rare spikes would drown in it.
        return matrix + np.diag(1 - matrix.sum(axis=1))


class TwoCurrents(NamedTuple):
    """A fast and a slow current, with a level for each pair of theirs, in rising order."""

    drifts: Floats
    fast: Current
    slow: Current
    order: Ints  # of the pairs
    is_slow: NDArray[np.bool_]  # by channel

    def switching(self, steps: float) -> Floats:
        """Return the transitions [from, to] among the levels over so many steps."""
        both = np.kron(self.fast.switching(steps), self.slow.switching(steps))
        return both[np.ix_(self.order, self.order)].astype(float)

    @property
    def memory(self) -> Floats:
        """The memory of the current to which each channel adds."""
        return np.where(self.is_slow, self.slow.memory, self.fast.memory)


def two_currents(drive: NeuronInput, levels: int, slow_levels: int) -> TwoCurrents:
    """Part the exponential synapses where their time constants lie furthest apart."""
    memories = np.unique(drive.memory[drive.memory > 0])
    is_slow = drive.memory > memories[np.diff(np.log(-np.log(memories))).argmin()]
    fast = synaptic_current(drive._replace(counts=drive.counts * ~is_slow), levels)
    slow = synaptic_current(drive._replace(counts=drive.counts * is_slow, rest=0.0), slow_levels)
    drifts = np.add.outer(fast.drifts, slow.drifts).ravel()
    order = np.argsort(drifts, kind="stable")
    return TwoCurrents(drifts[order], fast, slow, order, is_slow)


def synaptic_current(drive: NeuronInput, levels: int) -> Current:
    """Merge the exponential synapses into one current with `levels` values.

    It has their mean and their power at zero frequency, and it gives the free membrane the same
    variance, for any mix of time constants.
    """
    if levels == 1 and not np.count_nonzero(drive.memory):
        return Current(_ZERO + (1 - drive.decay) * drive.rest, _ZERO, _ONE, _NORMAL, 0.5)
    mean, sd, memory, cumulants = _statistics(drive, 2 * levels)
    if levels == 1:
        return Current(_ZERO + mean, _ZERO, _ONE, cumulants, memory)
    # Golub and Welsch (1969): the nodes are the eigenvalues of the orthogonal polynomials' matrix.
    moments, orders = _moments(cumulants), np.add.outer(np.arange(levels), np.arange(levels))
    inverse = np.linalg.inv(np.linalg.cholesky(moments[orders]))
    nodes, vectors = np.linalg.eigh(inverse @ moments[orders + 1] @ inverse.T)
    return Current(mean + sd * nodes, nodes, vectors[0] ** 2, cumulants, memory)


@kernel
def _statistics(drive: NeuronInput, orders: int) -> tuple[float, float, float, Floats]:
    """Return the mean, standard deviation, memory and standardized cumulants."""
    a, cumulants = drive.decay, np.zeros(orders + 1)
    mean, power, passed = (1 - a) * drive.rest, 0.0, 0.0
    cumulants[2] = 1.0
    for c in range(len(drive.jumps)):
        if drive.memory[c] > 0:
            own = drive.jumps[c] ** 2 * count_variance(drive.counts[c], drive.sources[c])
            mean += drive.jumps[c] * drive.counts[c]
            power += own
            passed += own * passed_share(a, drive.memory[c])
    if power < 1e-60:
        return mean, 0.0, 0.5, cumulants
    # The inverse of `passed_share`.
    half, held = (1 - a) * (1 + passed / power) / 2, max(1 - passed / power, 1e-15)
    memory = held / (half + math.sqrt(half * half + a * held * held))
    sd = math.sqrt(power * (1 - memory) / (1 + memory))
    for c in range(len(drive.jumps)):
        if drive.memory[c] > 0:
            # A faster synapse counts as fewer and larger jumps.
            sharpness = passed_share(a, drive.memory[c]) * power / passed
            term = drive.jumps[c] ** 2 * count_variance(drive.counts[c], drive.sources[c])
            term *= sharpness / power * (1 - memory * memory)
            jump = drive.jumps[c] * sharpness * (1 - memory) / sd
            for order in range(3, orders + 1):
                term *= min(max(jump, -_LARGEST_JUMP), _LARGEST_JUMP)
                cumulants[order] -= term / math.expm1(order * math.log(memory))
    return mean, sd, memory, cumulants


@kernel
def _moments(cumulants: Floats) -> Floats:
    moments = np.zeros(len(cumulants))
    moments[0] = 1.0
    for n in range(1, len(moments)):
        binomial = 1.0
        for k in range(1, n + 1):
            moments[n] += binomial * cumulants[k] * moments[n - k]
            binomial *= (n - k) / k
    return moments


def _change_of_powers(cumulants: Floats, log_memory: float, levels: int) -> Floats:
    """Return [n, k]: the term in z^k of the expected change of z^n, by decay and new jumps."""
    orders = np.arange(levels)
    lost = np.expm1(orders * log_memory)
    moments = _moments(-cumulants[:levels] * lost)
    change = _binomials(levels) * np.exp(orders * log_memory) * moments[orders[:, None] - orders]
    change[orders, orders] = lost
    return change


@cache
def _binomials(size: int) -> Floats:
    return np.array([[math.comb(n, k) for k in range(size)] for n in range(size)], float)
