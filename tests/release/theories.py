"""Varied circuits, and what each theory says about them, as JSON data."""

import functools
import warnings

import brian2
import numpy as np
from brian2 import Hz, TimedArray, ms, mV, nS

import bridge
import ratenet
import spiking
from spiking import LIF, Circuit, Input, Population, Projection

THEORIES = ("auto", "jump", "volley", "diffusion", "regular", "linear", "qif", "master")


def wta(alpha1=0.05, beta1=0.1, rate=3000, weight=0.05, beta2=0.1, **options):
    rate = rate * Hz if isinstance(rate, int | list) else rate
    return spiking.wta(
        alpha1=alpha1, beta1=beta1, beta2=beta2, input_rate=rate, input_weight=weight, **options
    )


def alone(neuron, *inputs, **recurrent):
    """Return one population with (rate in hertz, weight, options) for each input."""
    return Circuit(
        [Population("cells", 200, neuron)],
        [Projection("cells", "cells", **recurrent)] if recurrent else [],
        [Input("cells", rate * Hz, weight, **options) for rate, weight, options in inputs],
    )


def unlike_populations():
    fast = LIF(tau=8 * ms, threshold=20 * mV, reset=12 * mV, refractory=1 * ms)
    slow = LIF(tau=25 * ms, threshold=20 * mV, reset=5 * mV, refractory=3 * ms)
    return Circuit(
        [Population("slow", 400, slow), Population("fast", 150, fast)],
        [
            Projection("slow", "slow", 0.2 * mV, p=0.1, delay=1 * ms, autapses=False),
            Projection("slow", "fast", 0.4 * mV, p=0.15, delay=2 * ms, weight_sd=0.1 * mV),
            Projection("fast", "slow", -1.2 * mV, indegree=25, indegree_sd=4, delay=1 * ms),
            Projection("fast", "fast", -1 * mV, p=0.1, delay=0.5 * ms),
        ],
        [Input("slow", 5000 * Hz, 0.3 * mV), Input("fast", 8000 * Hz, 0.3 * mV, spread=0.1)],
    )


def izhikevich():
    neuron = spiking.CustomNeuron(
        """dv/dt = (0.04*v**2 + 5*v + 140 - u + g)/ms : 1
           du/dt = a*(0.2*v - u)/ms : 1
           dg/dt = -g/(5*ms) : 1""",
        threshold="v > 30",
        reset="v = -65; u += 2",
        method="euler",
        parameters={"a": 0.1},
        initial={"v": (-70, -60), "u": -13},
    )
    return alone(neuron, (1000, 1.0, {"variable": "g"}), weight=-0.5, indegree=20, variable="g")


