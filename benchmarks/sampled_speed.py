"""Time the theory "sampled" against building a network in plain Brian2 and simulating 2 s.

The networks have 10,000 neurons with 1,000 inputs each: Brunel's (2000) LIF network, where "jump"
guides the sample, and one with conductances, where it measures its own slopes. "sampled" gets their
circuits, then the same with a million neurons, and then the Brian2 network, which it must read.
Each job runs in a process of its own. Its time is the CPU time of the second of two rounds, so that
no code is compiled, and its memory is the peak of the whole process.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import brian2 as b2
from brian2 import Hz, ms, mV, second

import bridge
from spiking import LIF, Circuit, Input, Population, Projection, Receptor

#: Equations; and for excitation and inhibition the variable, the jump, and the receptor.
MODELS = {
    "Brunel": (
        "dv/dt = -v/(20*ms) : volt (unless refractory)",
        [("v", 0.1 * mV, None), ("v", -0.5 * mV, None)],
    ),
    "conductances": (
        """dv/dt = (-v + ge*(70*mV - v) + gi*(-10*mV - v))/(20*ms) : volt (unless refractory)
        dge/dt = -ge/(3*ms) : 1
        dgi/dt = -gi/(5*ms) : 1""",
        [
            ("ge", 0.012, Receptor(3 * ms, reversal=70 * mV)),
            ("gi", 0.1, Receptor(5 * ms, reversal=-10 * mV)),
        ],
    ),
}


def network(model):
    b2.seed(0)
    equations, links = MODELS[model]
    cells = b2.NeuronGroup(
        10_000,
        equations,
        threshold="v > 20*mV",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="exact" if model == "Brunel" else "rk2",
        name="cells",
    )
    cells.v = "(10 + 10*rand())*mV"
    groups = [b2.Subgroup(cells, 0, 8000, name="exc"), b2.Subgroup(cells, 8000, 10_000, name="inh")]
    objects = [cells, *groups, b2.PoissonInput(cells, links[0][0], 1000, 20 * Hz, links[0][1])]
    for group, (variable, weight, _) in zip(groups, links, strict=True):
        options = {"delay": 1.5 * ms, "namespace": {"w": weight}, "name": f"from_{group.name}"}
        objects.append(b2.Synapses(group, cells, on_pre=f"{variable}_post += w", **options))
        objects[-1].connect(p=0.1)
    return b2.Network(objects)


def circuit(model, size):
    links = MODELS[model][1]
    receptors = {variable: receptor for variable, _, receptor in links if receptor}
    neuron = LIF(
        threshold=20 * mV, rest=0 * mV, reset=10 * mV, refractory=2 * ms, receptors=receptors
    )
    reached = [{"variable": variable} if receptor else {} for variable, _, receptor in links]
    sizes = {"exc": size * 4 // 5, "inh": size // 5}
    return Circuit(
        [Population(name, own, neuron) for name, own in sizes.items()],
        [
            Projection(source, target, weight, p=1000 / size, delay=1.5 * ms, **options)
            for source, (_, weight, _), options in zip(sizes, links, reached, strict=True)
            for target in sizes
        ],
        [Input(name, 20_000 * Hz, links[0][1], sources=1000, **reached[0]) for name in sizes],
    )


def simulated(model):
    net = network(model)
    monitor = b2.PopulationRateMonitor(net["exc"], name="rate")
    net.add(monitor)
    net.run(2 * second, namespace={})
    return monitor.rate_[2000:].mean()


def measured(model, job):
    b2.BrianLogger.suppress_name("unused_brian_object")
    for _ in range(2):
        subject = None
        if job != "plain Brian2":
            subject = network(model) if job == "the network" else circuit(model, job)
        began = time.process_time()
        if subject is None:
            rate = simulated(model)
        else:
            rate = float(bridge.predict(subject, theory="sampled").rates["exc"])
        seconds = time.process_time() - began
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, rate


if __name__ == "__main__":
    print(f"{'model':14}{'job':>14}{'seconds':>9}{'times as fast':>15}{'GB':>6}{'rate_hz':>9}")
    for model in MODELS:
        baseline = None
        for job in ("plain Brian2", 10_000, 1_000_000, "the network"):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                seconds, memory, rate = pool.submit(measured, model, job).result()
            baseline = baseline or seconds
            print(
                f"{model:14}{job:>14}{seconds:9.1f}{baseline / seconds:15.1f}"
                f"{memory:6.2f}{rate:9.2f}",
                flush=True,
            )
