"""Where in a plane of parameters a circuit has hysteresis or sustains itself."""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import second

from bridge.comparison.steps import predict_steps, staircase, step_rates, with_scaled_input
from bridge.designing.behaviours import ACTIVE_HZ, QUIET_HZ
from bridge.network.stimuli import varies
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report, progress_bar
from ratenet.errors import RunawayWarning
from spiking.circuits.circuit import Circuit, checked_circuit
from spiking.networks.simulation import simulate_many

#: From the least memory to the most.
MEMORY_KINDS = ("none", "hysteresis", "self-sustained", "runaway")

# A circuit takes as much memory as so many numbers.
_PER_CIRCUIT = 200


@dataclass(frozen=True, repr=False)
class HysteresisMap(Report):
    """The kind of memory at each point of a grid.

    Attributes
    ----------
    axes : dict
        The values of the two parameters.
    table : DataFrame
        A row per point: the two parameters in SI units, then `predicted` and `simulated`, each
        "none", "hysteresis", "self-sustained" or "runaway".
    """

    axes: dict[str, Any]
    table: pd.DataFrame

    def _headline(self) -> str:
        text = f"Memory over {' and '.join(self.axes)}"
        if "simulated" not in self.table:
            return text
        same = (self.table["predicted"] == self.table["simulated"]).sum()
        return f"{text}: theory and simulation agree at {same} of {len(self.table)} points"

    def _table(self) -> pd.DataFrame:
        return self.table


def hysteresis_map(
    make_circuit: Callable[..., Circuit],
    *,
    grid: Mapping[str, Any],
    fixed: Mapping[str, Any] | None = None,
    steps: int = 8,
    theory: str = "auto",
    dwell: Any = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> HysteresisMap:
    """Map hysteresis and self-sustained activity (the spiking form of Ozaki 2019, Figure 2.11).

    At each point the input rises in steps from 0 to the circuit's own, and falls again. The
    circuit is self-sustained if it is still above 10 Hz at the end. It has hysteresis if some step
    is below 5 Hz on the way up and above 10 Hz on the way down; a narrower range than one step
    may be missed.

    Parameters
    ----------
    make_circuit : callable
        Returns a Circuit with constant spike input, as `spiking.wta` does.
    grid : mapping
        The values of two of its arguments.
    fixed : mapping, optional
        Its other arguments.
    steps : int
        Number of steps up.
    theory : str
    dwell : Quantity (second), optional
        If given, also simulate, for this long at each step. The second half is measured.
    seed : int, optional
    progress : bool, optional
    """
    if len(grid) != 2:
        raise ValueError(f"grid has the keys {list(grid)}. Give exactly two parameters.")
    steps, count = checks.count("steps", steps), math.prod(map(len, grid.values()))
    checks.size(_PER_CIRCUIT * 2 * steps * count, f"steps={steps} at {count} points", "Lower them.")
    rising = np.linspace(0, 1, steps + 1)
    levels = np.concatenate([rising, rising[-2::-1]])
    seconds = None if dwell is None else checks.scalar("dwell", dwell, second, above=0)
    first_seed = checks.seed(seed)
    points = [dict(zip(grid, pair, strict=True)) for pair in itertools.product(*grid.values())]
    ramps = []
    for point in points:
        circuit = checked_circuit(
            "the result of make_circuit", make_circuit(**{**(fixed or {}), **point})
        )
        if varies(circuit) or not circuit.inputs:
            raise ValueError(f"the circuit at {point} has no constant spike input. Give it one.")
        ramps.append([with_scaled_input(circuit, level) for level in levels])

    table = pd.DataFrame(
        {
            checks.column_name(name, values): [float(point[name]) for point in points]
            for name, values in grid.items()
        }
    )
    table["predicted"] = [
        _memory(ramp[0], np.array([rates for _, rates in predict_steps(ramp, theory)]))
        for ramp in progress_bar(ramps, label="Predicting", show=progress)
    ]
    if seconds is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RunawayWarning)  # named in the table
            runs = simulate_many(
                [staircase(ramp, seconds) for ramp in ramps],
                len(levels) * seconds * second,
                seeds=range(first_seed, first_seed + len(ramps)),
                progress=progress,
            )
        table["simulated"] = [
            _memory(ramp[0], step_rates(run, len(levels), seconds / 2))
            for ramp, run in zip(ramps, runs, strict=True)
        ]
    return HysteresisMap(dict(grid), table)


def _memory(circuit: Circuit, rates: Floats) -> str:
    """Classify the rates [step, population] of a ramp by its fastest driven population."""
    if np.isnan(rates).any():
        return "runaway"
    driven = rates[:, [circuit.names.index(source.target) for source in circuit.inputs]].max(axis=1)
    bistable = (driven < QUIET_HZ) & (driven[::-1] > ACTIVE_HZ)
    if bistable[0]:
        return "self-sustained"
    return "hysteresis" if bistable.any() else "none"
