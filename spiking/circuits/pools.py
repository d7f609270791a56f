"""The Poisson pools of which the neurons of several inputs each hear a share."""

import operator
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import Any

from brian2 import Hz

from spiking.circuits.links import Input

_ROUNDING = 1e-6


def pools_of(inputs: Sequence[Input]) -> list[list[int]]:
    """Return the places of each pool's inputs. One without an `origin` has a pool of its own."""
    found: dict[str | int, list[int]] = {}
    for place, source in enumerate(inputs):
        if source.shared:
            found.setdefault(place if source.origin is None else source.origin, []).append(place)
    return list(found.values())


def pool_rate(inputs: Sequence[Input]) -> Any:
    """Return the rate at which the pool of some inputs fires, with its unit or as a stimulus."""
    heard = [source for source in inputs if source.varies or float(source.rate)]
    if not heard:
        return 0 * Hz
    total = reduce(operator.add, (source.rate for source in heard))
    return total * (1 / sum(source.shared for source in heard))


def check_pools(inputs: Sequence[Input]) -> None:
    """Raise unless the inputs of each origin can be shares of one pool."""
    for own in ([inputs[k] for k in places] for places in pools_of(inputs)):
        steady = (source for source in own if not source.varies)
        rates = [rate for source in steady if (rate := float(source.rate) / source.shared)]
        if rates and max(rates) > min(rates) * (1 + _ROUNDING):
            raise ValueError(
                f"the inputs with origin={own[0].origin!r} disagree on the rate of their pool: "
                f"rate/shared is {min(rates):g} Hz and {max(rates):g} Hz. Keep shared in "
                "proportion to rate, or give them different origins."
            )
        target, total = _most_heard(own)
        if total > 1 + _ROUNDING:
            raise ValueError(
                f"shared of the inputs to {target} with origin={own[0].origin!r} adds up to "
                f"{total:g}, but they divide one pool. Lower it to 1, or let one input reach "
                "several receptors."
            )


def with_agreeing_pools(inputs: Sequence[Input]) -> list[Input]:
    """Return inputs whose rates have changed, with the nearest shares that one pool can give."""
    found = list(inputs)
    for places in pools_of(inputs):
        own = [inputs[k] for k in places]
        shares = [source.shared for source in own]
        if not any(source.varies for source in own) and (rate := float(pool_rate(own))):
            shares = [float(source.rate) / rate for source in own]
        most = max(_most_heard(own, shares)[1], 1.0)
        for place, source, share in zip(places, own, shares, strict=True):
            if abs(share / most - source.shared) > 1e-9 * source.shared:
                found[place] = source.replace(shared=share / most)
    return found


def _most_heard(inputs: Sequence[Input], shares: Sequence[float] = ()) -> tuple[str, float]:
    """Return the population that hears most of a pool, and its share."""
    totals: Counter[str] = Counter()
    for source, share in zip(inputs, shares or [s.shared for s in inputs], strict=True):
        totals.update({source.target: share})
    return totals.most_common(1)[0]
