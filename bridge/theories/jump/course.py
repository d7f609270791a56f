"""The rates of a circuit over time, from its voltage densities."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from brian2 import Hz

from bridge.theories.jump.density import DensityRun
from bridge.theories.jump.network import with_affordable_step
from bridge.theories.lif import LIFArrays
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import progress_bar

_CHUNK = 2000


def density_course(
    lif: LIFArrays, times: Floats, start: Floats | None, rng: np.random.Generator | None
) -> dict[str, Any]:
    """Return the mean rate around each of `times`; with `rng`, for populations of finite size."""
    lif = with_affordable_step(lif)
    steps = round(times[-1] / lif.dt) + 1

    def follow(run: DensityRun, label: str) -> Floats:
        if start is not None:
            run.start_at(start, next(_link_rates(lif, 1))[0])
        parts = []
        with progress_bar(label=label, total=steps, unit="step") as bar:
            for external in _link_rates(lif, steps):
                parts.append(run.advance(external))
                bar.update(len(external))
        return np.concatenate(parts)

    # The cohorts differ most in the input that is largest while it lasts, so a first run without
    # them finds the root mean square of each rate.
    external = np.sqrt(sum((part**2).sum(axis=0) for part in _link_rates(lif, steps)) / steps)
    guess = np.ones(len(lif.size))
    rough = follow(DensityRun(lif, guess, external, cohorts=1, refinement=0.5), "Sizing up")
    typical = np.sqrt((rough**2).mean(axis=0))
    run = DensityRun(lif, typical, external, cohorts=7, refinement=0.8, rng=rng)
    rates = follow(run, "Following the densities")

    half = max(times[1] - times[0], lif.dt) / 2
    edges = lif.dt * (np.arange(steps + 1) - 0.5)
    low, high = (np.clip(times + shift, edges[0], edges[-1]) for shift in (-half, half))
    spikes = np.vstack([np.zeros(len(lif.size)), np.cumsum(rates, axis=0) * lif.dt])
    counts = [np.interp(high, edges, own) - np.interp(low, edges, own) for own in spikes.T]
    return {"r": checks.with_unit(np.maximum(counts / (high - low), 0).T, Hz)}


def _link_rates(lif: LIFArrays, steps: int) -> Iterator[Floats]:
    """Yield the external rates [step, link], a chunk of steps at a time."""
    for first in range(0, steps, _CHUNK):
        times = lif.dt * np.arange(first, min(first + _CHUNK, steps))
        rates = np.tile(lif.external, (len(times), 1))
        for link, source in enumerate(lif.circuit.inputs, len(lif.circuit.projections)):
            if source.varies:
                rates[:, link] = np.maximum(source.rate.values(times), 0)
        yield rates
