"""Time the rate of every neuron against Brian2, on one and on ten million synapses.

Each network has LIF neurons, four fifths of them excitatory, and a tenth of all pairs connected.
The baseline creates the network and simulates 1 s with compiled code, after a round that compiles.
ratebridge takes that network, reads it, predicts it and gives `neuron_rates`. Both figures are the
least CPU time of two rounds. Memory is the peak that ratebridge allocates (tracemalloc), beside the
arrays that Brian2's Synapses hold.
"""

import time
import tracemalloc

import brian2 as b2
from brian2 import Hz, ms, mV, second

import bridge

ROUNDS = 2
#: The chance of a synapse over its mean, for neurons at the angles x.
PROFILES = {
    "random": "1",
    "ring": "1 + 0.8*cos(x_pre - x_post)",
    "clusters": "0.8 + 2*int(int(10*x_pre/(2*pi)) == int(10*x_post/(2*pi)))",
}


def network(profile, size, indegree):
    cells = b2.NeuronGroup(
        size,
        "dv/dt = -v/(20*ms) : volt (unless refractory)\nx : 1 (constant)",
        threshold="v > 20*mV",
        reset="v = 10*mV",
        refractory=2 * ms,
        method="exact",
        name="cells",
    )
    exc, inh = (
        b2.Subgroup(cells, 0, size * 4 // 5, name="exc"),
        b2.Subgroup(cells, size * 4 // 5, size, name="inh"),
    )
    for group in (exc, inh):
        group.x = "2*pi*(i + 0.5)/N"
    cells.v = "20*mV*rand()"
    objects = [cells, exc, inh, b2.PoissonInput(cells, "v", 1000, 4 * Hz, 0.3 * mV)]
    for source, jump in ((exc, 0.03), (inh, -0.2)):
        links = b2.Synapses(
            source, cells, on_pre=f"v += {jump}*mV", delay=0.5 * ms, name=f"from_{source.name}"
        )
        if profile == "random":
            links.connect(p=indegree / size)
        else:
            links.connect(p=f"chance*({PROFILES[profile]})", namespace={"chance": indegree / size})
        objects.append(links)
    return b2.Network(objects)


def brian(*arguments):
    net = network(*arguments)
    net.run(1 * second, namespace={})
    return net


def ours(net):
    found = bridge.predict(net)
    return found, found.neuron_rates


def timed(function, *arguments):
    times = []
    for _ in range(ROUNDS):
        start = time.process_time()
        result = function(*arguments)
        times.append(time.process_time() - start)
    return min(times), result


def held_by(net):
    own = (v for s in net.objects if isinstance(s, b2.Synapses) for v in s.variables.values())
    arrays = {id(v): v for v in own if getattr(v, "dynamic", False)}
    return sum(variable.get_value().nbytes for variable in arrays.values())


if __name__ == "__main__":
    b2.BrianLogger.suppress_name("unused_brian_object")
    b2.seed(0)
    print("wiring      synapses  brian_s  ours_s  ours/brian  memory/brian  found")
    for profile in PROFILES:
        ours(brian(profile, 500, 100))
        seconds = []
        for size, indegree in ((3160, 316), (10_000, 1000)):
            baseline, net = timed(brian, profile, size, indegree)
            own, (found, _) = timed(ours, net)
            tracemalloc.start()
            ours(net)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            seconds.append(own)
            kind = found.structure.kind if found.structure else "no structure"
            print(
                f"{profile:<10}{size * indegree:>10.1e}{baseline:>9.2f}{own:>8.2f}"
                f'{own / baseline:>12.2f}{peak / held_by(net):>14.2f}  {kind}, "{found.theory}"'
            )
        print(f"{'':<10}ten times the synapses take {seconds[1] / seconds[0]:.1f} times as long")
