"""Random networks of LIF neurons. None is rejected, whatever it does."""

import brian2 as b2
import numpy as np
from brian2 import ms, mV

MEMBRANE = """
dv/dt = ({currents} - v)/tau : volt (unless refractory)
tau : second (constant)
v_reset : volt (constant)
t_ref : second (constant)
arriving : 1 (constant)
"""
CURRENTS = """
dI_e/dt = -I_e/tau_e : volt
dI_i/dt = -I_i/tau_i : volt
tau_e : second (constant, shared)
tau_i : second (constant, shared)
"""


def lif_network(seed):
    """Return a network of two to four populations, and these as subgroups "p0", "p1", ...

    The first excites and the last inhibits. All constants are data, so that every network reuses
    the same compiled code.
    """
    rng = np.random.default_rng(seed)
    sizes = rng.integers(100, 801, rng.integers(2, 5))
    excites = np.array([True, *(rng.random(len(sizes) - 2) < 0.5), False])
    jump, inhibition = rng.uniform(0.1, 0.6) * mV, rng.uniform(4, 8)
    filtered = rng.random() < 0.6
    input_filtered = filtered and rng.random() < 0.5

    clock = b2.Clock(0.1 * ms, name="drawn_clock")
    cells = b2.NeuronGroup(
        sizes.sum(),
        MEMBRANE.format(currents="I_e + I_i" if filtered else "0*mV")
        + CURRENTS * filtered
        + "jump : volt (constant)",
        threshold="v > 20*mV",
        reset="v = v_reset",
        refractory="t_ref",
        method="exact",
        clock=clock,
        name="cells",
    )
    edges = np.cumsum([0, *sizes])
    groups = [b2.Subgroup(cells, *edges[k : k + 2], name=f"p{k}") for k in range(len(sizes))]
    each = np.repeat(np.arange(len(sizes)), sizes)
    tau = rng.uniform(8, 25, len(sizes))[each] * ms
    cells.tau = tau
    cells.v_reset = rng.uniform(0, 12, len(sizes))[each] * mV
    cells.t_ref = rng.uniform(1, 4, len(sizes)).round(1)[each] * ms
    cells.v = rng.uniform(0, 20, len(cells)) * mV
    cells.arriving = rng.uniform(0.9, 2, len(sizes))[each] * 20 * mV / (jump * tau) * clock.dt
    decay = {True: rng.uniform(1, 5) * ms, False: rng.uniform(2, 7.5) * ms}
    if filtered:
        cells.tau_e, cells.tau_i = decay[True], decay[False]
    cells.jump = jump * (tau / decay[True] if input_filtered else 1)
    entry = "I_e" if input_filtered else "v"
    cells.run_regularly(f"{entry} += jump*poisson(arriving)", when="synapses", name="drive")

    p = rng.uniform(0.05, 0.2, (len(sizes), len(sizes)))
    delay = rng.uniform(0.5, 3, p.shape).round(1)
    pre, post = np.nonzero(rng.random((len(cells), len(cells))) < p[each][:, each])
    objects = [cells, *groups]
    for sign, name, current in ((True, "excitation", "I_e"), (False, "inhibition", "I_i")):
        i, j = (end[excites[each[pre]] == sign] for end in (pre, post))
        on_pre = f"{current if filtered else 'v'}_post += w"
        synapses = b2.Synapses(cells, cells, "w : volt", on_pre=on_pre, clock=clock, name=name)
        synapses.connect(i=i, j=j)
        synapses.w = jump * (1 if sign else -inhibition) * (tau[j] / decay[sign] if filtered else 1)
        synapses.delay = delay[each[i], each[j]] * ms
        objects.append(synapses)
    return b2.Network(objects), groups
