"""Measure slopes on twins: copies of some neurons, with the same noise and a little more input."""

from typing import Any

import numpy as np

from bridge.theories.sampled.loop import Loop
from ratenet.checks import Floats, Ints

# A nudge is this share of an inlet's input at first and at most, and is tuned to change the rate
# by `_AIM`. Larger ones would bend the slope, and smaller ones drown in noise.
_FIRST, _LARGEST, _SMALLEST, _AIM = 0.05, 0.3, 1e-3, 0.25
# The variance of all input that the sample replays is changed by this share.
_VARIANCE = 0.4


def twin_origins(size: int, probes: int) -> Ints:
    """Return the originals of about `size` twins: the same ones up and down for each probe."""
    count = max(size // (2 * probes), 1)
    return np.tile(((np.arange(count) + 0.5) * size / count).astype(np.int64), 2 * probes)


def scale_input(loop: Loop, population: int, shifts: Floats, gains: Floats) -> None:
    """Move the mean input of a population's twins by `shifts`, and multiply its fluctuation.

    Both are [inlet, twin], or have the sampled neurons first. Call it after `Loop.load`.
    """
    rig = loop.rig
    sampled = len(rig.origins[population]) - shifts.shape[1]
    where, origins = rig.members[population].where, rig.origins[population][sampled:]
    twins = slice(where.start + sampled, where.stop)
    each = zip(rig.inlets[population], loop.feeder.means(population), shifts, gains, strict=True)
    for inlet, means, shift, gain in each:
        player, unit = loop.feeder.players[inlet], loop.feeder.per_step(inlet)
        player.gains[twins] = gain
        player.offsets[twins] *= gain
        player.offsets[twins] += unit * (shift + (1 - gain) * means[origins])


class Twins:
    """The twins of one population: a probe for each inlet's mean, and one for the variance of all.

    `steps` are the present changes of the mean input.
    """

    def __init__(self, loop: Loop, population: int) -> None:
        self._loop, self._population = loop, population
        inlets = len(loop.rig.inlets[population])
        self.nudges, self.steps = np.full(inlets, _FIRST), np.zeros(inlets)
        self._shape = inlets + 1, 2, -1
        # Inlets that hear the same signals, as the halves of a kernel do, must move together.
        heard = loop.strengths(population)
        heard /= np.maximum(np.linalg.norm(heard, axis=1, keepdims=True), 1e-300)
        self._together = np.maximum(np.abs(heard @ heard.T) > 1 - 1e-9, np.eye(inlets))

    def nudge(self) -> None:
        """Change the twins' input as a change of its rate would: mean and variance alike."""
        loop, k, inlets = self._loop, self._population, len(self.nudges)
        signs = np.copysign(1, np.mean(loop.feeder.means(k), axis=1))
        self.steps = self.nudges * signs * loop.feeder.sizes(k)
        pairs = (len(loop.rig.origins[k]) - len(loop.chosen[k])) // (2 * (inlets + 1))
        sides = np.kron(np.eye(inlets + 1), np.repeat([1.0, -1.0], pairs))
        moved = self._together @ sides[:-1]
        variances = 1 + self.nudges[:, None] * moved + _VARIANCE * sides[-1]
        scale_input(loop, k, self.steps[:, None] * moved, np.sqrt(variances))

    def differences(self, outputs: Floats) -> Any:
        """Return [output, probe]: half of what each pair differs by, from [output, twin]."""
        up, down = outputs.reshape(len(outputs), *self._shape).mean(axis=3).transpose(2, 0, 1)
        return (up - down) / 2

    def slopes(self, differences: Floats) -> Floats:
        """Return [output, probe]: the change per mean input, and last per share of variance."""
        steps = np.append(self.steps * self._together.sum(axis=1), _VARIANCE)
        return np.divide(differences, steps, out=np.zeros_like(differences), where=steps != 0)

    def tune(self, rates: Floats) -> None:
        """Move the nudges towards their aim, given the rate of each twin."""
        middle = rates.reshape(self._shape).mean(axis=(1, 2))[:-1]
        change = np.abs(self.differences(rates[None])[0, :-1]) / np.maximum(middle, 1e-9)
        factors = np.clip(_AIM / np.maximum(change, 1e-9), 0.5, 2) ** 0.7
        factors = self._together @ factors / self._together.sum(axis=1)
        self.nudges = np.clip(self.nudges * factors, _SMALLEST, _LARGEST)
