"""The threshold-linear winner-take-all network of Rutishauser, Douglas and Slotine (2011)."""

from typing import Any

import numpy as np
from brian2 import TimedArray, ms, second

from ratenet import checks
from ratenet.core import RateModel
from ratenet.core.validation import unit_code
from ratenet.models.arguments import external_input, time_constant

_TAU = 10 * ms


def wta(
    alpha1: float,
    beta1: float,
    beta2: float,
    *,
    alpha2: float = 0,
    inputs: Any,
    T1: Any = 0,
    T2: Any = 0,
    g: float = 1,
    tau: Any = _TAU,
) -> RateModel:
    """Return n excitatory units that compete through one inhibitory unit (Ozaki 2019, Eq. 2.1).

    ``tau du_k/dt = -g u_k + max(0, alpha1 u_k + alpha2 Σ_others u - beta2 u_inh + I_k - T1)`` and
    ``tau du_inh/dt = -g u_inh + max(0, beta1 Σ u - T2)``. The units are ``"e1"``, ``"e2"``, ... and
    ``"inh"``; the state is ``u``, and inputs and thresholds are the parameters ``I`` and ``T``, as
    in ``"I[e1]"`` and ``"T[inh]"``.

    Parameters
    ----------
    alpha1, alpha2
        Self-excitation, and excitation between each pair of excitatory units.
    beta1, beta2
        From the excitatory units to the inhibitory one, and back.
    inputs
        One constant or stimulus for each excitatory unit; a single one gives the E-I pair. Their
        unit, if any, is that of the activities.
    T1, T2
        The excitatory and the inhibitory threshold.
    g
        The leak.
    """
    if isinstance(inputs, TimedArray) and inputs.values.ndim == 2:
        columns = checks.with_unit(inputs.values.T, inputs.dim)
        inputs = [TimedArray(column, inputs.dt * second) for column in columns]
    many = isinstance(inputs, list | tuple) or (isinstance(inputs, np.ndarray) and inputs.ndim)
    if many:  # two dense couplings, and the model's copies of them
        checks.size(4 * len(inputs) ** 2, f"inputs for {len(inputs):,} units", "Use fewer units.")
    drives = list(inputs) if many else [inputs]
    if not drives:
        raise ValueError("inputs must have an entry for each excitatory unit, got none. Add one.")
    n, dim = len(drives), checks.dimension_of([*drives, T1, T2])
    excitatory, unit = np.append(np.ones(n), 0), unit_code(dim)
    times = "" if unit == "1" else f"*{unit}"
    thresholds = np.where(excitatory, checks.scalar("T1", T1, dim), checks.scalar("T2", T2, dim))
    weights = {"alpha1": alpha1, "alpha2": alpha2, "beta1": beta1, "beta2": beta2}
    return RateModel(
        f"""du/dt = (-g*u + clip(drive + I - T, 0{times}, inf{times}))/tau : {unit}
            drive = excitatory*(alpha1*u + alpha2*(total - u) - beta2*inhibition)
                    + (1 - excitatory)*beta1*total : {unit}""",
        parameters={
            **{name: checks.scalar(name, value, minimum=0) for name, value in weights.items()},
            "I": external_input("inputs", [*drives, 0], dim),
            "T": checks.with_unit(thresholds, dim),
            "g": checks.scalar("g", g, above=0),
            "tau": time_constant("tau", tau),
            "excitatory": excitatory,
        },
        couplings={
            "total": (np.tile(excitatory, (n + 1, 1)), "u"),
            "inhibition": (np.tile(1 - excitatory, (n + 1, 1)), "u"),
        },
        labels=[*(f"e{k + 1}" for k in range(n)), "inh"],
        bounds=_box,
        name="Winner-take-all",
    )


def _box(model: RateModel) -> dict[str, Any]:
    """Bound the summed excitatory activity at a fixed point, over the number of active units."""
    if model.kernel.inputs:
        return {}
    names = ("alpha1", "alpha2", "beta1", "beta2", "g")
    alpha1, alpha2, beta1, beta2, g = (np.max(model.parameters[name]) for name in names)
    excess = np.asarray(model.parameters["I"] - model.parameters["T"]) * np.ones(model.size)
    active, drive, onset = np.arange(1, model.size), np.abs(excess[:-1]).max(), abs(excess[-1])
    leak = g - alpha1 - (active - 1) * alpha2
    inhibited = active * (drive + beta2 * onset / g)
    inhibited /= np.maximum(np.abs(leak + active * beta1 * beta2 / g), 1e-3)
    free = np.max(active * drive / np.maximum(np.abs(leak), 1e-3))
    total = max(inhibited.max(), min(free, onset / beta1) if beta1 > 0 else free) or 1.0
    top = 1.25 * np.append(np.full(len(active), total), (beta1 * total + onset) / g or total)
    return {"u": checks.with_unit([-0.05 * top, top], model.dim("u"))}
