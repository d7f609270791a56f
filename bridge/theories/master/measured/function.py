"""The transfer function of any point neuron, measured in Brian2."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import Hz, ms, second

from bridge.theories.master.measured.sampling import (
    CELL,
    Probe,
    Samples,
    checked_effort,
    sample,
    spread_points,
)
from bridge.theories.master.measured.smoothing import Axes, RateSurface
from ratenet import checks
from ratenet.checks import Floats
from ratenet.display import Report
from ratenet.errors import AssumptionWarning
from ratenet.lazy import pd
from spiking.circuits.circuit import Population
from spiking.circuits.lif import LIF
from spiking.circuits.links import Input

_STEP = 2e-3  # of finite differences, relative to an input rate


class TransferFunction(Report):
    """A neuron's rate as a function of named input rates; the base of measured and fitted ones."""

    def __init__(self, probe: Probe, names: Sequence[str], samples: Samples) -> None:
        self._probe, self._samples = probe, samples
        self.names = tuple(names)
        self._low, self._high = samples.points.min(axis=0), samples.points.max(axis=0)

    @property
    def ranges(self) -> dict[str, Any]:
        """The lowest and the highest measured rate of each input."""
        return dict(zip(self.names, np.column_stack([self._low, self._high]) * Hz, strict=True))

    @property
    def table(self) -> pd.DataFrame:
        """The measured points, with their standard errors and this function's values there."""
        points, rates, noise, *_ = self._samples
        columns = {f"{name}_hz": column for name, column in zip(self.names, points.T, strict=True)}
        sem = np.sqrt(noise * np.maximum(rates, noise))
        return pd.DataFrame(
            columns | {"rate_hz": rates, "sem_hz": sem, "fitted_hz": self._rates(points)}
        )

    def __call__(self, **rates: Any) -> Any:
        """Return the output rate for input rates by name, which broadcast.

        An input that was held fixed may be left out. Outside the measured range the value is an
        extrapolation, and comes with an `AssumptionWarning`.
        """
        shape, points = self._points(rates)
        return checks.with_unit(self._rates(points).reshape(shape), Hz)

    def _rates(self, points: Floats) -> Floats:
        """Return the rate for [point, input] SI floats, unchecked."""
        raise NotImplementedError

    def _expand(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the rate, its gradient and its Hessian, by central differences."""
        count, size = points.shape
        steps = _STEP * (points + 0.02 * self._high + 1e-3)
        signs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
        # Half a step along input j and half a step along input k, as [signs, j, k, input].
        offsets = np.einsum(
            "sa,ajki->sjki",
            signs / 2,
            np.broadcast_arrays(np.eye(size)[:, None], np.eye(size)[None]),
        )
        grid = points[:, None, None, None] + offsets * steps[:, None, None, None]
        values = self._rates(grid.reshape(count * 4 * size**2, size)).reshape(count, 4, size, size)
        rise = np.diagonal(values[:, 0] - values[:, 3], axis1=1, axis2=2)
        bend = values[:, 0] - values[:, 1] - values[:, 2] + values[:, 3]
        return self._rates(points), rise / (2 * steps), bend / (steps[:, :, None] * steps[:, None])

    def _outside(self, points: Floats) -> list[str]:
        """Describe the inputs whose [point, input] rates leave the measured range."""
        slack = 1e-6 * self._high + 1e-9
        beyond = (points < self._low - slack) | (points > self._high + slack)
        return [
            f"{name} is {points[beyond[:, k], k][0]:.4g} Hz, but was measured from "
            f"{self._low[k]:.4g} to {self._high[k]:.4g} Hz"
            for k, name in enumerate(self.names)
            if beyond[:, k].any()
        ]

    def _points(self, rates: Mapping[str, Any]) -> tuple[tuple[int, ...], Floats]:
        for name in rates:
            checks.choice("the name of an input", name, self.names)
        columns = []
        for name, low, high in zip(self.names, self._low, self._high, strict=True):
            if name not in rates and low < high:
                raise TypeError(f"the rate of {name} is missing. Pass it, as in {name}=1*kHz.")
            columns.append(checks.array(name, rates.get(name, low * Hz), Hz, minimum=0))
        points = np.stack(np.broadcast_arrays(*columns), axis=-1)
        flat = points.reshape(-1, len(columns))
        if outside := self._outside(flat):
            warnings.warn(
                f"outside the measured range: {'; '.join(outside)}. Measure a wider range.",
                AssumptionWarning,
                stacklevel=3,
            )
        return points.shape[:-1], flat

    def _notes(self) -> list[str]:
        ranges = zip(self.names, self._low, self._high, strict=True)
        return [f"{name}: {low:.4g} to {high:.4g} Hz" for name, low, high in ranges]


class MeasuredTransfer(TransferFunction):
    """A smooth interpolant through measured rates: ``transfer(ge=2*kHz, gi=1*kHz)``.

    Attributes
    ----------
    names : tuple of str
        The inputs.
    ranges : dict of Quantity (hertz)
    table : pandas.DataFrame
    """

    def __init__(self, probe: Probe, names: Sequence[str], samples: Samples) -> None:
        super().__init__(probe, names, samples)
        self._varied = self._low < self._high
        axes = Axes(self._low[self._varied], self._high[self._varied])
        self._surface = RateSurface(
            axes, samples.points[:, self._varied], samples.rates, samples.noise
        )

    def error(self, **rates: Any) -> Any:
        """Return the standard error (hertz) of the interpolant, for the arguments of a call."""
        shape, points = self._points(rates)
        return checks.with_unit(self._surface.error(points[:, self._varied]).reshape(shape), Hz)

    def _rates(self, points: Floats) -> Floats:
        return self._surface(points[:, self._varied])

    def _expand(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        rate, gradient, hessian = self._surface.expand(points[:, self._varied])
        varied = np.eye(len(self.names))[self._varied]
        return rate, gradient @ varied, varied.T @ hessian @ varied

    def _mean_error(self, points: Floats, weights: Floats) -> float:
        return self._surface.mean_error(points[:, self._varied], weights)

    def _headline(self) -> str:
        rates, kind = self._samples.rates, type(self._probe.neuron).__name__
        return (
            f"Transfer function of {kind}, measured at {len(rates)} points: "
            f"{rates.min():.3g} to {rates.max():.3g} Hz"
        )


def measure_transfer(
    neuron: Any,
    *,
    weights: Mapping[str, Any],
    rates: Mapping[str, Any],
    points: int = 128,
    neurons: int = 24,
    duration: Any = None,
    transient: Any = None,
    dt: Any = 0.1 * ms,
    seed: int | None = None,
    progress: bool | None = None,
) -> MeasuredTransfer:
    """Measure a neuron's steady rate over a range of Poisson inputs, in one batched Brian2 run.

    Parameters
    ----------
    neuron : neuron description
        `spiking.AdEx`, `spiking.CustomNeuron` with your own equations, or any other. For a group
        of an existing network, pass ``bridge.read(network)[name].neuron``.
    weights : mapping
        For each input, what one spike adds. The key is the variable that it is added to; for a
        `spiking.LIF` it is a receptor, or any label. An input with a label of its own has
        ``(variable, weight)``.
    rates : mapping
        For each input, its range ``(low, high)`` or one fixed rate (hertz): the total that a
        neuron receives.
    points : int
        Number of input settings, at most 2,000. They are spread over the logarithms of the ranges.
    neurons : int
        Number of neurons for each.
    duration : Quantity (second), optional
        Time over which spikes are counted; 0.6 s by default, or `transient` if that is longer.
    transient : Quantity (second), optional
        Time before that. By default twice the neuron's slowest time constant, from 0.1 to 5 s.
    dt : Quantity (second)
    seed : int, optional
    progress : bool, optional

    Returns
    -------
    MeasuredTransfer

    Warns
    -----
    AssumptionWarning
        If the rates have not settled after `transient`.

    Examples
    --------
    >>> transfer = measure_transfer(spiking.AdEx(), weights={"ge": 1*nS, "gi": 5*nS},
    ...                             rates={"ge": (0, 8)*kHz, "gi": (0, 3)*kHz})
    >>> transfer(ge=3*kHz, gi=1*kHz)
    """
    Population(CELL, 1, neuron)
    if not (isinstance(weights, Mapping) and isinstance(rates, Mapping)) or {*weights} != {*rates}:
        raise ValueError(
            f"weights and rates must map the same inputs, got {checks.shown(weights)} and "
            f"{checks.shown(rates)}. Give each input a weight and a range of rates."
        )
    effort = checked_effort(points, neurons, duration, transient, seed)
    step = checks.scalar("dt", dt, second, above=0)
    low, high = np.reshape([_range(name, rates[name]) for name in weights], (-1, 2)).T
    if not (varied := low < high).any():
        raise ValueError(f"rates has no range: {checks.shown(rates)}. Give one as (low, high).")
    inputs = []
    for name, given in weights.items():
        variable, weight = given if isinstance(given, tuple) else (name, given)
        is_label = isinstance(neuron, LIF) and variable not in (neuron.receptors or ())
        inputs.append(Input(CELL, 0, weight, variable=None if is_label else variable))

    grid = np.tile(low, (effort.points, 1))
    unit = spread_points(effort.points, varied.sum(), effort.seed)
    unit[-1] = 1
    grid[:, varied] = Axes(low[varied], high[varied]).to_rates(unit)
    probe = Probe(neuron, tuple(inputs))
    samples = sample([(probe, np.clip(grid, low, high))], step, effort, progress)[0]
    return MeasuredTransfer(probe, list(weights), samples)


def _range(name: str, rates: Any) -> Floats:
    values = checks.array(f"rates[{name!r}]", rates, Hz, minimum=0)
    if values.shape not in ((), (2,)) or values.flat[0] > values.flat[-1]:
        raise ValueError(
            f"rates[{name!r}] is {checks.shown(rates)}. Give one rate, or (low, high)."
        )
    return values * np.ones(2)