def connected(source, target, on_pre, indegree, **options):
    """Return synapses with a scrambled wiring that needs no random generator."""
    links = brian2.Synapses(source, target, on_pre=on_pre, **options)
    pairs = np.arange(len(target) * len(source), dtype=np.uint64) + np.uint64(1)
    for _ in range(3):
        pairs = (pairs ^ (pairs >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    chosen = np.argsort(pairs.reshape(len(target), -1), axis=1)[:, :indegree]
    links.connect(i=chosen.ravel(), j=np.repeat(np.arange(len(target)), indegree))
    return links


def brian_cells(equations, size=500, **options):
    code = {"threshold": "v > 20*mV", "reset": "v = 10*mV", "refractory": 2 * ms, "method": "euler"}
    return brian2.NeuronGroup(size, equations, name="cells", **code | options)


def halves(cells):
    """Name the subgroups: Brian2's own names depend on what else exists."""
    return brian2.Subgroup(cells, 0, 400, name="exc"), brian2.Subgroup(cells, 400, 500, name="inh")


def brian_brunel():
    cells = brian_cells("dv/dt = -v/(20*ms) : volt (unless refractory)")
    exc, inh = halves(cells)
    return brian2.Network(
        cells,
        connected(exc, cells, "v += 0.2*mV", 40, delay=1.5 * ms),
        connected(inh, cells, "v -= 1*mV", 10, delay=1.5 * ms),
        brian2.PoissonInput(cells, "v", 500, 12 * Hz, 0.2 * mV),
    )


def brian_cuba():
    cells = brian_cells(
        """dv/dt = (ge + gi - (v - 21*mV))/(20*ms) : volt (unless refractory)
           dge/dt = -ge/(5*ms) : volt
           dgi/dt = -gi/(10*ms) : volt""",
        method="exact",
    )
    exc, inh = halves(cells)
    return brian2.Network(
        cells,
        connected(exc, cells, "ge += 1.62*mV", 64),
        connected(inh, cells, "gi -= 9*mV", 16),
    )


def brian_noise():
    cells = brian_cells(
        "dv/dt = (22*mV - v + 4*mV*sqrt(20*ms)*xi)/(20*ms) : volt (unless refractory)"
    )
    return brian2.Network(cells, connected(cells, cells, "v -= 0.1*mV", 100, delay=2 * ms))


def brian_compartments():
    shape = brian2.Cylinder(length=100 * brian2.um, diameter=1 * brian2.um, n=3)
    return brian2.Network(brian2.SpatialNeuron(shape, "Im = -v*siemens/meter**2 : amp/meter**2"))


SLOW_EXCITATION = {"alpha1": 20 * ms}
CIRCUITS = {
    "pair": wta,
    "pair_weak_input": lambda: wta(rate=1000),
    "pair_weak_inhibition": lambda: wta(beta1=0.02),
    "pair_volleys": lambda: wta(0.13, 0.05),
    "pair_focus": lambda: wta(0.15, 0.18),
    "pair_subthreshold": lambda: wta(rate=700),
    "pair_silent": lambda: wta(rate=0),
    "pair_runaway": lambda: wta(0.6, 0.01),
    "pair_dense": lambda: wta(0.01, 0.02, beta2=0.02, p=0.5),
    "pair_few_inputs": lambda: wta(0.1, 0.3, beta2=0.3, indegree=3),
    "pair_regular_input": lambda: wta(input_kind="regular"),
    "pair_refractory": lambda: wta(refractory=2 * ms, reset=0.3, tau=10 * ms),
    "pair_coarse_step": lambda: wta(dt=0.5 * ms),
    "pair_delays": lambda: wta(delay={"beta1": 2 * ms, "beta2": 3 * ms}),
    "pair_exponential": lambda: wta(tau_syn=5 * ms),
    "pair_volts": lambda: wta(
        1 * mV, 2 * mV, 3000, 1 * mV, 2 * mV, threshold=-50 * mV, rest=-70 * mV
    ),
    "pair_hysteresis": lambda: wta(
        0.015, 0.0025, 1500, 0.02, 0.04, size=400, indegree=100, tau_syn=SLOW_EXCITATION
    ),
    "two_soft": lambda: wta(0.04, weight=[0.05, 0.04]),
    "two_hard": lambda: wta(0.12, 0.1, 4000, [0.05, 0.03]),
    "two_rivals": lambda: wta(0.14, 0.14, 4000, [0.05, 0.0495]),
    "three_soft": lambda: wta(0.03, rate=[4000, 3500, 3000], alpha2=0.01),
    "three_sizes": lambda: wta(0.06, weight=[0.05, 0.04, 0.04], size=[120, 100, 80, 50]),
    "varying_sine": lambda: wta(rate=ratenet.constant(3000 * Hz) + ratenet.sine(900 * Hz, 20 * Hz)),
    "varying_table": lambda: wta(rate=TimedArray([[3000, 1000], [1500, 3500]] * Hz, dt=20 * ms)),
    "brunel_asynchronous": spiking.brunel,
    "brunel_fast": lambda: spiking.brunel(g=6, eta=4),
    "brunel_slow": lambda: spiking.brunel(g=4.5, eta=0.9),
    "brunel_saturated": lambda: spiking.brunel(g=3),
    "brunel_spread_delays": lambda: spiking.brunel(g=6, eta=4, delay_sd=1 * ms),
    "brunel_exponential": lambda: spiking.brunel(size=2000, indegree=200, tau_syn=2 * ms),
    "current_only": lambda: alone(LIF(current=1.5, refractory=2 * ms)),
    "noise_below_threshold": lambda: alone(LIF(current=0.8, noise=0.25)),
    "noise_above_threshold": lambda: alone(LIF(current=1.3, noise=0.1)),
    "noise_bistable": lambda: alone(
        LIF(current=0.6, noise=0.2, refractory=5 * ms), weight=0.012, indegree=100
    ),
    "dead_time": lambda: alone(LIF(dead_time=5 * ms), (3000, 0.05, {})),
    "binomial_input": lambda: alone(LIF(), (4000, 0.03, {"sources": 1}), (500, -0.1, {})),
    "large_jumps": lambda: alone(LIF(), (100, 0.4, {}), (50, -0.5, {"tau_syn": 3 * ms})),
    "unlike_populations": unlike_populations,
    "inhibitory_ring": lambda: spiking.lif_network(
        -0.06 * np.roll(np.eye(3), 1, axis=0), input_rate=[3000, 2800, 2600] * Hz, input_weight=0.05
    ),
    "qif_bistable": spiking.qif,
    "qif_active_start": lambda: spiking.qif(initial=(70 * Hz, -0.2)),
    "qif_inhibitory": lambda: spiking.qif(4.0, 0.3, -21.0, 10 * ms, tau_syn=5 * ms),
    "qif_two": lambda: spiking.qif([1.0, -2.0], 1.0, [[5.0, -6.0], [8.0, -2.0]], size=500),
    "qif_finite_threshold": lambda: spiking.qif(1.0, J=3.0, size=200, threshold=50.0),
    "qif_forced": lambda: spiking.qif(I=ratenet.pulse_train(1.0, 16 * Hz)),
    "conductance": spiking.conductance_network,
    "conductance_alone": lambda: alone(spiking.ConductanceLIF(), (700, 1 * nS, {"variable": "ge"})),
    "adex": spiking.adex_network,
    "izhikevich": izhikevich,
    "brian_brunel": brian_brunel,
    "brian_cuba": brian_cuba,
    "brian_noise": brian_noise,
    "brian_compartments": brian_compartments,
}
NOT_LIF = ("conductance", "conductance_alone", "adex", "izhikevich")
# "master" simulates neurons for seconds, so it gets only some of the LIF circuits.
MEASURED = (*NOT_LIF, "pair", "noise_below_threshold", "unlike_populations")
# For these, the rate model, the time course and the response are stored too.
IN_DEPTH = (
    *(
        "pair",
        "pair_delays",
        "pair_exponential",
        "pair_hysteresis",
        "varying_sine",
        "noise_bistable",
    ),
    *("brunel_asynchronous", "unlike_populations", "brian_noise"),
    *("qif_bistable", "qif_two", "qif_forced", "conductance_alone"),
)
AT = 30 * ms
FREQUENCIES = [2, 30, 200] * Hz


def prediction(circuit, theory):
    found = bridge.predict(circuit, theory=theory, at=AT)
    return {
        "theory": found.theory,
        "rates": found.rates,
        "regime": found.regime,
        "reliable": found.reliable,
        "reasons": sorted({reason.partition(":")[0] for reason in found.reasons}),
        "states": sorted(
            ([float(rate) for rate in state.rates.values()] for state in found.states),
            key=lambda rates: np.round(rates).tolist(),
        ),
    }


def stability(circuit, theory):
    found = bridge.stability(circuit, theory=theory, at=AT)
    names = ("stable", "growing_modes", "oscillatory", "frequency", "gain", "static_gain")
    return {name: getattr(found, name) for name in names}


def rate_model(circuit, theory):
    model = bridge.rate_model(circuit, theory=theory).at_time(AT)
    points = sorted(ratenet.fixed_points(model), key=lambda p: np.round(_rates(p)).tolist())
    return {
        "flow": [dict(model.derivative({"r": rate * Hz})) for rate in (5, 60)],
        "fixed_points": [_rates(point) for point in points],
        "stable": [point.stable for point in points],
        "slowest_decay": [np.asarray(point.eigenvalues).real.max() for point in points],
    }


def _rates(point):
    return np.ravel(np.asarray(point.state["r"]))


def time_course(circuit, theory):
    found = bridge.time_course(circuit, 60 * ms, theory=theory, resolution=10 * ms)
    return {"theory": found.theory, "rates": found.rates}


def response(circuit, theory):
    gains = bridge.linear_response(circuit, FREQUENCIES, theory=theory, at=AT).gains
    return {
        "gain": {name: np.abs(gain) for name, gain in gains.items()},
        "phase": {name: np.angle(gain) for name, gain in gains.items()},
    }


def spectrum(circuit, theory):
    return {"power": bridge.power_spectrum(circuit, FREQUENCIES, theory=theory, at=AT).power}


def effective_parameters(circuit, theory):
    found = bridge.effective_parameters(circuit)
    return {"matrix": found.matrix, "input": found.input, "threshold": found.threshold}


def questions(name, theory):
    yield prediction
    if theory in ("jump", "diffusion"):
        yield stability
    if theory == "linear":
        yield effective_parameters
    if name in IN_DEPTH:
        yield time_course
        if theory not in ("auto", "volley"):
            yield rate_model
        if theory in ("jump", "diffusion"):
            yield spectrum
            if name not in ("noise_bistable", "brian_noise"):  # they have no input to modulate
                yield response


def cases():
    return [
        (name, theory)
        for name in CIRCUITS
        for theory in THEORIES
        if theory != "master" or name in MEASURED or name.startswith("qif")
        # Here the release lists spurious states, at the vertical onset of the F-F curve.
        if theory != "regular" or name not in ("brunel_slow", "brian_cuba")
    ]


@functools.cache
def circuit_of(name):
    return CIRCUITS[name]()


def answers(name, theory):
    """Return ``{"question.key": value}``, in SI units. A refusal is ``{"question": error}``."""
    found = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for question in questions(name, theory):
            try:
                answer = question(circuit_of(name), theory)
            except ratenet.UnsupportedError:
                found[question.__name__] = "UnsupportedError"
            except ratenet.ConvergenceError:
                found[question.__name__] = "ConvergenceError"
            else:
                found |= {f"{question.__name__}.{k}": _plain(v) for k, v in answer.items()}
    return found


def everything():
    return {f"{name} {theory}": answers(name, theory) for name, theory in cases()}


def _plain(value):
    if isinstance(value, np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.9g}") if np.isfinite(value) else str(value)
    return value
