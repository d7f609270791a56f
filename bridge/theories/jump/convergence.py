"""Whether the rates of the jump theory have converged in all that it discretizes."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from bridge.theories.doubts import is_active
from bridge.theories.jump.chain.cohorts import (
    Activity,
    Network,
    cohort_counts,
    cohort_drive,
    kinds_of,
)
from bridge.theories.jump.chain.estimate import settle
from bridge.theories.jump.chain.grid import has_weak_noise, suitable_grids
from bridge.theories.jump.chain.neuron_input import free_membrane, is_silent
from bridge.theories.jump.chain.populations import poisson_firing
from ratenet.checks import Floats
from ratenet.errors import AssumptionWarning
from spiking.circuits.reason import Reason

# A refinement shows only a part of the error, so this is half of the 5% that counts as large.
_TOLERATED_CHANGE = 0.025
# A grid finer than this, or with two currents, is checked against a coarser, much cheaper one.
_FINE = 100
# Evenly spaced cohorts follow a rate that sets in abruptly, which a Gauss rule does not.
_EVEN_NODES = np.linspace(-4, 4, 41)
_EVEN_WEIGHTS = np.exp(-(_EVEN_NODES**2) / 2) / np.exp(-(_EVEN_NODES**2) / 2).sum()


def unresolved(
    net: Network,
    names: Sequence[str],
    dt: float,
    rates: Floats,
    external: Floats,
    gain: Floats | None = None,
    *,
    interpolated: bool = False,
) -> list[Reason]:
    """Name the populations with weak noise whose rate changes when the theory is refined.

    `rates` and the `external` link rates are in hertz, and `dt` is in seconds. With the loop's
    `gain`, each change is taken as the network would amplify it. A rate that is `interpolated`
    between the cohorts does not depend on their number.
    """
    activity, size = settle(net, rates * dt, external * dt), len(rates)
    output, changes = rates.copy(), dict[str, Floats]()
    for k in range(size):
        finer = {
            kind: list(_refinements(net, activity, kind, interpolated)) for kind in kinds_of(net, k)
        }
        if not any(finer.values()):
            continue
        output[k] = 0.0
        for kind, others in finer.items():
            output[k] += (firing := poisson_firing(net, activity, kind) / dt)
            for what, other in others:
                change = poisson_firing(other, activity, kind) / dt - firing
                changes.setdefault(what, np.zeros(size))[k] += change
    if not changes:
        return []
    loop = np.eye(size) - (gain if gain is not None and np.isfinite(gain).all() else 0.0)
    errors = np.abs(np.linalg.lstsq(loop, np.transpose(list(changes.values())))[0])
    total = errors.sum(axis=1)
    doubtful = is_active(output + total) & (total > _TOLERATED_CHANGE * output)
    return [
        Reason(
            "unresolved",
            f"the rate of {names[k]} changes by {total[k]:.2g} of {output[k]:.3g} Hz with "
            f"{list(changes)[errors[k].argmax()]}, as weak noise makes it sensitive to that",
        )
        for k in np.flatnonzero(doubtful).tolist()
    ]


def warn_of(reasons: Sequence[str]) -> None:
    """Give the first of `reasons` as a warning, for results that cannot hold it themselves."""
    if reasons:
        warnings.warn(f"{reasons[0]}. Compare with a simulation.", AssumptionWarning, stacklevel=3)


def _refinements(
    net: Network, activity: Activity, kind: int, interpolated: bool
) -> Iterator[tuple[str, Network]]:
    """Yield each refinement that could matter to a kind of neuron, with its description."""
    resolution, levels = net.resolution[kind], int(net.levels[kind])
    shares, counts = cohort_counts(net, activity, kind)
    drives = [cohort_drive(net, kind, own) for own in counts]
    firing = shares * [not is_silent(drive) for drive in drives]
    weak = [
        has_weak_noise(drive) or suitable_grids(drive, resolution, levels)[-1][1].growth > 0
        for drive in drives
    ]
    if firing @ weak <= _TOLERATED_CHANGE * firing.sum():
        return
    paired = net.slow_levels[kind] > 1
    factor = 2.0 if resolution <= _FINE and not paired else 0.5
    yield "another voltage grid", net._replace(resolution=factor * net.resolution)
    if paired:
        yield "one level less of the fast current", net._replace(levels=net.levels - 1)
        yield "one level less of the slow current", net._replace(slow_levels=net.slow_levels - 1)
    elif levels > 1:
        # A slow current's error swings with where the levels lie, so one other set can miss it.
        for more, what in ((1, "one more level"), (2, "two more levels")):
            yield f"{what} of the synaptic current", net._replace(levels=net.levels + more)
    means, sds = np.transpose([free_membrane(drive) for drive in drives])
    if not interpolated and np.abs(np.diff(means)).max(initial=0.0) > sds.min():
        yield "more cohorts", net._replace(nodes=_EVEN_NODES, weights=_EVEN_WEIGHTS)
