"""Say whether a simulation may end in another state of the units than the predicted one."""

import numpy as np

from bridge.network.structure.approach import Solution
from bridge.network.structure.linear import Linearization
from bridge.network.structure.reduction import Reduction
from bridge.network.structure.search import Search
from bridge.network.uncertainty import SLOW
from ratenet.checks import Floats
from spiking.circuits.reason import Reason

# Noise crosses a lower barrier than this, in units of its variance, within minutes.
_BARRIER = 7.0
# In seconds: faster fluctuations than this do not carry a network over a barrier.
_SLOW_SECONDS = 0.02
# So many places are tried for a rival state, and so many restless starts of up to so many hertz.
_PLACES, _STARTS, _RESTLESS = 2, 5, 4.0
# States whose mean rates differ by less than this share are as good as each other.
_ALIKE = 0.05


def rivals(search: Search, solution: Solution) -> list[Reason]:
    """Name other states that chance chooses from rest, or into which noise carries the network."""
    reduction, linear = search.reduction(solution), solution.linear
    assert linear is not None
    states = [own.rates for own in search.units.states(reduction, _PLACES, linear.rates)]
    here, *others = states or [linear.rates]
    for other in others:
        saddle = search.units.saddle_between(reduction, here, other)
        if saddle is not None and _barrier(linear, here, saddle) < _BARRIER:
            text = "the network's own noise can carry it into another state, and a long simulation"
            return [Reason("switching", f"{text} mixes the two; see .states")]
    if others and solution.from_rest and _is_chance(search, reduction, here):
        text = "from rest, noise decides which of several patterns forms, and their rates differ"
        return [Reason("several states", f"{text}; give a start, or see .states")]
    return []


def _barrier(linear: Linearization, here: Floats, saddle: Floats) -> float:
    """Return that of a cubic potential (Kramers 1940), from the variance towards the saddle."""
    frequencies, point = np.asarray(linear.stability.frequencies), linear.point
    noises = point.sources_of_noise(frequencies)
    echo = point.propagator(frequencies) @ noises - noises
    # The noise grows as the root of a rate, so distances count in that.
    low, high = np.sqrt(here + SLOW / 10), np.sqrt(saddle + SLOW / 10)
    way = 2 * low * (high - low)
    along = way * linear.geometry.sizes / low**2
    power = (np.abs(np.einsum("u,fus->fs", along, echo)) ** 2).sum(axis=1)
    power /= 1 + (2 * np.pi * frequencies * _SLOW_SECONDS) ** 2
    return float(
        (along @ way) ** 2 / (6 * np.diff(frequencies) @ (power[1:] + power[:-1]) + 1e-300)
    )


def _is_chance(search: Search, reduction: Reduction, here: Floats) -> bool:
    """Return whether a patterned state has rivals with other means, a few hertz from rest."""
    geometry, ends = search.geometry, restless_ends(search, reduction, here)
    totals = np.array([np.bincount(geometry.family, geometry.sizes * own) for own in (here, *ends)])
    floor = SLOW * np.bincount(geometry.family, geometry.sizes)
    return bool((np.abs(totals - totals[0]) > _ALIKE * np.maximum(totals[0], floor)).any())


def restless_ends(search: Search, reduction: Reduction, here: Floats) -> list[Floats]:
    """Return where the units end from a few hertz; nothing if the state `here` has no pattern."""
    main = here[search.geometry.units[search.geometry.main]]
    if main.max() < 2 * np.quantile(main, 0.25) + SLOW:
        return []
    starts = _RESTLESS * np.random.default_rng(0).random((_STARTS, len(here))) ** 4
    return [search.units.settled(reduction, start).rates for start in starts]
