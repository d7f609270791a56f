"""Hold the rate model's course against trials of the neurons that it stands for."""

import numpy as np

from bridge.network.dynamics.averaging import BIN, in_bins
from bridge.network.dynamics.pilot import MOST_TRIALS, WORK
from bridge.network.dynamics.trials import Record, Trials
from bridge.network.uncertainty import SLOW
from ratenet.checks import Floats

# The model may miss the trials by this share of the mean rate, and by that one in such fine bins.
_MISS, _FINE_MISS, _FINE_BIN = 0.07, 0.4, 0.005
# In seconds: the look at a part that the pilot has not reached.
_LOOK = 0.6


def miss_of(rates: Floats, trials: Floats, tick: float) -> Floats | None:
    """Return the share by which the model misses the trials beyond their noise; None if large."""
    scale, found = np.maximum(trials.mean(axis=(0, 2)), SLOW), None
    for width, limit in ((_FINE_BIN, _FINE_MISS), (BIN, _MISS)):
        model, own = in_bins(rates, width / tick), in_bins(trials, width / tick)
        noise = own.var(axis=2, ddof=1).mean(axis=0) / own.shape[2]
        excess = ((model - own.mean(axis=2)) ** 2).mean(axis=0) - noise
        if not (excess - noise * np.sqrt(8 / len(own)) < (limit * scale) ** 2).all():
            return None
        found = np.sqrt(np.maximum(excess, 0)) / scale
    return found


def later_miss(pilot: Trials, path: Record, rates: Floats) -> Floats | None:
    """Return `miss_of` where the model's rates are least like those that the pilot has seen."""
    tick, done = pilot.protocol.tick, pilot.done
    levels = np.log(np.nan_to_num(in_bins(rates, BIN / tick)) + SLOW)
    count = int(done * tick / BIN)
    novelty = np.abs(levels[:, None] - levels[1:count]).max(axis=2).min(axis=1)
    first = max(round((count + novelty[count:].argmax()) * BIN / tick - _LOOK / tick / 2), done)
    if np.isnan(path.rates[first, :, 0]).any():
        return np.zeros(rates.shape[1])
    pilot.skip_to(first, path)
    pilot.run(first + round(_LOOK / tick))
    window = slice(min(first + round(3 * BIN / tick), pilot.done - 1), pilot.done)
    return None if pilot.ran_away else miss_of(rates[window], pilot.record.rates[window], tick)


def trials_needed(pilot: Trials, seen: Record) -> int:
    """Return how many trials make their mean precise enough, as far as they are affordable."""
    protocol, binned = pilot.protocol, in_bins(seen.rates, BIN / pilot.protocol.tick)
    noise = (
        binned.var(axis=2, ddof=1).mean(axis=0) / np.maximum(binned.mean(axis=(0, 2)), SLOW) ** 2
    )
    affordable = 2 * WORK / (pilot.sizes.sum() * protocol.length * protocol.stride)
    return int(max(min(noise.max() / _MISS**2, affordable, 2 * MOST_TRIALS), pilot.trials))
