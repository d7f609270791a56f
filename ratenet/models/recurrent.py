"""Recurrent networks of N units, as collected by Ahokainen (2021), chapter 3.

All take `weights` as ``W[post, pre]``, dense or sparse, and an `Activation` or an expression in
``x``. `external` is constant or a stimulus, shared or one for each unit. Each model's default box
holds all its fixed points if the activation function is bounded.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from brian2 import DimensionMismatchError, Hz, ms

from ratenet import checks
from ratenet.core import RateModel
from ratenet.core.validation import unit_code
from ratenet.models.activations import Activation
from ratenet.models.arguments import coupling, external_input, time_constant

_TAU = 10 * ms


def additive(
    weights: Any,
    activation: Activation | str,
    *,
    tau: Any = _TAU,
    external: Any = 0,
    labels: Sequence[str] | None = None,
) -> RateModel:
    """Return ``tau dI/dt = -I + W r + external`` with ``r = f(I)`` (Ahokainen 2021, Eq. 3.7).

    It is also known as the continuous Hopfield network. The state is ``I``.
    """
    equations = """dI/dt = (-I + recurrent + external)/tau : {input}
                   r = {f_of_I} : {rate}"""
    parameters = {"tau": time_constant("tau", tau)}
    return _network(
        "Additive network", equations, weights, activation, external, parameters, labels
    )


def wilson_cowan(
    weights: Any,
    activation: Activation | str,
    *,
    tau: Any = _TAU,
    external: Any = 0,
    refractory: Any = None,
    labels: Sequence[str] | None = None,
) -> RateModel:
    """Return ``tau dr/dt = -r + f(W r + external)`` (Ahokainen 2021, Eq. 3.9).

    With a `refractory` period, f is multiplied by ``1 - refractory*r`` (Eq. 3.20). It is a time if
    rates are in hertz, and a plain number if they have no unit. The state is ``r``.
    """
    f, parameters = _as_activation(activation), {"tau": time_constant("tau", tau)}
    ready = ""
    if refractory is not None:
        dim, ready = f.output_dim**-1, "(1 - refractory*r)*"
        period = checks.array("refractory", refractory, dim, minimum=0)
        parameters["refractory"] = checks.with_unit(period, dim)
    equations = f"""dr/dt = (-r + {ready}({{f_of_I}}))/tau : {{rate}}
                    I = recurrent + external : {{input}}"""
    return _network("Wilson-Cowan network", equations, weights, f, external, parameters, labels)


def current_and_rate(
    weights: Any,
    activation: Activation | str,
    *,
    tau_s: Any = _TAU,
    tau_r: Any = _TAU,
    external: Any = 0,
    labels: Sequence[str] | None = None,
) -> RateModel:
    """Return the network with two variables per unit (Ahokainen 2021, Eq. 3.6).

    ``tau_s dI/dt = -I + W r + external`` and ``tau_r dr/dt = -r + f(I)``. It becomes `additive` as
    `tau_r` vanishes, and `wilson_cowan` as `tau_s` does.
    """
    equations = """dI/dt = (-I + recurrent + external)/tau_s : {input}
                   dr/dt = (-r + ({f_of_I}))/tau_r : {rate}"""
    times = {"tau_s": time_constant("tau_s", tau_s), "tau_r": time_constant("tau_r", tau_r)}
    name = "Current-and-rate network"
    return _network(name, equations, weights, activation, external, times, labels)


def tsodyks_markram(
    weights: Any,
    activation: Activation | str,
    *,
    U: Any,
    tau_d: Any = None,
    tau_f: Any = None,
    tau: Any = _TAU,
    external: Any = 0,
    labels: Sequence[str] | None = None,
) -> RateModel:
    """Return the additive network with depressing and facilitating synapses.

    A unit transmits ``u*x*r`` (Ahokainen 2021, Eq. 3.10). After Barak and Tsodyks (2007),
    ``dx/dt = (1 - x)/tau_d - u x r`` and ``du/dt = (U - u)/tau_f + U (1 - u) r``. Without `tau_d`,
    x stays at 1; without `tau_f`, u stays at `U`. Rates must be in hertz.
    """
    f = _as_activation(activation)
    if f.output_dim != Hz.dim:
        raise DimensionMismatchError(
            f"activation must give a rate in Hz, got {f!r}. Give its maximum or gain a unit."
        )
    parameters = {"tau": time_constant("tau", tau), "U": checks.array("U", U, above=0, maximum=1)}
    lines = ["dI/dt = (-I + recurrent + external)/tau : {input}", "r = {f_of_I} : Hz"]
    lines.append("released = u*x*r : Hz")
    initial = {}
    for name, given, state, start, slope in (
        ("tau_d", tau_d, "x", 1, "(1 - x)/tau_d - released"),
        ("tau_f", tau_f, "u", parameters["U"], "(U - u)/tau_f + U*(1 - u)*r"),
    ):
        if given is None:
            lines.append(f"{state} = {'U' if state == 'u' else 1} : 1")
        else:
            lines.append(f"d{state}/dt = {slope} : 1")
            parameters[name], initial[state] = time_constant(name, given), start
    return _network(
        "Tsodyks-Markram network", "\n".join(lines), weights, f, external, parameters, labels,
        source="released", initial=initial,
    )  # fmt: skip


def shunting(
    excitation: Any,
    inhibition: Any,
    activation: Activation | str,
    *,
    inhibitory_activation: Activation | str | None = None,
    decay: Any = 1 / _TAU,
    ceiling: Any = 1,
    lowest: Any = 0,
    external: Any = 0,
    external_inhibition: Any = 0,
    labels: Sequence[str] | None = None,
) -> RateModel:
    """Return Grossberg's shunting network (Ahokainen 2021, Eq. 3.21).

    ``da/dt = -decay a + (ceiling - a)(E f(a) + external) - (a - lowest)(H g(a) +
    external_inhibition)``, so ``a`` stays between `lowest` (the source's -D) and `ceiling`.

    Parameters
    ----------
    excitation, inhibition
        The matrices E and H, both non-negative. Times f and g, they give hertz.
    activation, inhibitory_activation
        f and g; g is f by default. The constants of a separate g get the suffix ``_g``.
    decay, external, external_inhibition
        In hertz.
    """
    f = _as_activation(activation)
    g = f if inhibitory_activation is None else _as_activation(inhibitory_activation).renamed("_g")
    dim = f.input_dim
    top = checks.array("ceiling", ceiling, dim, above=0)
    bottom = checks.array("lowest", lowest, dim, maximum=0)
    model = RateModel(
        f"""da/dt = -decay*a + (ceiling - a)*(excited + external)
                    - (a - lowest)*(inhibited + external_inhibition) : {unit_code(dim)}
            f = {f.code("a")} : {unit_code(f.output_dim)}
            g = {g.code("a")} : {unit_code(g.output_dim)}""",
        parameters={
            "decay": checks.array("decay", decay, Hz, minimum=0) * Hz,
            "ceiling": checks.with_unit(top, dim),
            "lowest": checks.with_unit(bottom, dim),
            "external": external_input("external", external, Hz.dim),
            "external_inhibition": external_input(
                "external_inhibition", external_inhibition, Hz.dim
            ),
            **f.parameters,
            **g.parameters,
        },
        couplings={
            "excited": coupling("excitation", excitation, "f", Hz.dim / f.output_dim),
            "inhibited": coupling("inhibition", inhibition, "g", Hz.dim / g.output_dim),
        },
        labels=labels,
        bounds=_shunting_box,
        name="Shunting network",
    )
    for name, key in (("excitation", "excited"), ("inhibition", "inhibited")):
        checks.scalar(f"Each weight of {name}", model.kernel.weights[key].min(), minimum=0)
    return model


def _as_activation(activation: Activation | str) -> Activation:
    return activation if isinstance(activation, Activation) else Activation(activation)


def _network(
    name: str,
    template: str,
    weights: Any,
    activation: Activation | str,
    external: Any,
    parameters: dict[str, Any],
    labels: Sequence[str] | None,
    *,
    source: str = "r",
    initial: dict[str, Any] | None = None,
) -> RateModel:
    f = _as_activation(activation)
    parameters = {**parameters, "external": external_input("external", external, f.input_dim)}
    for clash in parameters.keys() & f.parameters.keys():
        raise ValueError(f"The activation's constant {clash!r} is a name in the model. Rename it.")
    return RateModel(
        template.format(
            input=unit_code(f.input_dim), rate=unit_code(f.output_dim), f_of_I=f.code("I")
        ),
        parameters=parameters | f.parameters,
        couplings={"recurrent": coupling("weights", weights, source, f.input_dim / f.output_dim)},
        labels=labels,
        bounds=partial(_network_box, f),
        initial=initial,
        name=name,
    )


def _network_box(f: Activation, model: RateModel) -> dict[str, Any]:
    """Return the activation's range, and the inputs that such rates can cause."""
    values, weights = model.kernel.values, model.kernel.weights["recurrent"]
    box: dict[str, Any] = {"x": (0, 1), "u": (0, 1)}
    if not model.kernel.inputs:
        external = np.asarray(values["external"])
        low, high = f.span(values, external)
        low, high = min(low, 0), max(high, 0)
        middle = external + weights.sum(axis=1) * (low + high) / 2
        reach = abs(weights).sum(axis=1) * (high - low) / 2
        reach = 1.05 * reach + (0.05 * np.max(reach + np.abs(external)) or 1)
        box["r"] = checks.with_unit([low, high], f.output_dim)
        box["I"] = checks.with_unit([middle - reach, middle + reach], f.input_dim)
    return {name: ends for name, ends in box.items() if name in model.states}


def _shunting_box(model: RateModel) -> dict[str, Any]:
    return {"a": (model.parameters["lowest"], model.parameters["ceiling"])}
