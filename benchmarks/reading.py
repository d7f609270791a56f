"""Time `bridge.read` on 10 million synapses, against the time Brian2 took to create them.

Each network has 10,000 LIF neurons, connected with probability 0.1 by Brian2's compiled code. The
baseline is ``connect`` and the setting of weights and delays, after a first round that compiles.
Both figures are the least CPU time of three rounds. Memory is the peak that `read` allocates
(tracemalloc), beside the 800 MB of one dense neuron-by-neuron matrix.
"""

import time
import tracemalloc

from brian2 import BrianLogger, Network, NeuronGroup, Synapses, ms, seed

import bridge

SIZE, P, ROUNDS = 10_000, 0.1, 3


def one_weight(cells):
    synapses = Synapses(cells, cells, on_pre="v -= 0.01", name="links")
    synapses.connect(p=P)
    return [synapses]


def two_subgroups(cells):
    exc = Synapses(cells[:8000], cells, on_pre="v += 0.005", delay=1.5 * ms, name="exc")
    inh = Synapses(cells[8000:], cells, on_pre="v -= 0.025", delay=1.5 * ms, name="inh")
    exc.connect(p=P)
    inh.connect(p=P)
    return [exc, inh]


def stored_weights(cells):
    synapses = Synapses(cells, cells, "w : 1", on_pre="v += w", name="links")
    synapses.connect(p=P)
    synapses.w = "0.01*rand()"
    return [synapses]


def index_ranges_and_delays(cells):
    synapses = Synapses(cells, cells, "w : 1", on_pre="v += w", name="links")
    synapses.connect(p=P)
    synapses.w = "(0.01 - 0.06*int(i >= 8000))*rand()"
    synapses.delay = "(1 + rand())*ms"
    return [synapses]


def timed(function, argument):
    start = time.process_time()
    result = function(argument)
    return time.process_time() - start, result


BrianLogger.suppress_name("unused_brian_object")
seed(0)
cells = NeuronGroup(SIZE, "dv/dt = -v/(20*ms) : 1", threshold="v > 1", reset="v = 0", name="cells")
print(f"{'network':<26}{'create_s':>9}{'read_s':>8}{'read/create':>13}{'read_MB':>9}{'/dense':>8}")
for create in (one_weight, two_subgroups, stored_weights, index_ranges_and_delays):
    create(cells)
    creating, reading = [], []
    for _ in range(ROUNDS):
        seconds, synapses = timed(create, cells)
        creating.append(seconds)
        reading.append(timed(bridge.read, Network(cells, synapses))[0])
    tracemalloc.start()
    bridge.read(Network(cells, synapses))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{create.__name__.replace('_', ' '):<26}{min(creating):>9.2f}{min(reading):>8.2f}"
        f"{min(reading) / min(creating):>13.2f}{peak / 1e6:>9.0f}{peak / (8 * SIZE**2):>8.2f}"
    )
