"""Predict a circuit's rates over time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz, ms, second

import ratenet
from bridge.network.choice import TheoryChoice, choose_theory, warn_of_approximations
from bridge.network.rate_model import UnitModel, unit_model
from bridge.network.rates import Rates
from bridge.network.start import Start, checked_start
from bridge.reading import as_reading
from bridge.theories.contract import Theory
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.lazy import pd

# Numbers for each sample of a population: the few traces of a theory, and their working copies.
_PER_SAMPLE = 6


@dataclass(frozen=True, repr=False)
class TimeCourse(Report):
    """Predicted rates over time.

    Attributes
    ----------
    theory : str
    t : Quantity (second)
    rates : dict of Quantity (hertz)
        One trace per population.
    traces : dict
        For each population, all that the theory follows, by name; "r" is the rate.
    """

    theory: str
    t: Any
    rates: dict[str, Any]
    traces: dict[str, dict[str, Any]]

    @property
    def table(self) -> pd.DataFrame:
        """The times and the rates, one column per population."""
        columns = {f"{name}_hz": np.asarray(rate) for name, rate in self.rates.items()}
        return pd.DataFrame({"t_s": np.asarray(self.t), **columns})

    def _headline(self) -> str:
        return f'Time course by "{self.theory}" over {self.t[-1]}'

    def _table(self) -> pd.DataFrame:
        return self.table.iloc[np.unique(np.linspace(0, len(self.t) - 1, 6).astype(int))]


def time_course(
    circuit: Any,
    duration: Any,
    *,
    theory: TheoryChoice = "auto",
    start: Any = None,
    resolution: Any = 1 * ms,
) -> TimeCourse:
    """Predict the rates of a circuit over time.

    Parameters
    ----------
    circuit : Circuit or brian2.Network
    duration : Quantity (second)
    theory : str or Theory
        As for `predict`.
    start : Quantity (hertz) or mapping, optional
        The rates at time 0, as for `predict`. By default the circuit starts as its simulation does.
    resolution : Quantity (second)
        Time between samples.

    Raises
    ------
    SizeLimitError
        If the samples, or the time steps of "jump" and "volley", would take more than 2 GB.

    Warns
    -----
    AssumptionWarning
        If "jump" or "volley" cannot resolve a population's weak noise.
    """
    circuit, listed = as_reading(circuit)
    seconds = checks.scalar("duration", duration, second, above=0)
    step = checks.scalar("resolution", resolution, second, above=0)
    checks.size(
        seconds / step * (2 + _PER_SAMPLE * len(circuit.names)),
        f"duration={checks.shown(duration)} at resolution={checks.shown(resolution)}",
        "Shorten the duration, or take samples further apart with resolution.",
    )
    times = np.linspace(0, seconds, max(round(seconds / step), 1) + 1)
    first = checked_start(circuit, start)
    if units := unit_model(circuit, listed, theory, None):
        name, found = units.theory, _of_units(units, times, first)
    else:
        chosen, means = choose_theory(theory, circuit), first and first.means
        warn_of_approximations(chosen)
        name = chosen.name
        found = chosen.time_course(times, means) or _integrated(chosen, times, means)
    traces = {
        population: {key: values[:, k] for key, values in found.items()}
        for k, population in enumerate(circuit.names)
    }
    return TimeCourse(name, times * second, Rates(circuit, found["r"].T), traces)


def _of_units(units: UnitModel, times: Floats, start: Start | None) -> dict[str, Any]:
    geometry = units.geometry
    rates = start.in_row(geometry.hearing.where) if start else np.zeros(geometry.hearing.size)
    # The wiring's own unevenness, which the units lack, would upset an unstable uniform state.
    rates = geometry.averaged(rates) + 0.01 * np.random.default_rng(0).random(len(geometry.sizes))
    path = ratenet.integrate(
        units.model, times[-1] * second, initial={"r": rates * Hz}, dt=times[1] * second
    )
    return {"r": np.asarray(path["r"]) @ geometry.shares.T * Hz}


def _integrated(theory: Theory, times: Floats, start: Floats | None) -> dict[str, Any]:
    model, initial = theory.rate_model(), theory.model_start(start)
    path = ratenet.integrate(model, times[-1] * second, initial=initial, dt=times[1] * second)
    return theory.observed({name: path[name].reshape(len(times), -1) for name in model.states})
