"""The sweeps whose folders the release wrote: every kind of neuron, link and stimulus."""

import contextlib
import dataclasses
import functools
import shutil

import brian2
from brian2 import Hz, TimedArray, ms, mV, nS, pA

import bridge
import ratenet
import spiking


@dataclasses.dataclass
class Settings:
    """A user's own dataclass, as an argument."""

    weights: list = dataclasses.field(default_factory=lambda: [0.1, 0.05])
    size: int = 20


def with_stimuli(level, settings):
    rates = [
        ratenet.constant(level) + ratenet.sine(500 * Hz, 20 * Hz),
        ratenet.step(level, 5 * ms)
        + ratenet.pulse_train(200 * Hz, 50 * Hz).shifted(2 * ms)
        + level,
        0.5 * ratenet.ramp(level, 0 * ms, 20 * ms),
        TimedArray([1, 2] * level, dt=15 * ms),
    ]
    weight, size = settings.weights[0], settings.size
    return spiking.wta(
        alpha1=0.02, beta1=0.1, beta2=0.1, input_rate=rates, input_weight=weight, size=size
    )


def with_custom_neurons(rate):
    neuron = spiking.CustomNeuron(
        "dv/dt = (drive - v**3)/tau : 1",
        threshold="v > 1",
        reset="v = 0",
        method="euler",
        parameters={"tau": 10 * ms, "drive": 0.5},
        initial={"v": (0, 1)},
    )
    bare = spiking.CustomNeuron(
        "dv/dt = -v/(10*ms) : 1", threshold="v > 1", reset="v = 0", method="exact"
    )
    return spiking.Circuit(
        [spiking.Population("a", 20, neuron), spiking.Population("b", 20, bare)],
        [spiking.Projection("a", "b", 0.3, indegree=10, variable="v")],
        [spiking.Input("a", rate, 0.1, variable="v")],
    )


def read_from_brian(drive):
    cells = brian2.NeuronGroup(
        20,
        "dv/dt = (drive - v)/(10*ms) : volt",
        threshold="v > 20*mV",
        reset="v = 0*mV",
        method="exact",
        name="cells",
    )
    links = brian2.Synapses(cells, cells, on_pre="v -= 0.1*mV")
    links.connect()
    return bridge.read(brian2.Network(cells, links), namespace={"drive": drive})


SIMULATED = {"duration": 30 * ms, "theories": []}
SWEEPS = {
    "wta": {
        "function": spiking.wta,
        "grid": {"alpha1": [0.02, 0.08], "input_rate": [3000] * Hz},
        "fixed": {"beta1": 0.1, "beta2": 0.1, "input_weight": [0.05, 0.04], "size": 40},
        "duration": 30 * ms,
        "theories": ["regular", "jump"],
        "repeats": 2,
    },
    "brunel": {
        "function": spiking.brunel,
        "points": [{"g": 5.0}, {"g": 6.0, "delay_sd": 0.5 * ms, "tau_syn": 1 * ms}],
        "duration": None,
        "theories": ["diffusion"],
    },
    "neurons": {
        "function": spiking.lif_network,
        "grid": {"neuron": [spiking.LIF(), spiking.LIF(refractory=2 * ms, noise=0.1)]},
        "fixed": {"weights": [[-0.05]], "input_rate": 2000 * Hz, "input_weight": 0.05},
        "duration": None,
        "theories": ["diffusion"],
    },
    "stimuli": {
        "function": with_stimuli,
        "grid": {"level": [2000, 3000] * Hz},
        "fixed": {"settings": Settings()},
        **SIMULATED,
    },
    "qif": {
        "function": spiking.qif,
        "grid": {"eta": [-10.0, 1.0]},
        "fixed": {"size": 100, "initial": (70 * Hz, -0.2)},
        "duration": 30 * ms,
        "theories": ["qif"],
    },
    "conductance": {
        "function": spiking.conductance_network,
        "grid": {"Q_i": [5, 15] * nS},
        "fixed": {"size": 50, "exc": spiking.AdEx(b=10 * pA), "input_rate": 3000 * Hz},
        **SIMULATED,
    },
    "custom": {"function": with_custom_neurons, "grid": {"rate": [500, 1500] * Hz}, **SIMULATED},
    "read": {
        "function": read_from_brian,
        "grid": {"drive": [25, 30] * mV},
        "duration": None,
        "theories": ["regular"],
    },
}


def run(name, out, **changes):
    common = {"seed": 7, "chunk_size": 1, "workers": 1, "progress": False}
    return bridge.sweep(**SWEEPS[name] | common | changes, out=out)


def write(folder):
    """Write each sweep, and "wta" once more with a Ctrl-C after its first chunk."""
    shutil.rmtree(folder, ignore_errors=True)
    for name in SWEEPS:
        run(name, folder / name)

    @functools.wraps(spiking.wta)
    def interrupted(**arguments):
        if any(folder.glob("interrupted/chunks/*")):
            raise KeyboardInterrupt
        return spiking.wta(**arguments)

    with contextlib.suppress(KeyboardInterrupt):
        run("wta", folder / "interrupted", function=interrupted)
