"""Check a design in Brian2."""

import warnings
from dataclasses import dataclass

import numpy as np
from brian2 import second

from bridge.comparison.runs import simulate_wirings
from bridge.comparison.steps import staircase, step_rates, with_scaled_input
from bridge.designing.behaviours import Behaviour, fault, winner_rate
from ratenet.checks import Floats
from ratenet.errors import RunawayWarning
from spiking.circuits.circuit import Circuit

WIRINGS = 4


@dataclass(frozen=True)
class Trial:
    """Simulated rates [wiring, step, population], the winner's mean rate, and the first fault."""

    rates: Floats
    winner_hz: float
    fault: str | None = None
    wrong_step: int = 0


def try_out(circuit: Circuit, behaviour: Behaviour, seed: int, progress: bool | None) -> Trial:
    """Run the steps of a behaviour on several wirings. The first half of each step is left out."""
    slowest = max(
        float(circuit.populations[0].neuron.tau),  # type: ignore[attr-defined]
        *(float(projection.tau_syn) for projection in circuit.projections),
    )
    # Passing a fold is slow, so a hysteresis gets longer.
    dwell = slowest * (60 if behaviour.name == "hysteresis" else 40)
    steps = behaviour.steps
    stairs = staircase([with_scaled_input(circuit, step.level) for step in steps], dwell)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RunawayWarning)  # reported as the fault
        runs = simulate_wirings(
            stairs, len(steps) * dwell * second, WIRINGS, seed, progress=progress
        )
    rates = np.array([step_rates(run, len(steps), dwell / 2) for run in runs])
    winner = float(np.mean([winner_rate(steps, run) for run in rates]))
    for number, step in enumerate(steps):
        if found := fault(circuit, [step] * WIRINGS, rates[:, number]):
            return Trial(rates, winner, found, number)
    return Trial(rates, winner)
