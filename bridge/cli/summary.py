"""What ``ratebridge check`` found, as text, JSON and a figure."""

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bridge.comparison.compare import Comparison
from bridge.lowering import lower
from bridge.network.effective import effective_parameters
from bridge.network.prediction import Prediction
from bridge.network.structure.report import Structure
from bridge.plotting.comparison import plot_comparison
from bridge.plotting.prediction import plot_prediction
from bridge.reading.reader import Reading
from bridge.theories.linear.effective import EffectiveParameters, effective_parameters_of
from ratenet.stimuli import Stimulus
from spiking.circuits.custom import CustomNeuron

_JSON_VERSION = 1
# A longer array, as of a ring's synapses, is written as its count and its mean.
_LONGEST_LIST = 100_000


@dataclass
class Summary:
    """The results for one script. `at` is the time at which varying input was held."""

    script: Path
    reading: Reading
    at: Any = None
    prediction: Prediction | None = None
    comparison: Comparison | None = None
    warnings: list[str] = field(default_factory=list)

    def add_warnings(self, messages: Iterable[Any]) -> None:
        """Keep those warnings that the circuit's notes do not already hold."""
        distinct = dict.fromkeys(map(str, messages))
        self.warnings += [text for text in distinct if text not in self.reading.circuit.notes]

    def circuit_text(self) -> str:
        """Return the populations and the links."""
        circuit = self.reading.circuit
        lines = [f"Populations in {self.script}"]
        for population in circuit.populations:
            name, neuron = population.name, population.neuron
            lines.append(f"  {name}: {population.size} neurons, {self._origin(name)}")
            lines.append(f"    {type(neuron).__name__}: {_neuron_text(neuron)}")
        return "\n".join([*lines, "", str(circuit)])

    def result_text(self) -> str:
        """Return the effective parameters, the prediction, the comparison and the warnings."""
        held = "" if self.at is None else f"Input varies in time, and is held at t = {self.at}.\n"
        parts = [str(effective)] if (effective := self._effective()) else []
        parts += [f"{held}{self.prediction}"] if self.prediction else []
        parts += [str(self.comparison)] if self.comparison else []
        parts += [f"Warning: {text}" for text in self.warnings]
        return "".join(f"\n{part}\n" for part in parts).rstrip()

    def to_json(self) -> str:
        """Return all results. Numbers are in SI units, and NaN is null."""
        circuit, prediction, effective = self.reading.circuit, self.prediction, self._effective()
        results = {
            "version": _JSON_VERSION,
            "script": str(self.script),
            "dt_s": circuit.dt,
            "populations": [
                {
                    "name": population.name,
                    "size": population.size,
                    "origin": self._origin(population.name),
                    "model": type(population.neuron).__name__,
                    "neuron": population.neuron,
                }
                for population in circuit.populations
            ],
            "projections": circuit.projections,
            "inputs": circuit.inputs,
            "notes": circuit.notes,
            "effective_parameters": effective
            and {
                "matrix": effective.matrix,
                "input_hz": effective.input,
                "threshold_hz": effective.threshold,
            },
            "prediction": prediction
            and {
                "theory": prediction.theory,
                "at_s": self.at,
                "rates_hz": prediction.rates,
                "uncertainty_hz": prediction.uncertainty,
                "regime": prediction.regime,
                "reliable": prediction.reliable,
                "reasons": prediction.reasons,
                "chi": prediction.chi,
                "structure": prediction.structure and _structure(prediction.structure),
            },
            "comparison": self.comparison and self.comparison.table,
            "warnings": self.warnings,
        }
        return json.dumps(_plain(results), indent=2, allow_nan=False)

    def figure(self) -> Any:
        """Return a figure of the comparison, or else of the prediction."""
        if self.comparison:
            return plot_comparison(self.comparison)[0].figure
        assert self.prediction is not None
        return plot_prediction(self.prediction).figure

    def _effective(self) -> EffectiveParameters | None:
        found = effective_parameters_of(lower(self.reading.circuit))
        if found is None and self.prediction and self.prediction._state.found:
            return effective_parameters(self.prediction)
        return found

    def _origin(self, name: str) -> str:
        group, members = self.reading.members[name]
        start, stop = members[0], members[-1] + 1
        if len(members) == len(group):
            return f"all of {group.name}"
        return f"{'' if stop - start == len(members) else 'part of '}{group.name}[{start}:{stop}]"


def _structure(found: Structure) -> dict[str, Any]:
    bump = found.bump and found.bump._asdict()
    return {"kind": found.kind, "bump": bump, "neutral": found.neutral, "units": found.table}


def _neuron_text(neuron: Any) -> str:
    if isinstance(neuron, CustomNeuron):
        lines = [*neuron.equations.splitlines(), f"if {neuron.threshold}: {neuron.reset}"]
        return "".join(f"\n      {line}" for line in "\n".join(lines).splitlines())
    values = ((item.name, getattr(neuron, item.name)) for item in dataclasses.fields(neuron))
    always = ("threshold", "rest", "reset", "eta", "delta")
    return ", ".join(f"{k} {v}" for k, v in values if v is not None and (k in always or np.any(v)))


def _plain(value: Any) -> Any:
    """Return a value in the types of JSON."""
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if dataclasses.is_dataclass(value) and not isinstance(value, Stimulus):
        value = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    if isinstance(value, np.ndarray) and value.size > _LONGEST_LIST:
        return {"count": value.size, "mean": float(np.asarray(value).mean())}
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if np.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else repr(value)
