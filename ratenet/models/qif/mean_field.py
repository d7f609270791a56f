"""The exact mean field of QIF populations, and its one-dimensional caricature."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import Hz, ms, second

from ratenet.checks import Floats
from ratenet.core.model import RateModel
from ratenet.qif_checks import DEFAULT_J, Coupling, QIFArguments, checked_arguments
from ratenet.stimuli import Stimulus

_EXACT = """
dr/dt = (delta/(pi*tau) + 2*r*v)/tau : Hz
dv/dt = (v**2 + drive - (pi*tau*r)**2)/tau : 1
synchrony = sqrt(((1 - pi*tau*r)**2 + v**2)/((1 + pi*tau*r)**2 + v**2)) : 1
"""
_HEURISTIC = """
dr/dt = (-r + sqrt(drive + sqrt(drive**2 + delta**2))/(sqrt(2)*pi*tau))/tau : Hz
"""


def qif_mean_field(
    eta: Any = -10.0,
    delta: Any = 2.0,
    J: Any = DEFAULT_J,
    tau: Any = 20 * ms,
    *,
    I: Any = 0.0,  # noqa: E741
    tau_syn: Any = 0.0,
    initial: Any = None,
    names: Sequence[str] | None = None,
) -> RateModel:
    """Return the exact mean field of all-to-all QIF populations, with the states "r" and "v".

    Montbrió, Pazó and Roxin (2015); Suárez Segarra (2022), Eqs. 3, 14, 15::

        tau dr/dt = delta/(pi tau) + 2 r v
        tau dv/dt = v**2 + eta + I(t) + tau sum(J r) - (pi tau r)**2

    The subexpression "synchrony" is the modulus of the Kuramoto order parameter. The defaults are
    the source's bistable network.

    Parameters
    ----------
    eta, delta : float, or one for each population
        Centre and half-width of the Lorentzian excitability.
    J : float, or a matrix ``J[post][pre]``
        The coupling, negative for inhibition. Any entry may be a stimulus. A matrix fixes the
        number of populations, and its entries have addresses such as ``"J[qif1, qif2]"``.
    tau : Quantity (second), or one for each population
    I : float, Stimulus or TimedArray, or a list with one for each population
    tau_syn : Quantity (second), or one for each source population
        Decay time of exponential synapses, which add the state "s"; 0 is instantaneous.
    initial : (r, v), mapping or fixed point, optional
        By default r is 0, and v is the resting potential of a neuron at the centre.
    names : sequence of str, optional
        "qif1", "qif2", ... by default.
    """
    return qif_model(*checked_arguments(eta, delta, J, tau, I, tau_syn, initial, names))


def qif_heuristic(
    eta: Any = -10.0,
    delta: Any = 2.0,
    J: Any = DEFAULT_J,
    tau: Any = 20 * ms,
    *,
    I: Any = 0.0,  # noqa: E741
    names: Sequence[str] | None = None,
) -> RateModel:
    """Return ``tau dr/dt = -r + Φ(eta + I + tau J r)`` (Suárez Segarra 2022, Eq. 9).

    It has the fixed points of `qif_mean_field`, whose parameters it takes, but no voltage and so
    no resonance. Φ is `qif_transfer`.
    """
    return qif_model(*checked_arguments(eta, delta, J, tau, I, 0.0, None, names), exact=False)


def qif_model(
    given: QIFArguments, layers: Mapping[float, Coupling], *, exact: bool = True
) -> RateModel:
    """Return the model with one coupling matrix for each synaptic decay time in seconds."""
    per_unit = len(given.names) > 1

    def own(values: Any) -> Any:
        return values if per_unit else values[0]

    lines, terms, couplings = [_EXACT if exact else _HEURISTIC], [], {}
    parameters = {
        "eta": own(given.eta),
        "delta": own(given.delta),
        "tau": own(given.tau * second),
        "I": own(given.current),
    }
    initial = {"r": own(given.rate * Hz)} | ({"v": own(given.voltage)} if exact else {})
    for number, (decay, matrix) in enumerate(layers.items()):
        suffix, source = str(number + 1) if number else "", "r"
        if decay:
            source = f"s{suffix}"
            lines.append(f"d{source}/dt = (r - {source})/tau_syn{suffix} : Hz")
            parameters[f"tau_syn{suffix}"] = decay * second
            initial[source] = initial["r"]
        if len(matrix) == 1:
            parameters[f"J{suffix}"] = matrix[0][0]
            terms.append(f"J{suffix}*{source}")
            continue
        fixed = [[0.0 if isinstance(entry, Stimulus) else entry for entry in row] for row in matrix]
        couplings[f"J{suffix}"] = (np.array(fixed), source)
        terms.append(f"J{suffix}")
        # A column that varies is a per-unit input, times the one rate that it weighs.
        for pre, column in enumerate(zip(*matrix, strict=True)):
            if any(isinstance(entry, Stimulus) for entry in column):
                weight, rate = f"J{suffix}_from_{pre}", f"rate{suffix}_of_{pre}"
                parameters[weight] = [x if isinstance(x, Stimulus) else 0.0 for x in column]
                couplings[rate] = (np.eye(len(matrix))[[pre] * len(matrix)], source)
                terms.append(f"{weight}*{rate}")
    lines.append(f"drive = eta + I + tau*({' + '.join(terms)}) : 1")
    return RateModel(
        "\n".join(lines),
        parameters=parameters,
        couplings=couplings,
        labels=given.names if per_unit else None,
        bounds=_bounds,
        initial=initial,
        name="QIF mean field" if exact else "Heuristic QIF rate model",
    )


def _bounds(model: RateModel) -> dict[str, Any]:
    """Return a box that holds every fixed point at the model's parameters, with room to spare."""
    kernel = model.kernel
    ranges = {name: _extremes(value, model.size) for name, value in kernel.values.items()}
    couplings = [ranges[name] for name in ranges if name.startswith("J")]
    for name, matrix in kernel.weights.items():
        if name.startswith("J"):
            couplings.append(np.array([matrix.clip(max=0).sum(1), matrix.clip(min=0).sum(1)]))
    inhibition = sum(-least.clip(max=0) for least, _ in couplings)
    excitation = sum(most.clip(min=0) for _, most in couplings)
    (least, most), delta, tau = ranges["eta"] + ranges["I"], ranges["delta"][1], ranges["tau"][0]
    # At a fixed point (pi tau r)**2 - v**2 equals the drive, and pi tau r |v| = delta/2.
    rate = ((excitation / np.pi + np.sqrt(most.clip(min=0) + delta + 1)) / (np.pi * tau)).max()
    voltage = np.sqrt(-least.clip(max=0) + delta + 1 + inhibition * tau * rate).max()
    rates, voltages = (0 * Hz, 1.5 * rate * Hz), (-1.5 * voltage, 1.5 * voltage)
    return {name: voltages if name == "v" else rates for name in model.states}


def _extremes(value: Any, size: int) -> Floats:
    """Return each unit's least and greatest value, in one period or else in the first 10 s."""
    if isinstance(value, float | np.ndarray):
        return np.broadcast_to(value, (2, size))
    times = np.linspace(0, float(getattr(value, "period", None) or 10), 1009)
    values = np.broadcast_to(value.values(times).reshape(len(times), -1), (len(times), size))
    return np.array([values.min(axis=0), values.max(axis=0)])
