"""The arguments that a QIF network and its mean field have in common."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from brian2 import Hz, TimedArray, second

from ratenet import checks
from ratenet.checks import Floats
from ratenet.stimuli import Stimulus, as_stimulus
from ratenet.stimuli.stimulus import Constant

#: The coupling of Suárez Segarra (2022), 15 sqrt(delta) at delta = 2.
DEFAULT_J = 15 * 2**0.5

#: A matrix ``J[post][pre]`` whose entries may vary in time.
Coupling = list[list[float | Stimulus]]


@dataclass(frozen=True)
class QIFArguments:
    """Checked SI values, one for each population; `rate` and `voltage` are the start."""

    names: tuple[str, ...]
    eta: Floats
    delta: Floats
    tau: Floats
    current: list[float | Stimulus]
    rate: Floats
    voltage: Floats


def checked_arguments(
    eta: Any,
    delta: Any,
    coupling: Any,
    tau: Any,
    current: Any,
    tau_syn: Any,
    initial: Any,
    names: Sequence[str] | None,
) -> tuple[QIFArguments, dict[float, Coupling]]:
    """Check the arguments of `qif_mean_field` or `spiking.qif`. J fixes how many populations.

    The second result holds the part of J that has each synaptic decay time, in seconds.
    """
    rows = _rows(coupling)
    size = len(rows)
    centre = per_population("eta", eta, 1, size)
    rate, voltage = start_state(initial, centre)
    currents = list(current) if _is_sequence(current) else [current] * size
    _check_length("I", len(currents), size)
    if names is None:
        names = ["qif"] if size == 1 else [f"qif{k + 1}" for k in range(size)]
    names = (names,) if isinstance(names, str) else tuple(names)
    _check_length("names", len(names), size)
    decays = per_population("tau_syn", tau_syn, second, size, minimum=0).tolist()
    kinds = len(set(decays))
    cause = f"J for {size:,} populations with {kinds:,} different tau_syn"
    checks.size(4 * kinds * size**2, cause, "Use fewer populations, or let them share tau_syn.")
    layers = {
        decay: [
            [
                number_or_stimulus("J", x) if decays[pre] == decay else 0.0
                for pre, x in enumerate(row)
            ]
            for row in rows
        ]
        for decay in sorted(set(decays))
    }
    populations = QIFArguments(
        names,
        centre,
        per_population("delta", delta, 1, size, minimum=0),
        per_population("tau", tau, second, size, above=0),
        [number_or_stimulus("I", entry) for entry in currents],
        rate,
        voltage,
    )
    return populations, layers


def per_population(name: str, value: Any, unit: Any, size: int, **bounds: Any) -> Floats:
    """Check one value, or one for each of `size` populations."""
    values = checks.array(name, value, unit, **bounds)
    if values.ndim:
        _check_length(name, values.size, size)
    return np.broadcast_to(values.ravel(), size).copy()


def start_state(initial: Any, eta: Floats) -> tuple[Floats, Floats]:
    """Return r and v from a pair, a mapping or a fixed point. None is silence, at rest."""
    if initial is None:
        return np.zeros(len(eta)), -np.sqrt(np.maximum(-eta, 0))
    state = getattr(initial, "state", initial)
    if isinstance(state, Mapping) and "r" in state and "v" in state:
        state = state["r"], state["v"]
    if not isinstance(state, tuple | list) or len(state) != 2:
        raise ValueError(
            f"initial must give r and v, got {checks.shown(initial)}. "
            'Pass {"r": 70*Hz, "v": -0.2}, a pair (r, v), or a fixed point.'
        )
    return (
        per_population("initial r", state[0], Hz, len(eta), minimum=0),
        per_population("initial v", state[1], 1, len(eta)),
    )


def number_or_stimulus(name: str, value: Any) -> float | Stimulus:
    """Check a dimensionless value that may vary in time."""
    stimulus = as_stimulus(name, value)
    return stimulus.value if isinstance(stimulus, Constant) else stimulus


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _rows(coupling: Any) -> list[list[Any]]:
    if isinstance(coupling, Stimulus | TimedArray) or not _is_sequence(coupling):
        return [[coupling]]
    if not len(coupling) or any(
        not _is_sequence(row) or len(row) != len(coupling) for row in coupling
    ):
        raise ValueError(
            f"J must be a number or a square matrix J[post][pre], got {checks.shown(coupling)}. "
            "For uncoupled populations, pass numpy.diag(J)."
        )
    return [list(row) for row in coupling]


def _check_length(name: str, length: int, size: int) -> None:
    if length != size:
        raise ValueError(
            f"{name} has {length} values, but J describes {size} population(s). "
            f"Give one for each, or make J a {length} x {length} matrix."
        )
