"""Closed forms for the `wta` network (Ozaki 2019, chapter 2). Weights broadcast as arrays."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from brian2 import Hz, Quantity, ms, second

from ratenet import checks, display
from ratenet.checks import Floats

_TAU = 10 * ms
#: A regime's name and the work arrays take the room of this many numbers.
_PER_POINT = 10


class WtaMemory(NamedTuple):
    """The E-I pair's `behaviour`, and the inputs between which it is bistable (else NaN)."""

    behaviour: Any
    low: Any
    high: Any


@dataclass(frozen=True, repr=False, eq=False)
class RegimeMap(display.Report):
    """The name of the behaviour, ``regimes[row, column]``, at ``beta[row]`` and ``alpha1[column]``.

    `beta` is the product of beta1 and beta2.
    """

    alpha1: Floats
    beta: Floats
    regimes: Any

    def _headline(self) -> str:
        return (
            f"Regimes over {len(self.alpha1)} values of alpha1 and {len(self.beta)} of beta1*beta2"
        )

    def _table(self) -> pd.DataFrame:
        names, counts = np.unique(self.regimes, return_counts=True)
        return pd.DataFrame({"regime": names, "share": counts / self.regimes.size})


def wta_eigenvalues(
    alpha1: Any,
    beta1: Any,
    beta2: Any,
    *,
    alpha2: Any = 0,
    n: int = 2,
    active: int | None = None,
    g: Any = 1,
    tau: Any = _TAU,
) -> Quantity:
    """Return the n + 1 eigenvalues in 1/s, on the last axis, by falling real part (Eq. 2.53).

    The inhibitory unit and `active` of the `n` excitatory ones are above threshold: by default
    all, the soft state; 1 is the hard state.
    """
    count = checks.count("n", n)
    k = count if active is None else checks.count("active", active)
    checks.scalar("active", k, maximum=count)
    own, lateral, loop, leak = _weights(alpha1, beta1, beta2, alpha2, g)
    cause = f"n={count} with weights of shape {own.shape}"
    checks.size(6 * (count + 1) * own.size, cause, "Lower n, or pass fewer weights at a time.")
    alpha = own + (k - 1) * lateral
    root = np.sqrt(alpha**2 - 4 * k * loop + 0j)
    modes = [(alpha + root) / 2, (alpha - root) / 2, *[own - lateral] * (k - 1)]
    values = np.stack(modes + [0 * own] * (count - k), axis=-1) - leak[..., None]
    rates = np.sort(values, axis=-1)[..., ::-1] / checks.scalar("tau", tau, second, above=0)
    return Quantity(rates, dim=Hz.dim)


def wta_stable(
    alpha1: Any, beta1: Any, beta2: Any, *, alpha2: Any = 0, active: int = 1, g: Any = 1
) -> Any:
    """Return whether a state with `active` excitatory units is stable (Eqs. 2.97 to 2.101).

    With ``alpha = alpha1 + (active - 1) alpha2``, it needs ``alpha < 2 g`` and
    ``active beta1 beta2 > (alpha - g) g``; with several units also ``alpha1 - alpha2 < g``.
    """
    k = checks.count("active", active)
    own, lateral, loop, leak = _weights(alpha1, beta1, beta2, alpha2, g)
    alpha = own + (k - 1) * lateral
    together = (k == 1) | (own - lateral < leak)
    return (alpha < 2 * leak) & (k * loop > (alpha - leak) * leak) & together


