"""The parameters of a population's neurons that change in time, as a few patterns."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.network.stimuli import touched
from ratenet import checks
from ratenet.checks import Floats
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit
from spiking.circuits.code import assignments, parsed
from spiking.circuits.custom import CustomNeuron
from spiking.circuits.frozen import plain
from spiking.circuits.neuron import Neuron
from spiking.circuits.timed import held_with_terms

# So many patterns must hold all but this share of the variance over time.
_MOST_PATTERNS, _LEFT_OUT = 6, 1e-3
# The patterns are those of about so many times.
_LOOKS = 300


@dataclass(frozen=True, eq=False)
class Setting:
    """A population's neuron in one phase, held at its start.

    Attributes
    ----------
    code
        All that is no number.
    values, start
        The parameters and the initial values, in SI units.
    terms
        Those of the `values` that are functions of the time.
    """

    name: str
    size: int
    neuron: Neuron
    code: Hashable
    values: dict[str, Any]
    start: dict[str, Any]
    terms: dict[str, Callable[[float], Any]]

    def starts_like(self, other: "Setting") -> bool:
        """Return whether the initial values are the same, or new draws of the same."""
        pairs = (
            (self.start.get(n, 0.0), other.start.get(n, 0.0)) for n in self.start | other.start
        )
        return all(
            np.allclose(
                [np.mean(a), np.std(a)],
                [np.mean(b), np.std(b)],
                1e-6,
                4 * np.std(a) / self.size**0.5,
            )
            for a, b in pairs
        )


@dataclass(frozen=True, eq=False)
class Dials:
    """Each changing parameter is ``lowest + course @ patterns``, with a value for each neuron.

    `course` is [tick, pattern], and runs from 0 to 1. `neuron` has those parameters as variables.
    """

    neuron: Neuron
    course: Floats
    lowest: dict[str, Floats]
    patterns: dict[str, Floats]

    def values(self, positions: Floats, neurons: Any) -> dict[str, Floats]:
        """Return [group, member] for `positions` [group, pattern] and such an array of neurons."""
        return {
            name: self.lowest[name][neurons] + np.einsum("gp,pgn->gn", positions, own[:, neurons])
            for name, own in self.patterns.items()
        }


def setting_of(circuit: Circuit, name: str, start: float) -> Setting:
    """Return that of a population whose phase begins at `start` seconds."""
    neuron, size, links = circuit[name].neuron, circuit[name].size, circuit.parts_onto(name)
    written, read = touched(circuit, name)
    terms: dict[str, Callable[[float], Any]] = {}
    if isinstance(neuron, CustomNeuron):
        neuron, terms = held_with_terms(neuron, start, float(circuit.dt), written, read)
    template = neuron.template(links)
    values = neuron.values(links, size, np.random.default_rng(0))
    code: Hashable = template
    if isinstance(neuron, CustomNeuron):
        numbers = {k: plain(v) for k, v in neuron.parameters.items() if not callable(v)}
        code = neuron.equations, neuron.threshold, neuron.reset, repr(neuron.refractory)
        values = dict.fromkeys(parsed(neuron.equations).parameter_names, 0.0) | values | numbers
    states = {*parsed(template.equations).diff_eq_names, *written}
    states |= {target for target, *_ in assignments(template.reset)}
    return Setting(
        name=name,
        size=size,
        neuron=neuron,
        code=code,
        values={key: value for key, value in values.items() if key not in states},
        start={key: value for key, value in values.items() if key in states},
        terms=terms,
    )


def dials_of(settings: Sequence[Setting], times: Sequence[Floats]) -> Dials:
    """Return those of a population from its setting and its clock's times in each phase."""
    first, length = settings[0], sum(map(len, times))
    names = [
        name
        for name, value in first.values.items()
        if any(
            name in own.terms or np.any(own.values.get(name, value) != value) for own in settings
        )
    ]
    moments = [(own, time) for own, ticks in zip(settings, times, strict=True) for time in ticks]
    rows = _Rows(names, moments)
    starts = np.cumsum([0, *map(len, times)])[:-1]
    looks = np.append(np.random.default_rng(0).integers(length, size=_LOOKS), starts)
    if not names or (found := _patterns(rows, np.unique(looks.clip(0, length - 1)))) is None:
        return Dials(first.neuron, np.zeros((length, 0)), {}, {})
    origin, patterns, course = found
    low, span = course.min(axis=0), np.ptp(course, axis=0)
    origin, patterns = origin + low @ patterns, patterns * span[:, None]
    lowest = dict(zip(names, origin.reshape(len(names), -1), strict=True))
    own = dict(zip(names, patterns.reshape(len(span), len(names), -1).swapaxes(0, 1), strict=True))
    return Dials(_with_variables(first, lowest), (course - low) / span, lowest, own)


