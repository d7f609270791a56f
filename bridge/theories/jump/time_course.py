"""The rates of a circuit over time, from its voltage densities."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.lowering import LoweredLIF
from bridge.theories.jump.convergence import unresolved, warn_of
from bridge.theories.jump.density import DensityRun
from bridge.theories.jump.discretization import jump_network, with_affordable_step
from bridge.theories.jump.layout import Layout
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import progress_bar
from spiking.circuits.frozen import plain

_CHUNK = 2000
# The grids suit the input of up to so many parts of a run. A layer under threshold needs a few
# membrane time constants to form, so no part is shorter.
_MAX_PARTS, _PART_LENGTH = 64, 2


def follow_densities(
    lif: LoweredLIF,
    times: Floats,
    start: Floats | None,
    rng: np.random.Generator | None,
    voltages: Sequence[Any],
) -> dict[str, Any]:
    """Return the mean rate around each of `times`; with `rng`, for populations of finite size."""
    lif = with_affordable_step(lif)
    # The rates of both runs in every step, and their sums.
    checks.size(
        times[-1] / lif.dt * (1 + 4 * len(lif.size)),
        f"duration={times[-1]:g} s in steps of {lif.dt:g} s",
        "Shorten the duration; bridge.predict gives the rates that it ends in.",
    )
    steps = round(times[-1] / lif.dt) + 1

    def follow(run: DensityRun, label: str) -> Floats:
        if start is not None:
            run.start_at(start, next(_link_rates(lif, 1))[0])
        for k, own in enumerate(voltages):
            if own is not None:
                run.start_from(k, (np.atleast_1d(plain(own)) - lif.reset[k]) / lif.gap[k])
        parts = []
        with progress_bar(label=label, total=steps, unit="step") as bar:
            for external in _link_rates(lif, steps):
                parts.append(run.advance(external).drawn / lif.dt)
                bar.update(len(external))
        return np.concatenate(parts)

    # The cohorts differ most in the input that is largest while it lasts, so a first run without
    # them finds the root mean square of each rate.
    external = np.sqrt(sum((part**2).sum(axis=0) for part in _link_rates(lif, steps)) / steps)
    guess = np.ones(len(lif.size))
    coarse = Layout(lif, jump_network(lif, lif.dt, cohorts=1, refinement=0.5), guess, external)
    rough = follow(DensityRun(coarse), "Sizing up")
    typical = np.sqrt((rough**2).mean(axis=0))
    fine = jump_network(lif, lif.dt, cohorts=7, refinement=0.8)
    passing = _moments(lif, rough)
    layout = Layout(lif, fine, typical, external, finite=rng is not None, passing=passing)
    rates = follow(DensityRun(layout, rng), "Following the densities")
    net, names = jump_network(lif, lif.dt), lif.names
    warn_of(layout.unresolved or unresolved(net, names, lif.dt, *_moments(lif, rates)[-1]))

    half = max(times[1] - times[0], lif.dt) / 2
    edges = lif.dt * (np.arange(steps + 1) - 0.5)
    low, high = (np.clip(times + shift, edges[0], edges[-1]) for shift in (-half, half))
    spikes = np.vstack([np.zeros(len(lif.size)), np.cumsum(rates, axis=0) * lif.dt])
    counts = [np.interp(high, edges, own) - np.interp(low, edges, own) for own in spikes.T]
    return {"r": checks.with_unit(np.maximum(counts / (high - low), 0).T, Hz)}


def _moments(lif: LoweredLIF, rates: Floats) -> list[tuple[Floats, Floats]]:
    """Return, for equal parts of a run, its mean `rates` and the link rates in their middle."""
    fitting = int(len(rates) * min(lif.dt / (_PART_LENGTH * lif.tau.min()), 1))
    parts = np.array_split(rates, min(max(fitting, 1), _MAX_PARTS))
    middles = lif.dt * len(rates) * (np.arange(len(parts)) + 0.5) / len(parts)
    return list(zip((part.mean(axis=0) for part in parts), _links_at(lif, middles), strict=True))


def _link_rates(lif: LoweredLIF, steps: int) -> Iterator[Floats]:
    """Yield the external rates [step, link], a chunk of steps at a time."""
    for first in range(0, steps, _CHUNK):
        yield _links_at(lif, lif.dt * np.arange(first, min(first + _CHUNK, steps), dtype=float))


def _links_at(lif: LoweredLIF, times: Floats) -> Floats:
    return np.maximum(lif.external_at(times), 0)
