"""What the explorer opens with: ready-made set-ups, and slider ranges for any other model."""

from collections.abc import Callable
from typing import Any

import numpy as np
from brian2 import Hz, second

from ratenet import checks, models
from ratenet.core import RateModel
from ratenet.core.layout import typical_size

_MOST_SLIDERS = 12
_INPUT_NAMES = ("I", "I_ext", "Iext", "external", "input", "stimulus", "s", "eta")


def _wta() -> dict[str, Any]:
    weights = {"alpha1": (0, 2.5), "beta1": (0, 3), "beta2": (0, 3)}
    return {
        "model": models.wta(1.5, 1, 1, inputs=0.8, T1=1, T2=1),
        "sliders": {"I[e1]": (0, 2), **weights, "T[e1]": (0, 3), "T[inh]": (0, 3), "g": (0.2, 2)},
        "bounds": {"u": (-0.25, 5)},
    }


def _memory() -> dict[str, Any]:
    return {
        "model": models.short_term_memory(rectified=True),
        "sliders": {"external": (-1.5, 1.5), "w": (1, 4), "kappa": (0.2, 1.5)},
    }


def _qif() -> dict[str, Any]:
    return {
        "model": models.qif_mean_field(),
        "sliders": {"eta": (-16, 0), "J": (0, 30), "delta": (0.2, 4)},
        "bounds": {"r": (0 * Hz, 160 * Hz), "v": (-4.5, 2.5)},
    }


#: Each gives the arguments of `explore`. The first slider is the input.
PRESETS: dict[str, Callable[[], dict[str, Any]]] = {"wta": _wta, "memory": _memory, "qif": _qif}


def present_value(model: RateModel, address: str) -> float:
    """Return the SI value of a constant parameter or weight; the first unit's, if several."""
    name, units = model.kernel.locate(address)
    if name in model.kernel.weights:
        return float(model.kernel.weights[name][units])
    values = model.kernel.evaluate(name, 0.0, model.start())
    return float(values[units[0] if units else 0])


def default_sliders(model: RateModel) -> dict[str, Any]:
    """Return a range around the value of each parameter and weight, a likely input first."""
    kernel, units = model.kernel, model.labels or range(model.size)
    addresses: dict[str, list[str]] = {}
    for name, value in kernel.values.items():
        shared = isinstance(value, float) or model.size == 1
        addresses[name] = [name] if shared else [f"{name}[{unit}]" for unit in units]
    for name in kernel.weights:
        addresses[name] = [f"{name}[{post}, {pre}]" for post in units for pre in units]
    names = [name for name in (*_INPUT_NAMES, *addresses) if name in addresses]
    chosen = [
        a for name in dict.fromkeys(names) if kernel.system.uses(name) for a in addresses[name]
    ]
    finite = [address for address in chosen if np.isfinite(present_value(model, address))]
    return {address: _default_range(model, address) for address in finite[:_MOST_SLIDERS]}


def _default_range(model: RateModel, address: str) -> Any:
    value, dim = present_value(model, address), model.dim(address)
    if value == 0:
        return checks.with_unit(np.array([-2, 2]) * typical_size(dim), dim)
    return checks.with_unit(np.sort([value / 10 if dim == second.dim else 0, 2 * value]), dim)
