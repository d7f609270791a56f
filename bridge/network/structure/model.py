"""The rate model of a structured network, with a few dozen units."""

from typing import Any

import numpy as np
from brian2 import Hz, second

from bridge.lowering import LoweredCircuit
from bridge.network.structure.reduction import Reduction
from ratenet import NumericalFunction, RateModel
from ratenet.checks import Floats
from ratenet.stimuli import Stimulus
from spiking.networks.assembly import numbered

# The box reaches to this multiple of the highest rate of a known state, and at least so many hertz.
_ROOM, _LEAST_TOP = 2.5, 100.0


def unit_rate_model(
    reduction: Reduction, states: list[Floats], name: str, varying: LoweredCircuit | None = None
) -> RateModel:
    """Return ``tau dr/dt = -r + transfer(i, means, powers, inputs)``, all within in SI numbers.

    Each mean and power is a uniform coupling plus `contrast` times a patterned one. The `states`
    are the known ones. `varying` is the circuit whose inputs were held, if they were.
    """
    geometry, hearing = reduction.geometry, reduction.geometry.hearing
    parameters: dict[str, Any] = {"tau": reduction.table.lags[geometry.family] * second}
    parameters |= {"contrast": 1.0, "input_scale": 1.0}
    lines, couplings, arguments = [], {}, []
    functions = {"transfer": _transfer(reduction)}
    senders = [hearing.families[k].name for k in hearing.senders] + ["all"]
    signals = _numbered([f"sent_by_{own}" for own in senders])
    for signal in np.unique(reduction.signals):
        if signal < len(hearing.families):
            lines.append(f"{signals[signal]} = r/Hz : 1")
        else:
            lines.append(f"{signals[signal]} = signal_{signal}(r) : 1")
            functions[f"signal_{signal}"] = _signal(reduction, signal)
    channels = _numbered([senders[channel.signal] for channel in hearing.channels])
    features = [f"{moment}_from_{own}" for moment in ("mean", "power") for own in channels]
    same = geometry.family[:, None] == geometry.family
    shares = same * geometry.sizes / (same @ geometry.sizes)[:, None]
    if reduction.symmetry:
        shares = same / same.sum(axis=1, keepdims=True)
    for feature, matrix, signal in zip(
        features, reduction.couplings, reduction.signals, strict=True
    ):
        couplings[f"uniform_{feature}"] = (matrix @ shares, signals[signal])
        couplings[f"patterned_{feature}"] = (matrix - matrix @ shares, signals[signal])
        arguments.append(f"uniform_{feature} + contrast*patterned_{feature}")
    for kind, record in enumerate(hearing.inputs):
        term = "input_rate" + (f"_{kind + 1}" if kind else "")
        parameters[term] = _input(reduction, kind, varying)
        arguments.append(
            f"{term}/Hz" if record.regular or record.shared == 1 else f"input_scale*{term}/Hz"
        )
    top = max([_LEAST_TOP, *(_ROOM * rates.max() for rates in states)])
    equation = f"dr/dt = (-r + transfer({', '.join(['i', *arguments])}))/tau : Hz"
    return RateModel(
        "\n".join([equation, *lines]),
        parameters=parameters,
        couplings=couplings,
        functions=functions,
        labels=geometry.names,
        bounds={"r": (0 * Hz, top * Hz)},
        guesses={"r": np.array(states) * Hz} if states else None,
        rings=reduction.symmetry.rings.tolist() if reduction.symmetry else None,
        name=name,
    )


def _numbered(names: list[str]) -> list[str]:
    return [numbered(name, names[:k].count(name)) for k, name in enumerate(names)]


def _input(reduction: Reduction, kind: int, varying: LoweredCircuit | None) -> Any:
    """Return the units' rates of one kind of input, as stimuli if some vary."""
    geometry, hearing = reduction.geometry, reduction.geometry.hearing
    links = [link for link, own in hearing.kind_of.items() if own == kind]
    rates = [varying.links[link].rate_in_time for link in links] if varying else []
    if not any(isinstance(rate, Stimulus) for rate in rates):
        return reduction.external[kind] * Hz
    gains = np.transpose([geometry.averaged(hearing.gains(link)) for link in links])
    terms = ([rate * gain for rate, gain in zip(rates, own, strict=True) if gain] for own in gains)
    return [sum(own[1:], own[0]) if own else 0 * Hz for own in terms]


def _transfer(reduction: Reduction) -> NumericalFunction:
    size, powers = len(reduction.geometry.sizes), reduction.geometry.hearing.powers
    latest: list[Any] = [None, None]

    def both(unit: Any, *heard: Floats) -> tuple[Floats, Floats]:
        # Analyses ask for the value and the gradient at one point, and for all units at once.
        given = np.reshape(heard, (len(heard), *unit.shape[:-1], size))
        if not np.array_equal(given, latest[0]):
            usable = np.nan_to_num(given)
            usable[powers.stop :] = np.maximum(usable[powers.stop :], 0)
            rates, slopes = reduction.output(usable)
            latest[:] = given, (np.where(np.isfinite(given).all(axis=0), rates, np.nan), slopes)
        return latest[1]  # type: ignore[no-any-return]

    return NumericalFunction(
        lambda *given: both(*given)[0],
        lambda unit, *heard: (np.zeros(unit.shape), *both(unit, *heard)[1]),
        arg_units=[1] * (1 + reduction.geometry.hearing.outside.stop),
        return_unit=Hz,
    )


def _signal(reduction: Reduction, signal: int) -> NumericalFunction:
    def part(which: int) -> Any:
        return lambda rates: reduction.table.signals(np.maximum(rates, 0))[which][signal]

    return NumericalFunction(part(0), part(1), arg_units=[Hz], return_unit=1)
