"""The Hebbian rule that binds colours to locations, for rate models and spiking networks.

Each population has a weight from the first and from the second population of the other feature.
A weight grows when both burst at once, as long as the two sum to less than 1. It lasts while its
population fires, and fades when that falls silent. The rule sees only population rates.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from brian2 import Equations, NeuronGroup, StateMonitor, linked_var

from ratenet import RateModel

WEIGHTS = ("w_first", "w_second")

_RULE = """
dtrace/dt = (r - trace)/tau_trace : Hz
learning = clip(trace/burst_rate - 1, 0, inf)*(1 - w_first - w_second)/tau_learn : Hz
forgetting = clip(1 - trace/silent_rate, 0, 1)/tau_forget : Hz
dw_first/dt = learning*clip(trace_first/burst_rate - 1, 0, inf) - forgetting*w_first : 1
dw_second/dt = learning*clip(trace_second/burst_rate - 1, 0, inf) - forgetting*w_second : 1
learned = J_learned*tau*(w_first*r_first + w_second*r_second) : 1
"""


def _sources(count: int) -> dict[str, Any]:
    """Return the index of each population's first and second source, in circuits of four."""
    first = (np.arange(count) ^ 2) // 2 * 2
    return {"first": first, "second": first + 1}


def with_plasticity(model: RateModel, parameters: Mapping[str, Any]) -> RateModel:
    """Return the mean field of the four populations with the learned input added to I."""
    values = dict(model.parameters) | dict(parameters)
    values["stimulus"] = values.pop("I")
    picks = {
        f"{variable}_{which}": (np.eye(4)[index], variable)
        for which, index in _sources(4).items()
        for variable in ("r", "trace")
    }
    return RateModel(
        model.equations + Equations(_RULE + "I = stimulus + learned : 1"),
        parameters=values,
        couplings={**model.couplings, **picks},
        labels=model.labels,
        bounds={**model.bounds, "trace": model.bounds["r"], **dict.fromkeys(WEIGHTS, (0, 1))},
        initial=model.initial,
        name="QIF mean field with Hebbian binding",
    )


def plastic_group(populations: Any, parameters: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return the rule on the measured rates of a spiking network, and a monitor of its weights."""
    sources = _sources(len(populations))
    lines = ["r : Hz (linked)", "tau : second (linked)", "recurrent : 1 (linked)"]
    lines += [f"{name}_{which} : Hz (linked)" for which in sources for name in ("r", "trace")]
    group = NeuronGroup(
        len(populations),
        _RULE + "\n".join(lines),
        method="euler",
        namespace=dict(parameters),
        clock=populations.clock,
        name="memory_binding",
    )
    for name, source in (("r", "next_rate"), ("tau", "tau"), ("recurrent", "recurrent")):
        setattr(group, name, linked_var(populations, source))
    for which, index in sources.items():
        setattr(group, f"r_{which}", linked_var(populations, "next_rate", index=index))
        setattr(group, f"trace_{which}", linked_var(group, "trace", index=index))
    # The fixed coupling has been summed by then, and the neurons have yet to read it.
    group.run_regularly("recurrent += learned", when="groups", order=1, name="memory_input")
    return group, StateMonitor(group, WEIGHTS, record=True, name="memory_weights")