class _Rows:
    """The values [parameter * neuron] at each tick."""

    def __init__(self, names: list[str], moments: list[tuple[Setting, float]]) -> None:
        self.names, self.moments, self.setting = names, moments, moments[0][0]

    def __getitem__(self, tick: int) -> Floats:
        setting, time = self.moments[tick]
        row = np.empty((len(self.names), setting.size))
        for into, name in zip(row, self.names, strict=True):
            term = setting.terms.get(name)
            into[:] = np.asarray(term(time)) if term else setting.values.get(name, 0.0)
        return row.ravel()


def _patterns(rows: _Rows, looks: Any) -> tuple[Floats, Floats, Floats] | None:
    """Return an origin, the principal patterns around it and their course; None without change."""
    origin, size = rows[0], rows.setting.size
    seen = np.array([rows[tick] for tick in looks]) - origin
    for _ in range(_MOST_PATTERNS):
        scale = np.abs(seen).reshape(len(seen), -1, size).max(axis=(0, 2))
        scale = np.repeat(np.where(scale > 0, scale, np.inf), size)
        _, singular, basis = np.linalg.svd(seen / scale, full_matrices=False)
        left = np.cumsum(singular[::-1] ** 2)[::-1]
        basis = basis[left > _LEFT_OUT * left[0]]
        if len(basis) > _MOST_PATTERNS:
            break
        course, missed = _projected(rows, origin, basis, scale)
        if missed is None:
            patterns = basis * np.where(np.isfinite(scale), scale, 0)
            return (origin, patterns, course) if len(basis) else None
        # A short pulse fell between the looks.
        seen = np.vstack([seen, np.tile(missed, (len(looks) // 10 + 1, 1))])
    raise UnsupportedError(
        f"the input of {rows.setting.name} has a time course of its own in each neuron, so the "
        "population has no one input to follow. Write noise with xi, or simulate the network."
    )


def _projected(rows: _Rows, origin: Floats, basis: Floats, scale: Floats) -> tuple[Floats, Any]:
    """Return the course [tick, pattern], or else a change that the `basis` does not hold."""
    course, last = np.zeros((len(rows.moments), len(basis))), None
    for tick, (setting, _) in enumerate(rows.moments):
        if setting is last and not setting.terms:
            course[tick] = course[tick - 1]
            continue
        change, last = rows[tick] - origin, setting
        course[tick] = basis @ (scaled := change / scale)
        lost = np.mean((scaled - course[tick] @ basis) ** 2)
        if lost > 10 * _LEFT_OUT or change[np.isinf(scale)].any():
            return course, change
    return course, None


def _with_variables(setting: Setting, lowest: dict[str, Floats]) -> Neuron:
    """Return the neuron with a value for each neuron of what would be a constant in its code."""
    if not isinstance(neuron := setting.neuron, CustomNeuron):
        return neuron
    own = {k: checks.with_unit(lowest[k], v) for k, v in neuron.parameters.items() if k in lowest}
    return neuron.replace(parameters={**neuron.parameters, **own})
