"""Raise a circuit's input step by step and lower it again, in theory and in simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from brian2 import Hz, second

from bridge.comparison.compare import checked_theories
from bridge.comparison.rows import relative_error, standard_error
from bridge.comparison.runs import simulate_wirings
from bridge.comparison.steps import predict_steps, staircase, step_rates, with_input_rate
from bridge.network.choice import TheoryChoice, name_of
from bridge.network.stimuli import varies
from bridge.reading import as_circuit
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report
from spiking.circuits.circuit import Circuit
from spiking.measures.recording import Recording, checked_transient


@dataclass(frozen=True, repr=False)
class Ramp(Report):
    """Rates along a rising and a falling input.

    Attributes
    ----------
    table : DataFrame
        A row per theory, step and population: `direction` ("forward" or "backward"), `input_hz`,
        `predicted_hz` and `regime`; after a simulation also `simulated_hz`, `sem_hz` and `error`.
    recordings : tuple of Recording
        One run of the whole ramp per wiring.
    """

    table: pd.DataFrame
    recordings: tuple[Recording, ...]

    def _headline(self) -> str:
        inputs = self.table["input_hz"]
        return f"Input ramp from {inputs.min():g} to {inputs.max():g} Hz and back"

    def _table(self) -> pd.DataFrame:
        return self.table


def ramp(
    circuit: Any,
    input_rates: Any,
    *,
    theory: TheoryChoice | Sequence[TheoryChoice] = "auto",
    dwell: Any = None,
    targets: Sequence[str] | None = None,
    seed: int | None = None,
    repeats: int | None = None,
    transient: Any = None,
    progress: bool | None = None,
) -> Ramp:
    """Step the input up and down again; hysteresis shows as two curves (Ozaki 2019, Figure 3.9).

    Each step starts from the state that the last one left.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    input_rates : Quantity (hertz)
        The steps. They replace the rates of the circuit's inputs.
    theory : str or sequence of str
    dwell : Quantity (second), optional
        If given, also simulate, for this long at each step.
    targets : sequence of str, optional
        Change only the input to these populations.
    seed, repeats, progress
        As for `compare`.
    transient : Quantity (second), optional
        The start of each step that is left out; a fifth of `dwell` by default.
    """
    circuit = as_circuit(circuit)
    rising = np.unique(checks.array("input_rates", input_rates, Hz, minimum=0))
    driven = list(dict.fromkeys(source.target for source in circuit.inputs))
    if not len(rising) or not driven:
        raise ValueError(
            f"a ramp needs input_rates and a circuit with spike input, got {len(rising)} rates "
            f"and {len(driven)} inputs. Add what is missing."
        )
    if targets is not None:
        named = [targets] if isinstance(targets, str) else targets
        driven = [checks.choice("targets", name, driven) for name in named]
    steps = np.concatenate([rising, rising[::-1]])

    circuits = [with_input_rate(circuit, rate, driven) for rate in steps]
    if varies(circuits[0]):
        raise ValueError(
            f"circuit has input that varies in time besides the ramp onto {driven}. "
            "Make it constant."
        )
    theories = checked_theories(theory, circuits[0])
    if dwell is not None:
        seconds = checks.scalar("dwell", dwell, second, minimum=float(circuit.dt))
        settle = checked_transient(transient, seconds)
    table = pd.DataFrame([row for name in theories for row in _predicted(circuits, steps, name)])
    if dwell is None:
        return Ramp(table, ())

    duration = len(steps) * seconds * second
    runs = simulate_wirings(
        staircase(circuits, seconds), duration, repeats, seed, progress=progress
    )
    rates = np.array([step_rates(run, len(steps), settle).ravel() for run in runs])
    table["simulated_hz"] = np.tile(rates.mean(axis=0), len(theories))
    table["sem_hz"] = [standard_error(samples) for samples in rates.T] * len(theories)
    table["error"] = list(map(relative_error, table["predicted_hz"], table["simulated_hz"]))
    return Ramp(table, tuple(runs))


def _predicted(
    circuits: list[Circuit], steps: Floats, theory: TheoryChoice
) -> list[dict[str, Any]]:
    return [
        {
            "direction": "forward" if number < len(steps) / 2 else "backward",
            "input_hz": steps[number],
            "population": name,
            "theory": name_of(theory),
            "predicted_hz": rate,
            "regime": prediction.regime,
        }
        for number, (prediction, rates) in enumerate(predict_steps(circuits, theory))
        for name, rate in zip(prediction.rates, rates, strict=True)
    ]
