"""Measure slopes on twins: copies of some neurons that get the same noise and a little more input."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.theories.sampled.ports import Player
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


@dataclass
class Twins:
    """The twins of one population, which lie at `where` in its group.

    There is a probe for the mean of each of `players`, and a last one for the variance of all.
    """

    players: list[Player]
    origins: Ints
    where: slice
    nudges: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.nudges = np.full(len(self.players), _FIRST)
        self._shape = len(self.players) + 1, 2, -1
        self.steps = np.zeros(len(self.players))

    def nudge(self, means: list[Floats], sizes: list[float], units: list[float]) -> None:
        """Change the twins' input as a change of its rate would: mean and variance alike.

        By player, `means` are the sampled neurons' inputs, and `sizes` what counts as all of it.
        `units` turn these into what a step delivers.
        """
        sides = np.array([[1.0], [-1.0]])
        for k, player in enumerate(self.players):
            own = means[k][self.origins].reshape(self._shape)
            gains, shifts = np.ones(own.shape), np.zeros(own.shape)
            self.steps[k] = self.nudges[k] * np.copysign(sizes[k], own.mean())
            gains[k], shifts[k] = np.sqrt(1 + sides * self.nudges[k]), sides * self.steps[k]
            gains[-1] = np.sqrt(1 + sides * _VARIANCE)
            player.gains[self.where] = gains.ravel()
            player.offsets[self.where] *= gains.ravel()
            player.offsets[self.where] += units[k] * (shifts + (1 - gains) * own).ravel()

    def differences(self, outputs: Floats) -> Any:
        """Return [output, probe]: half of what each pair differs by, from [output, twin]."""
        up, down = outputs.reshape(len(outputs), *self._shape).mean(axis=3).transpose(2, 0, 1)
        return (up - down) / 2

    def slopes(self, differences: Floats) -> Floats:
        """Return [output, probe]: the change per mean input, and last per share of variance."""
        steps = np.append(self.steps, _VARIANCE)
        return np.divide(differences, steps, out=np.zeros_like(differences), where=steps != 0)

    def tune(self, rates: Floats) -> None:
        """Move the nudges towards their aim, given the rate of each twin."""
        middle = rates.reshape(self._shape).mean(axis=(1, 2))[:-1]
        change = np.abs(self.differences(rates[None])[0, :-1]) / np.maximum(middle, 1e-9)
        factors = np.clip(_AIM / np.maximum(change, 1e-9), 0.5, 2) ** 0.7
        self.nudges = np.clip(self.nudges * factors, _SMALLEST, _LARGEST)
