"""Networks in plain Brian2 that no steady rate describes. Each has one group, "cells"."""

from typing import Any

import numpy as np
from brian2 import Network, NeuronGroup, SpikeMonitor, Synapses, ms, second, seed

BIN = 0.02
_CELLS = """dv/dt = ({rest}*mV - v - a + s)/(20*ms) + {noise}*mV*xi/sqrt(20*ms)
                : volt (unless refractory)
            ds/dt = -s/({decay}*ms) : volt
            {adaptation}"""


def _cells(
    size: int, reset: str = "", pause: float = 3, dt: float = 0.1, **values: Any
) -> NeuronGroup:
    adaptation = "da/dt = -a/(400*ms) : volt" if reset else "a = 0*mV : volt"
    spike = {"threshold": "v > 20*mV", "reset": f"v = 10*mV{reset}", "refractory": pause * ms}
    equations = _CELLS.format(adaptation=adaptation, **values)
    cells = NeuronGroup(size, equations, "euler", name="cells", dt=dt * ms, **spike)
    cells.v = "10*mV + 5*mV*rand()"
    return cells


def up_and_down(number: int) -> Network:
    """Adaptation ends each Up state, and noise starts the next."""
    seed(number)
    cells = _cells(1000, "; a += 0.8*mV", rest=15, noise=3.2, decay=10)
    loop = Synapses(cells, cells, on_pre="s += 0.45*mV", delay=1 * ms)
    loop.connect(p=0.1)
    return Network(cells, loop)


def bursts(number: int) -> Network:
    """Depression ends each population spike."""
    seed(number)
    cells = _cells(500, rest=14.5, noise=3, decay=3)
    model, code = "dx/dt = (1 - x)/(600*ms) : 1 (event-driven)", "s += 7*mV*x; x *= 0.5"
    loop = Synapses(cells, cells, model, on_pre=code, delay=1 * ms)
    loop.connect(p=0.1)
    loop.x = 0.5
    return Network(cells, loop)


def switching(number: int) -> Network:
    """Its own noise moves a small network between two stable states."""
    seed(number)
    cells = _cells(30, pause=15, dt=1, rest=13.1, noise=4, decay=30)
    loop = Synapses(cells, cells, on_pre="s += 0.45*mV", delay=1 * ms, dt=1 * ms)
    loop.connect()
    return Network(cells, loop)


#: Each with the seconds for which it is simulated, and the bins over which its rate is smoothed.
NETWORKS = {
    "up_and_down": (up_and_down, 40, 3),
    "bursts": (bursts, 20, 1),
    "switching": (switching, 400, 10),
}


def simulated(network: Network, seconds: float) -> Any:
    """Return the rate in each bin after the first second."""
    network.add(monitor := SpikeMonitor(network["cells"]))
    network.run((seconds + 1) * second, namespace={})
    counts = np.histogram(monitor.t_[:], np.arange(1, seconds + 1 + BIN / 2, BIN))[0]
    return counts / (len(network["cells"]) * BIN)


def period(rates: Any, bins: int) -> float:
    """Return the mean time between rises from near the lowest rates to near the highest."""
    smooth = np.convolve(rates, np.ones(bins) / bins, "same")
    low, high = np.quantile(smooth, [0.05, 0.995])
    decided = np.flatnonzero(np.abs((smooth - low) / (high - low) - 0.35) > 0.15)
    rises = decided[1:][np.diff((smooth[decided] > low + 0.35 * (high - low)).astype(int)) > 0]
    return float(BIN * np.diff(rises).mean())
