"""The steady response to an input that is raised slowly and then lowered again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ratenet import checks, display
from ratenet.analysis import root_search, tables
from ratenet.analysis.field import Field
from ratenet.analysis.newton import newton
from ratenet.analysis.one_parameter import free_field, trace_branches
from ratenet.analysis.patterns import resting_pattern
from ratenet.analysis.ring_field import RingField
from ratenet.analysis.stability import classify, is_stable, spectrum
from ratenet.analysis.steppers import Accuracy, solve_one
from ratenet.analysis.zeros import on_jump
from ratenet.checks import Floats
from ratenet.core import RateModel, State


@dataclass(frozen=True, repr=False, eq=False)
class InputOutputCurve(display.Report):
    """The result of `input_output_curve`.

    Attributes
    ----------
    values
        The input, rising.
    forward, backward
        The state at each value on the way up, and on the way down. It is NaN where it comes to
        rest at no stable fixed point in the box.
    """

    model: RateModel
    parameter: str
    values: Any
    forward: State
    backward: State

    @property
    def hysteresis(self) -> tuple[Any, Any] | None:
        """The least and greatest sampled input at which the two ways differ, or None."""
        up, down = self.forward.vector, self.backward.vector
        sizes = np.nan_to_num(np.abs(up) + np.abs(down)).max(axis=0)
        differ = self.values[(np.abs(up - down) > 1e-6 * sizes + 1e-30).any(axis=1)]
        return (differ[0], differ[-1]) if len(differ) else None

    @property
    def table(self) -> pd.DataFrame:
        """One row for each direction and value."""
        vectors = np.concatenate([self.forward.vector, self.backward.vector])
        columns = {
            "direction": np.repeat(["forward", "backward"], len(self.values)),
            tables.column(self.model, self.parameter): np.tile(np.asarray(self.values), 2),
        }
        return pd.DataFrame(columns | tables.state_columns(self.model, vectors))

    def _headline(self) -> str:
        span = self.hysteresis
        memory = "no hysteresis" if span is None else f"hysteresis from {span[0]} to {span[1]}"
        return f"{self.model.name} along {self.parameter}: {memory}"

    def _notes(self) -> list[str]:
        missing = np.isnan(self.forward.vector[:, 0]).sum()
        note = f"No stable fixed point at {missing} of the values, or none that the start leads to."
        return [note] if missing else []


def input_output_curve(
    model: RateModel,
    parameter: str,
    span: Any,
    *,
    bounds: Mapping[str, Any] | None = None,
    initial: Any = None,
    samples: int = 101,
) -> InputOutputCurve:
    """Return the stable state as a parameter rises over `span` and falls again (Ozaki 2019, 2.4.3).

    The state stays with its fixed point while that is stable, and then falls to the one that the
    flow leads to. The way up starts from `initial`, by default the model's own start. `parameter`,
    `span` and `bounds` are as for `continuation`, which locates the jumps exactly. A pattern on a
    ring is given centred on the rings' first unit.
    """
    field = free_field(model, {parameter: span}, bounds)
    count = checks.count("samples", samples, minimum=2)
    size = field.dimension
    checks.size(
        count * (8 * _starts_per_value(field) * (size + 1) + 2 * size**2),
        f"samples={count} with {size} variables",
        "Lower samples.",
    )
    values, up, down = sweep_both_ways(field, model.start(initial), count, model=model)
    layout = model.kernel.layout
    inputs = checks.with_unit(values, model.dim(parameter))
    return InputOutputCurve(model, parameter, inputs, layout.unpack(up), layout.unpack(down))


def sweep_both_ways(
    field: Field,
    start: Floats,
    count: int,
    starts: int | None = None,
    margin: float = 0,
    model: RateModel | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Return the SI values of a field's free parameter, and the states on the way up and down.

    `starts` is per value; states may lie `margin` box widths outside the box. The `model` adds its
    rings and guesses to the search.
    """
    values = np.linspace(field.low[-1], field.high[-1], count)
    if model is not None and model.rings:
        stable = _stable_on_branches(model, field, values)
    else:
        guesses = np.empty((0, field.dimension)) if model is None else model.guesses.vector
        stable = _stable_points(field, values, starts or _starts_per_value(field), margin, guesses)
    states = np.full((2, count, field.dimension), np.nan)
    z, siblings = np.append(start / field.scale[:-1], values[0]), None
    for way, order in enumerate((range(count), reversed(range(count)))):
        for k in order:
            z, settled = _successor(field, z, siblings, stable[k]) if len(stable[k]) else (z, False)
            states[way, k] = (z * field.scale)[:-1] if settled else np.nan
            siblings = stable[k]
    return values * field.scale[-1], states[0], states[1]


