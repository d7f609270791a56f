"""The rates of networks that fire in volleys, from plain Brian2. Run it to print them."""

import brian2
import numpy as np
from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms, mV, second

WIRINGS = 6
# Times are in ms, voltages in mV under a threshold of 20, and the input in kHz. The first
# population excites with `jump`, as the input does, and the others inhibit with `brake`. Matrices
# are [pre, post]. `decay` holds the time constants of excitation and inhibition.
NETWORKS = {
    "exponential": {
        "size": [750, 720],
        "tau": [16, 14],
        "reset": [1, 7.5],
        "refractory": [2.5, 3],
        "input": [3.4, 3],
        "jump": 0.56,
        "brake": -2.3,
        "decay": (2.5, 4.3),
        "p": [[0.08, 0.1], [0.07, 0.13]],
        "delay": [[1.5, 2.7], [0.7, 2.1]],
    },
    "instantaneous": {
        "size": [480, 130],
        "tau": [24, 12],
        "reset": [6, 6],
        "refractory": [3.6, 3.6],
        "input": [2.6, 3.8],
        "jump": 0.54,
        "brake": -3.7,
        "decay": None,
        "p": [[0.16, 0.16], [0.11, 0.19]],
        "delay": [[1.8, 3], [1.6, 1]],
    },
    # From its steady state this one falls into another rhythm than from rest.
    "two rhythms": {
        "size": [570, 590, 540],
        "tau": [12, 11, 25],
        "reset": [1, 8.5, 0],
        "refractory": [2.2, 2.7, 1.4],
        "input": [16, 7.9, 3.5],
        "jump": 0.21,
        "brake": -1.35,
        "decay": (4.8, 3.8),
        "p": [[0.16, 0.19, 0.13], [0.19, 0.18, 0.06], [0.13, 0.19, 0.12]],
        "delay": [[2.4, 1, 1.5], [1.1, 2.5, 2.4], [2, 2.1, 0.6]],
    },
}
MODEL = """
dv/dt = (exc + inh - v)/tau : volt (unless refractory)
dexc/dt = -exc/tau_exc : volt
dinh/dt = -inh/tau_inh : volt
tau : second (constant)
v_reset : volt (constant)
pause : second (constant)
arriving : 1 (constant)
"""


def rates(name):
    """Return the rates [wiring, population] in hertz, over 1 s."""
    brian2.seed(0)
    net, rng = NETWORKS[name], np.random.default_rng(0)
    one = np.repeat(np.arange(len(net["size"])), net["size"])
    kind, decay = np.tile(one, WIRINGS), net["decay"] or (1, 1)
    spiking = {"threshold": "v > 20*mV", "reset": "v = v_reset", "refractory": "pause"}
    cells = NeuronGroup(len(kind), MODEL, method="exact", name="cells", **spiking)
    cells.tau, cells.pause = (np.take(net[key], kind) * ms for key in ("tau", "refractory"))
    cells.v_reset, cells.arriving = (
        np.take(net["reset"], kind) * mV,
        np.take(net["input"], kind) / 10,
    )
    cells.v = "v_reset + rand()*(20*mV - v_reset)"
    effects = ("v += jump", "v += brake")
    if net["decay"]:
        effects = ("exc += jump*tau/tau_exc", "inh += brake*tau/tau_inh")
    cells.run_regularly(f"{effects[0]}*poisson(arriving)", when="synapses", name="drive")
    monitor = SpikeMonitor(cells, name="spikes")
    network = Network(cells, monitor)

    chance = np.array(net["p"])[one][:, one]
    pairs = [np.argwhere(rng.random(chance.shape) < chance) + k * len(one) for k in range(WIRINGS)]
    pre, post = np.concatenate(pairs).T
    for inhibits, effect in enumerate(effects):
        own = (kind[pre] > 0) == inhibits
        links = Synapses(cells, cells, on_pre=effect, name=f"links_{inhibits}")
        links.connect(i=pre[own], j=post[own])
        links.delay = np.array(net["delay"])[kind[pre[own]], kind[post[own]]] * ms
        network.add(links)
    constants = {"jump": net["jump"] * mV, "brake": net["brake"] * mV}
    constants |= {"tau_exc": decay[0] * ms, "tau_inh": decay[1] * ms}
    network.run(1.2 * second, namespace=constants)

    # A window that fades at both ends cuts no volley in two.
    window = 2 * np.sin(np.pi * np.maximum(monitor.t_[:] - 0.2, 0)) ** 2
    by_neuron = np.bincount(monitor.i[:], window, len(kind)).reshape(WIRINGS, -1)
    return np.array([np.bincount(one, own) / net["size"] for own in by_neuron])


if __name__ == "__main__":
    for name in NETWORKS:
        found = rates(name)
        print(f"{name}: {found.mean(axis=0).round(2)} ± {found.std(axis=0, ddof=1).round(2)} Hz")
