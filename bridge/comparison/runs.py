"""Simulate a circuit on several wirings."""

from typing import Any

import numpy as np

from ratenet import checks
from spiking.circuits.circuit import Circuit
from spiking.measures.recording import Recording
from spiking.networks.simulation import simulate_many

_MAX_REPEATS = 8
_NEURON_BUDGET = 20_000
# The objects that hold the result of one run take as much memory as so many numbers.
_PER_REPEAT = 250


def simulate_wirings(
    circuit: Circuit, duration: Any, repeats: int | None, seed: int | None, **options: Any
) -> list[Recording]:
    """Run `repeats` wirings: by default 8, or as many as make 20,000 neurons.

    The first has the seed itself, so it is the run that `spiking.simulate` gives.
    """
    if repeats is None:
        repeats = min(max(_NEURON_BUDGET // circuit.neuron_count, 1), _MAX_REPEATS)
    seeds = wiring_seeds(seed, repeats)
    return simulate_many([circuit] * len(seeds), duration, seeds=seeds, **options)


def checked_repeats(repeats: Any) -> int:
    """Check a number of wirings."""
    count = checks.count("repeats", repeats)
    checks.size(_PER_REPEAT * count, f"repeats={count}", "Lower it.")
    return count


def wiring_seeds(seed: int | None, repeats: int) -> list[int]:
    """Return the seed itself, and `repeats` - 1 others that follow from it."""
    repeats, seed = checked_repeats(repeats), checks.seed(seed)
    return [seed, *np.random.default_rng(seed).integers(2**62, size=repeats - 1).tolist()]