def _starts_per_value(field: Field) -> int:
    return root_search.default_count(field) // 8 + 1


class _Held(Field):
    """A field whose free parameter Newton's method leaves at each start's own value."""

    def residual(self, z: Floats) -> Floats:
        return np.concatenate([super().residual(z), np.zeros((len(z), 1))], axis=1)

    def jacobian(self, z: Floats) -> Floats:
        kernel, x = self.split(z)
        matrix = np.zeros((len(z), self.dimension + 1, self.dimension + 1))
        matrix[:, :-1, :-1] = kernel.jacobian(0.0, x) * (self.scale[:-1] / self.scale[:-1, None])
        matrix[:, -1, -1] = 1
        return matrix


def _stable_on_branches(model: RateModel, field: Field, values: Floats) -> list[Floats]:
    """Return the stable roots at each value from a continuation, as random starts miss bumps."""
    curves = [path.points for path in trace_branches(model, field, None, 0.02, False)[0]]
    none = np.empty((0, len(field.low)))
    a, b = (np.concatenate([none, *(c[part] for c in curves)]) for part in np.s_[:-1, 1:])
    stable = []
    for value in values:
        with np.errstate(all="ignore"):
            shares = (value - a[:, -1:]) / (b - a)[:, -1:]
            starts = (a + shares * (b - a))[np.abs(shares[:, 0] - 0.5) < 0.5 + 1e-6, :-1]
        held = field.held(0, value)
        roots = root_search.distinct(newton(held, starts, iterations=12))
        roots = roots[[classify(held, z).stable for z in roots]]
        stable.append(np.column_stack([roots, np.full(len(roots), value)]))
    return stable


def _stable_points(
    field: Field, values: Floats, per_value: int, margin: float, guesses: Floats
) -> list[Floats]:
    """Return the stable roots at each value, all found in one batch and passed on to neighbours."""
    held = _Held(field.kernel, field.box, {field.free[0]: values[[0, -1]] * field.scale[-1]})
    held.low[:-1] -= margin
    held.high[:-1] += margin
    starts = root_search.spread_points(field, per_value * len(values))
    starts[:, -1] = np.resize(np.repeat(values, 2), len(starts))
    some = values[:: 1 + len(values) // 12]
    known = [[*(guess / field.scale[:-1]), value] for guess in guesses for value in some]
    starts = np.concatenate([starts, np.reshape(known, (-1, len(field.low)))])
    roots, step = starts[:0], np.eye(1, len(field.low), field.dimension) * (values[1] - values[0])
    while len(starts):
        found = newton(held, starts[held.contains(starts)], iterations=12)
        merged = np.concatenate([roots, found[np.isfinite(found).all(axis=1)]])
        first = np.sort(np.unique(np.floor(merged * 1e6 + 0.381), axis=0, return_index=True)[1])
        new = merged[first[first >= len(roots)]]
        new = new[is_stable(spectrum(held.jacobian(new)[:, :-1, :-1]))]
        new = new[~on_jump(held, new)]
        roots, starts = np.concatenate([roots, new]), np.concatenate([new + step, new - step])
    slots = np.rint((roots[:, -1] - values[0]) / step[0, -1])
    return [roots[slots == k] for k in range(len(values))]


def _successor(
    field: Field, z: Floats, siblings: Floats | None, options: Floats
) -> tuple[Floats, bool]:
    """Return where the state `z` goes, and if that is an option; `siblings` were stable with it."""

    def nearest(points: Floats, target: Floats) -> Floats:
        (target,) = root_search.on_axis(field, target[None])
        return points[np.linalg.norm(points - target, axis=1).argmin()]

    choice = nearest(options, z)
    continues = siblings is not None and len(siblings) and (nearest(siblings, choice) == z).all()
    if len(options) == 1 or (continues and np.abs(choice - z)[:-1].max() < 0.1):
        return choice, True
    z = np.append(z[:-1], choice[-1])
    kernel, x = field.split(z)
    if isinstance(field, RingField):
        # Without a nudge, the flow would never leave a uniform state for a pattern.
        x = x + 1e-4 * field.scale[:-1] * np.random.default_rng(0).random(len(x))
    decay = np.abs(spectrum(field.state_jacobian(options)).real).min()
    accuracy = Accuracy.for_sizes(field.scale[:-1], 1e-5, max_steps=2000)
    for span in np.array([5, 20, 100, 1000]) / decay:
        x = solve_one(kernel, x, np.array([0, span]), accuracy)[0][-1]
        if np.isnan(x).any():
            break
        z[:-1] = x / field.scale[:-1]
        if isinstance(field, RingField) and (rest := resting_pattern(field, z)) is not None:
            z = rest
        if np.abs(nearest(options, z) - z).max() < 1e-2:
            return nearest(options, z), True
    return z, False
