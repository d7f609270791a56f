"""The simulated rates that tests hold as numbers, from plain Brian2. Run it to print them.

The stored numbers came from other random wirings, so these agree within their sampling error.
"""

import brian2
import numpy as np
from brian2 import Hz, Network, NeuronGroup, SpikeMonitor, Synapses, ms, mV, second

WIRINGS = 8
# alpha1, beta1 and the input in hertz
PAIRS = [
    (0.05, 0.10, 4750),
    (0.05, 0.10, 1000),
    (0.05, 0.02, 3000),
    (0.10, 0.05, 3000),
    (0.15, 0.18, 3000),
    (0.13, 0.05, 3000),
]
CELL = {"threshold": "v > 1", "reset": "v = 0", "method": "exact"}


def pair(alpha1, beta1, rate):
    """Return the excitatory rate and PSI of each wiring of Ozaki's E-I pair, over 1 s."""
    brian2.seed(0)
    cells = NeuronGroup(200 * WIRINGS, "dv/dt = -v/(20*ms) : 1", name="cells", **CELL)
    cells.v = "rand()"
    # The first 100 of each 200 neurons are excitatory.
    cells.run_regularly("v += 0.05*int(i % 200 < 100)*poisson(rate*dt)", when="synapses")
    links = Synapses(cells, cells, "w : 1", on_pre="v += w", name="links")
    links.connect("i//200 == j//200 and (i % 200 < 100 or j % 200 < 100)", p=0.1)
    from_inh, to_inh = links.i[:] % 200 >= 100, links.j[:] % 200 >= 100
    links.w = np.where(from_inh, -0.1, np.where(to_inh, beta1, alpha1))
    monitor = SpikeMonitor(cells, name="spikes")
    Network(cells, links, monitor).run(1.2 * second, namespace={"rate": rate * Hz})
    trains = [np.asarray(times) for times in monitor.spike_trains().values()]
    groups = [trains[200 * k : 200 * k + 100] for k in range(WIRINGS)]
    rates = [np.mean([(times >= 0.2).sum() for times in group]) for group in groups]
    return np.array(rates), np.array([psi(group, np.arange(0.2, 1.2, 1e-3)) for group in groups])


def psi(trains, times):
    """Return the mean of Ozaki's Eq. 3.55 over the times at which most neurons have a phase."""
    turns = [np.interp(times, t, np.arange(len(t)), np.nan, np.nan) for t in trains if len(t) > 1]
    phasors = np.exp(2j * np.pi * np.array(turns))
    defined = np.isfinite(phasors).mean(axis=0) > 0.5
    return np.abs(np.nanmean(phasors[:, defined], axis=0)).mean()


def cuba():
    """Return the rate of each wiring of the CUBA benchmark (Brette et al. 2007), over 1 s."""
    rates = []
    for seed in range(WIRINGS):
        brian2.seed(seed)
        cells = NeuronGroup(
            4000,
            """dv/dt = (ge + gi - (v + 49*mV))/(20*ms) : volt (unless refractory)
               dge/dt = -ge/(5*ms) : volt
               dgi/dt = -gi/(10*ms) : volt""",
            threshold="v > -50*mV",
            reset="v = -60*mV",
            refractory=5 * ms,
            method="exact",
            name="cells",
        )
        cells.v = np.random.default_rng(seed).uniform(-60, -50, 4000) * mV
        exciting = Synapses(cells[:3200], cells, on_pre="ge += 1.62*mV", name="exciting")
        inhibiting = Synapses(cells[3200:], cells, on_pre="gi -= 9*mV", name="inhibiting")
        exciting.connect(p=0.02)
        inhibiting.connect(p=0.02)
        monitor = SpikeMonitor(cells, name="spikes")
        Network(cells, exciting, inhibiting, monitor).run(1.2 * second, namespace={})
        rates.append((monitor.t_[:] >= 0.2).sum() / 4000)
    return np.array(rates)


def held_rate():
    """Return the excitatory rate that slow excitation holds from 0.5 s after its input ends."""
    brian2.seed(0)
    rng = np.random.default_rng(0)
    model = "dv/dt = (slow - v)/(20*ms) : 1\ndslow/dt = -slow/(20*ms) : 1"
    exc, inh = (NeuronGroup(400, model, name=name, **CELL) for name in ("exc", "inh"))
    exc.v = inh.v = "rand()"
    exc.run_regularly("v += 0.02*int(t < 0.5*second)*poisson(3000*Hz*dt)", when="synapses")
    monitor = SpikeMonitor(exc, name="spikes")
    network = Network(exc, inh, monitor)
    for source, target, effect in (
        (exc, exc, "slow += 0.015"),
        (exc, inh, "v += 0.0025"),
        (inh, exc, "v -= 0.04"),
    ):
        links = Synapses(source, target, on_pre=effect, name=f"{source.name}_{target.name}")
        sources = np.argsort(rng.random((400, 400)), axis=1)[:, :100]
        links.connect(i=sources.ravel(), j=np.repeat(np.arange(400), 100))
        network.add(links)
    network.run(2 * second, namespace={})
    return (monitor.t_[:] >= 1).sum() / 400


if __name__ == "__main__":
    for point in PAIRS:
        rates, index = pair(*point)
        print(point, f"{rates.mean():.1f} ± {rates.std(ddof=1):.1f} Hz, PSI {index.mean():.2f}")
    rates = cuba()
    print(f"CUBA: {rates.mean():.1f} ± {rates.std(ddof=1):.1f} Hz")
    print(f"Held without input: {held_rate():.0f} Hz")
