"""Hold the rate model's course against trials of the neurons that it stands for."""

import numpy as np

from bridge.network.dynamics.averaging import BIN, filled, in_bins
from bridge.network.dynamics.pilot import MOST_TRIALS, WORK
from bridge.network.dynamics.trials import Record, Trials
from bridge.network.uncertainty import SLOW
from ratenet.checks import Floats

# The model may miss the trials by this share of the mean rate, and by that one in such fine bins.
_MISS, _FINE_MISS, _FINE_BIN = 0.07, 0.4, 0.005
# In seconds: the look at a part that the pilot has not reached.
_LOOK = 0.6
# In bins of so many seconds, no copy of the model explains this share of the trials' rates.
_LONG_BIN, _UNEXPLAINED = 0.15, 0.015


def whole_miss(pilot: Trials, path: Record, onsets: Floats) -> Floats | None:
    """Return `miss_of` the model's `path` wherever it is looked at; None if the model fails.

    The pilot may go on to a later part. `onsets` are its rates, for where the model has none.
    """
    rates, done = filled(path.rates[..., 0], onsets), pilot.done
    if np.isnan(rates).any() or np.isnan(path.rates[:done, 0, 0]).mean() > 0.5:
        return None
    miss = miss_of(rates[:done], pilot.record.rates, pilot.protocol.tick)
    if miss is None or done == len(rates):
        return miss
    later = _later_miss(pilot, path, rates)
    return None if later is None else np.maximum(miss, later)


def best_copy(copies: Floats, trials: Floats, tick: float) -> Floats:
    """Return the weights on the copies' errors that are the most probable, given the trials.

    This is the update of an ensemble Kalman filter, on the means of long bins.
    """
    pairs, model = copies.shape[2] // 2, copies[: len(trials)]
    known = np.isfinite(model[:, 0, 0])
    model, own = (in_bins(values[known], _LONG_BIN / tick) for values in (model, trials))
    shifts = np.nan_to_num(model[..., 1 : 1 + pairs] - model[..., 1 + pairs :]) / (2 * pairs**0.5)
    mean = own.mean(axis=2)
    variance = own.var(axis=2, ddof=1).mean(axis=0) / own.shape[2]
    noise = np.sqrt(variance + (_UNEXPLAINED * (mean + SLOW)) ** 2)
    design = (shifts / noise[..., None]).reshape(-1, pairs)
    wanted = ((mean - model[..., 0]) / noise).ravel()
    amounts = np.linalg.solve(design.T @ design + np.eye(pairs), design.T @ wanted)
    return np.concatenate([[0], amounts, -amounts]) / (2 * pairs**0.5)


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


def _later_miss(pilot: Trials, path: Record, rates: Floats) -> Floats | None:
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
