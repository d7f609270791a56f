"""Where a function may be zero on each of many short segments: at a change of sign, or in a dip."""

from collections.abc import Callable

import numpy as np

from ratenet.checks import Floats, Mask

#: Maps points, with their coordinates on the last axis, to values.
Function = Callable[[Floats], Floats]

#: A dip may reach zero if its lowest sample is below this share of its highest.
DEEP = 0.75
#: A value below this share of those a cell away is zero but for rounding.
NEGLIGIBLE = 1e-9
_SHARES = np.linspace(0, 1, 9)[:, None]


def close_in(function: Function, ends: Floats, values: Floats) -> tuple[Floats, Mask]:
    """Return where the sign changes between the `ends` [segment, end], given the `values` there.

    The second result tells where the function was seen to fade away. At the other points it may
    jump, have a pole, or be very steep.
    """
    points, faded = ends[:, 0].copy(), np.zeros(len(ends), dtype=bool)
    live, small = np.arange(len(ends)), np.empty(0)
    for level in range(48):
        if not live.size:
            break
        # The secant converges fast on a smooth function, and the midpoint on any.
        secant = np.fmin(values[:, 0] / (values[:, 0] - values[:, 1]), 1)
        shares = np.column_stack([np.minimum(secant, 0.5), np.maximum(secant, 0.5)])
        inner = ends[:, :1] + shares[..., None] * (ends[:, 1:] - ends[:, :1])
        places = np.concatenate([ends[:, :1], inner, ends[:, 1:]], axis=1)
        values = np.column_stack([values[:, 0], function(inner), values[:, 1]])
        rows, sizes = np.arange(len(live)), np.fmin(np.abs(values), np.inf)
        best = sizes.argmin(axis=1)
        points[live], least = places[rows, best], sizes[rows, best]
        if level == 0:
            middle = sizes[rows, 1 + (secant < 0.5)]
            usual = np.sort(sizes, axis=1)[:, -2]  # the largest may lie on a pole
            small = 100 * NEGLIGIBLE * np.where(usual < np.inf, usual, 0)
        going = least > small[live]
        # A bare zero may be the middle of sign(x), and anything is small between two poles.
        faded[live] = ~going & (least > 0) & (least < 1e-3 * middle[live])
        first = (np.sign(values[:, 1:]) != np.sign(values[:, :1])).argmax(axis=1)
        chosen = rows[going, None], first[going, None] + [0, 1]
        live, ends, values = live[going], places[chosen], values[chosen]
    return points, faded


def descend(function: Function, ends: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Follow dips of ``signs*function`` between the `ends`, and return their lowest points.

    The second result is 0 where the dip reaches zero, -1 where it passes through, and else 1.
    """
    points, outcomes = ends[:, 0].copy(), np.ones(len(ends))
    live, small = np.arange(len(ends)), np.empty(0)
    for level in range(20):
        if not live.size:
            break
        places = ends[:, :1] + _SHARES * (ends[:, 1:] - ends[:, :1])
        heights = np.fmin(signs[live, None] * function(places), np.inf)
        if level == 0:
            usual = np.sort(np.abs(heights), axis=1)[:, len(_SHARES) // 2]
            small = NEGLIGIBLE * np.where(usual < np.inf, usual, 0)
        rows, best = np.arange(len(live)), heights.argmin(axis=1)
        points[live], least = places[rows, best], heights[rows, best]
        outcomes[live] = np.sign(least) * (np.abs(least) > small[live])
        going = (least > 0) & (least < DEEP * heights.max(axis=1))
        around = np.clip(best[going, None] + np.array([-1, 1]), 0, len(_SHARES) - 1)
        live, ends = live[going], places[rows[going, None], around]
    # A cusp such as sqrt(abs(x)) is still falling when the floats run out.
    outcomes[live] = 0
    return points, outcomes