def wta_regime(
    alpha1: Any, beta1: Any, beta2: Any, *, alpha2: Any = 0, n: int = 2, g: Any = 1
) -> Any:
    """Return ``"soft"``, ``"hard"``, ``"oscillating"`` or ``"exploding"`` (sections 2.2, 2.3).

    Soft means that all `n` units can be active together; very unequal inputs still silence the
    weakest. Hard means that only one can. Where that state is unstable, it oscillates if its
    eigenvalues are complex, and otherwise explodes.
    """
    count = checks.count("n", n)
    own, lateral, loop, leak = _weights(alpha1, beta1, beta2, alpha2, g)
    compete = own - lateral >= leak
    one, every = (wta_stable(own, loop, 1, alpha2=lateral, active=k, g=leak) for k in (1, count))
    k = np.where(compete, 1, count)
    turning = (own + (k - 1) * lateral) ** 2 < 4 * k * loop
    cases = [compete & one, ~compete & every, turning]
    return _plain(np.select(cases, ["hard", "soft", "oscillating"], "exploding"))


def wta_memory(alpha1: Any, beta1: Any, beta2: Any, *, T1: Any, T2: Any, g: Any = 1) -> WtaMemory:
    """Return how the E-I pair remembers its input (Eqs. 2.123 to 2.128).

    The behaviour is ``"hysteresis"``; ``"self-sustained"``, if the bistable range reaches below
    zero input; ``"no memory"``; or ``"unstable"``, if the active state is. `T1` and `T2` are the
    excitatory and the inhibitory threshold, and the range has their unit.
    """
    dim = checks.dimension_of([T1, T2])
    first = checks.array("T1", T1, dim, minimum=0)
    onset = checks.array("T2", T2, dim, minimum=0)
    own, _, _, leak = _weights(alpha1, beta1, beta2, 0, g)
    checks.broadcast_size(_PER_POINT, weights=own, T1=first, T2=onset)
    stable = wta_stable(alpha1, beta1, beta2, g=g)
    bistable = stable & (own > leak) & (onset > 0)
    with np.errstate(all="ignore"):
        low = np.where(bistable, first - (own - leak) * onset / np.asarray(beta1), np.nan)
    names = ["unstable", "self-sustained", "hysteresis"]
    behaviour = np.select(np.broadcast_arrays(~stable, low < 0, low >= 0), names, "no memory")
    high = np.where(np.isnan(low), np.nan, first)
    return WtaMemory(_plain(behaviour), checks.with_unit(low, dim), checks.with_unit(high, dim))


def wta_regime_map(
    alpha1: Any,
    beta: Any,
    *,
    alpha2: float = 0,
    n: int = 2,
    g: float = 1,
    thresholds: tuple[Any, Any] | None = None,
    beta2: float = 1,
) -> RegimeMap:
    """Return `wta_regime` on the grid of `alpha1` and ``beta = beta1*beta2`` (Figure 2.10).

    With ``thresholds=(T1, T2)`` it holds the pair's `wta_memory` instead, at the given `beta2`
    (Figure 2.11).
    """
    columns, rows = checks.array("alpha1", alpha1).ravel(), checks.array("beta", beta).ravel()
    checks.broadcast_size(_PER_POINT, alpha1=columns, beta=rows[:, None])
    beta1 = rows[:, None] / checks.scalar("beta2", beta2, above=0)
    if thresholds is None:
        return RegimeMap(columns, rows, wta_regime(columns, beta1, beta2, alpha2=alpha2, n=n, g=g))
    memory = wta_memory(columns, beta1, beta2, T1=thresholds[0], T2=thresholds[1], g=g)
    return RegimeMap(columns, rows, memory.behaviour)


def _weights(alpha1: Any, beta1: Any, beta2: Any, alpha2: Any, g: Any) -> tuple[Floats, ...]:
    """Return alpha1, alpha2, beta1*beta2 and g, checked and of one shape."""
    given = {"alpha1": alpha1, "alpha2": alpha2, "beta1": beta1, "beta2": beta2}
    own, lateral, out, back = (checks.array(k, v, minimum=0) for k, v in given.items())
    leak = checks.array("g", g, above=0)
    checks.broadcast_size(_PER_POINT, alpha1=own, alpha2=lateral, beta1=out, beta2=back, g=leak)
    return tuple(np.broadcast_arrays(own, lateral, out * back, leak))


def _plain(names: Any) -> Any:
    return names if names.ndim else str(names)
