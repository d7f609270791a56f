"""The tables about a summary that the terminal and the report share, as columns of text."""

import math
from typing import Any

import numpy as np
from brian2 import second

from bridge.cli.summary import Summary
from bridge.cli.terminal import Columns
from bridge.cli.traces import simulated_means
from bridge.network.rates import rate_text
from bridge.network.uncertainty import INTERVAL
from ratenet.wording import titled
from spiking.circuits.printing import amount, link_columns, neuron_text

_MISSING = "-"


def rates(summary: Summary) -> Columns:
    """Return each population's rate with its uncertainty, and where the script makes it."""
    answer, populations = summary.answer, summary.populations
    columns = {"population": [summary.titles[name] for name in populations]}
    if answer:
        cells = [rate(answer.rates[name], answer.uncertainty[name]) for name in populations]
        columns["mean rate (Hz)" if summary.is_over_time or answer.rhythm else "rate (Hz)"] = cells
    columns["neurons"] = [str(own.size) for own in populations.values()]
    columns["model"] = [neuron_text(own.neuron) for own in populations.values()]
    places = [origin.place for origin in summary.origins.values()]
    return columns | ({"made in": places} if any(places) else {})


def phases(summary: Summary) -> Columns:
    """Return each population's mean rate in each phase. Starts count the time of all before."""
    assert summary.experiment is not None
    runs = summary.experiment.phases
    edges = np.cumsum([0.0, *(float(run.duration) for run in runs)])
    columns = {
        "phase": [str(k + 1) for k in range(len(runs))],
        "line": [str(run.line) for run in runs],
        "start": [amount(start * second) for start in edges[:-1]],
        "duration": [amount(run.duration) for run in runs],
    }
    for name in summary.populations:
        columns[f"{summary.titles[name]} (Hz)"] = [
            rate(own.rates[name], own.uncertainty[name]) if name in own.rates else _MISSING
            for own in summary.phases
        ]
        if (simulated := simulated_means(summary, name, edges)) is not None:
            columns[f"{summary.titles[name]} simulated"] = [number(own, ".3g") for own in simulated]
    return columns


def comparison(summary: Summary) -> Columns:
    """Return the predicted and the simulated rates, and the synchrony of the simulation."""
    assert summary.comparison is not None
    rows = summary.comparison.table.to_dict("records")
    # Under input that varies, the scatter over time is no error of the mean.
    factor = INTERVAL if summary.at is None and not summary.is_over_time else math.nan
    spreads = [number(row["rms_error"], ".0%") for row in rows if "rms_error" in row]
    in_time = {"RMS error in 50 ms bins": spreads} if spreads else {}
    return {
        "population": [summary.titles[row["population"]] for row in rows],
        "predicted (Hz)": [
            rate(row["predicted_hz"], row.get("uncertainty_hz", math.nan)) for row in rows
        ],
        "simulated (Hz)": [rate(row["simulated_hz"], factor * row["sem_hz"]) for row in rows],
        "error": [number(row["error"], "+.1%") for row in rows],
        "synchrony χ": [number(row["chi"], ".2g") for row in rows],
    } | in_time


def comparison_title(summary: Summary) -> str:
    """Return how long the simulation ran, and which part of it counts."""
    assert summary.comparison is not None
    run = summary.comparison.recordings[0]
    stopped = "; it ran away, and was stopped" * bool(run.runaway)
    skipped = f", less the first {amount(run.transient)}" * bool(run.transient)
    return f"Simulated for {amount(run.duration)}{skipped}{stopped}"


def links(summary: Summary) -> Columns:
    """Return the projections and the inputs."""
    titles, columns = summary.circuit.titles, link_columns(summary.circuit)
    return {name: [titled(cell, titles) for cell in cells] for name, cells in columns.items()}


def gains(summary: Summary) -> Columns:
    """Return the matrix of effective weights, with the inputs and the thresholds."""
    found = summary.effective
    assert found is not None
    titles = _titles(summary)
    columns: dict[str, Any] = {
        f"from {title}": found.matrix[:, k] for k, title in enumerate(titles)
    }
    columns |= {"input (Hz)": found.input.values(), "threshold (Hz)": found.threshold.values()}
    return {"onto": titles} | {name: list(map(number, own)) for name, own in columns.items()}


def uncertainty(summary: Summary) -> Columns:
    """Return the parts of each error bar, and the synchrony that theory expects."""
    state = summary.prediction
    assert state is not None
    errors = state._verdict.errors
    parts = {name: INTERVAL * own for name, own in errors._asdict().items()}
    columns = {
        f"{name} (Hz)": own for name, own in (parts | {"together": errors.half_width}).items()
    }
    columns["predicted χ"] = [state.chi[name] for name in summary.circuit.names]
    cells = {name: [number(value, ".2g") for value in own] for name, own in columns.items()}
    return {"population": _titles(summary)} | cells


def states(summary: Summary) -> Columns:
    """Return the rates in each further stable state."""
    names = summary.circuit.names
    return {"population": _titles(summary)} | {
        f"state {k} (Hz)": [rate(state.rates[name], state.uncertainty[name]) for name in names]
        for k, state in enumerate(summary.other_states or (), 2)
    }


def rate(value: Any, half_width: Any) -> str:
    """Return a rate with its error bar, if it has one."""
    return _MISSING if math.isnan(float(value)) else rate_text(float(value), float(half_width))


def number(value: Any, layout: str = ".4g") -> str:
    """Return a number, or a dash for NaN."""
    return _MISSING if math.isnan(float(value)) else format(float(value), layout)


def _titles(summary: Summary) -> list[str]:
    return [summary.circuit.title(name) for name in summary.circuit.names]
