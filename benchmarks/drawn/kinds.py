"""Ten kinds of random E-I network beyond LIF neurons with static synapses. None is rejected.

Each function takes a seed, and returns the network and its subgroups "exc" and "inh".
"""

import brian2 as b2
import numpy as np
from brian2 import ms, mV

from .scaffold import Scaffold

CURRENTS = """
dI_e/dt = -I_e/tau_e : volt
dI_i/dt = -I_i/tau_i : volt
"""
CONDUCTANCES = """
dg_e/dt = -g_e/tau_e : 1
dg_i/dt = -g_i/tau_i : 1
"""
CURRENT_BASED = "dv/dt = (E_l - v + I_e + I_i)/tau : volt (unless refractory)"
DRIVEN = "E_l - v + g_e*(E_e - v) + g_i*(E_i - v)"


def conductances(seed):
    """Leaky neurons with exponential conductances."""
    net = Scaffold(seed)
    net.neurons(f"dv/dt = ({DRIVEN})/tau : volt (unless refractory)" + CONDUCTANCES)
    net.with_conductances()
    return net.finished()


def adaptation(seed):
    """Adaptive exponential neurons, of which the inhibitory ones adapt less."""
    net = Scaffold(seed, drive=(1.4, 1.8))
    equations = f"""
    dv/dt = ({DRIVEN} + slope*exp((v - v_th)/slope) - u)/tau : volt (unless refractory)
    du/dt = (a*(v - E_l) - u)/tau_u : volt
    a : 1 (constant)
    b : volt (constant)"""
    constants = {"slope": net.rng.uniform(1, 2.5) * mV, "tau_u": net.rng.uniform(80, 250) * ms}
    cells = net.neurons(
        equations + CONDUCTANCES,
        constants,
        threshold="v > v_th + 5*slope",
        reset="v = v_reset; u += b",
    )
    cells.a, cells.b = net.each((0, 0.1), (0, 0.05)), net.each((1, 3), (0.3, 1)) * mV
    net.with_conductances()
    return net.finished()


def moving_threshold(seed):
    """Leaky neurons whose threshold jumps at each spike and follows the voltage."""
    net = Scaffold(seed, drive=(1.3, 1.7))
    equations = """
    dtheta/dt = (v_th + follows*(v - E_l) - theta)/tau_theta : volt
    rise : volt (constant)"""
    constants = {"follows": net.rng.uniform(0, 0.2), "tau_theta": net.rng.uniform(30, 120) * ms}
    cells = net.neurons(
        CURRENT_BASED + equations + CURRENTS,
        constants,
        threshold="v > theta",
        reset="v = v_reset; theta += rise",
    )
    cells.theta, cells.rise = net.constants["v_th"], net.each((2, 6), (0.5, 2)) * mV
    net.with_currents()
    return net.finished()


def hodgkin_huxley(seed):
    """Neurons with the sodium and potassium channels of Traub and Miles."""
    net = Scaffold(seed, drive=(1.0, 1.3))
    equations = f"""
    dv/dt = ({DRIVEN} + g_na*m**3*h*(50*mV - v) + g_k*n**4*(-90*mV - v))/tau : volt
    dm/dt = (1.28*(1 - m)/exprel((13 - u)/4) - 1.4*m/exprel((u - 40)/5))/ms : 1
    dh/dt = (0.128*(1 - h)*exp((17 - u)/18) - 4*h/(1 + exp((40 - u)/5)))/ms : 1
    dn/dt = (0.16*(1 - n)/exprel((15 - u)/5) - 0.5*n*exp((10 - u)/40))/ms : 1
    u = (v - v_shift)/mV : 1"""
    constants = {"g_na": net.rng.uniform(1600, 2200), "g_k": net.rng.uniform(500, 700)}
    cells = net.neurons(
        equations + CONDUCTANCES,
        constants | {"v_shift": net.rng.uniform(-57, -54) * mV},
        threshold="v > -20*mV",
        reset=None,
        refractory=3 * ms,
        method="exponential_euler",
    )
    cells.h = 1
    net.with_conductances()
    return net.finished()


def kernels(seed):
    """Leaky neurons with alpha currents for excitation, and double exponentials for inhibition."""
    net = Scaffold(seed)
    equations = """
    dI_e/dt = (x_e - I_e)/tau_e : volt
    dx_e/dt = -x_e/tau_e : volt
    I_i = slow - fast : volt
    dslow/dt = -slow/tau_i : volt
    dfast/dt = -fast/tau_rise : volt"""
    rise = net.rng.uniform(0.5, 2) * ms
    net.neurons(CURRENT_BASED + equations, {"tau_rise": rise})
    inhibition = -net.current("inh") / (1 - rise / net.decay["inh"])
    net.connect("exc", "w : volt", "x_e_post += w", net.current("exc"))
    net.connect("inh", "w : volt", "slow_post += w; fast_post += w", inhibition)
    net.excite("x_e", net.current("drive"))
    return net.finished()


def nmda(seed):
    """Conductances, with saturating NMDA synapses under a magnesium block."""
    net = Scaffold(seed, p=(0.04, 0.07))
    equations = f"""
    dv/dt = ({DRIVEN} + g_n*(E_e - v)*unblocked)/tau : volt (unless refractory)
    unblocked = 1/(1 + exp(-0.062*v/mV)/3.57) : 1
    g_n : 1"""
    constants = {"tau_n": net.rng.uniform(60, 120) * ms, "ratio": net.rng.uniform(0.2, 0.6)}
    net.neurons(equations + CONDUCTANCES, constants)
    model = """
    ds/dt = -s/tau_n + 0.5*x*(1 - s)/ms : 1 (clock-driven)
    dx/dt = -x/(2*ms) : 1 (clock-driven)
    g_n_post = ratio*w*s : 1 (summed)
    w : 1"""
    net.connect("exc", model, "g_e_post += w; x += 1", net.conductance("exc"), method="euler")
    net.connect("inh", "w : 1", "g_i_post += w", 1.5 * net.conductance("inh"))
    net.excite("g_e", net.conductance("drive"))
    return net.finished()


def kinetic(seed):
    """Leaky neurons with summed synapses, whose channels a pulse of transmitter opens."""
    net = Scaffold(seed, p=(0.035, 0.06))
    equations = f"""
    dv/dt = ({DRIVEN} + g_x*(E_e - v))/tau : volt (unless refractory)
    dg_x/dt = -g_x/tau_e : 1
    g_e : 1
    g_i : 1"""
    binding = net.rng.uniform(0.6, 2)
    net.neurons(equations, {"binding": binding / ms})
    for source in ("exc", "inh"):
        model = f"""
        ds/dt = binding*transmitter*(1 - s) - s/tau_{source[0]} : 1 (clock-driven)
        dtransmitter/dt = -transmitter/ms : 1 (clock-driven)
        g_{source[0]}_post = w*s : 1 (summed)
        w : 1"""
        weights = 1.5 * net.conductance(source) / -np.expm1(-binding)
        net.connect(source, model, "transmitter += 1", weights, method="euler")
    net.excite("g_x", net.conductance("drive"))
    return net.finished()


def short_term(seed):
    """Leaky neurons whose synapses depress, and facilitate if they excite inhibitory neurons."""
    net = Scaffold(seed)
    net.neurons(CURRENT_BASED + CURRENTS, method="exact")
    model = """
    du/dt = -u/tau_f : 1 (event-driven)
    dx/dt = (1 - x)/tau_d : 1 (event-driven)
    U : 1 (constant)
    tau_f : second (constant)
    tau_d : second (constant)
    w : volt"""
    depressing = {"U": (0.3, 0.6), "tau_f": (10, 40), "tau_d": (100, 400)}
    facilitating = {"U": (0.08, 0.2), "tau_f": (150, 500), "tau_d": (40, 120)}
    for source, sign, onto_inh in (("exc", 1, facilitating), ("inh", -1, depressing)):
        on_pre = f"u += U*(1 - u); I_{source[0]}_post += w*u*x; x -= u*x"
        synapses = net.connect(source, model, on_pre, 4 * sign * net.current(source))
        drawn = {k: net.each(depressing[k], onto_inh[k])[synapses.j[:]] for k in depressing}
        synapses.U, synapses.x = drawn["U"], 1
        synapses.tau_f, synapses.tau_d = drawn["tau_f"] * ms, drawn["tau_d"] * ms
    net.excite("I_e", net.current("drive"))
    return net.finished()


def gap_junctions(seed):
    """Leaky neurons, of which the inhibitory ones are also coupled electrically."""
    net = Scaffold(seed)
    equations = """
    dv/dt = (E_l - v + I_e + I_i + I_gap)/tau : volt (unless refractory)
    I_gap : volt"""
    net.neurons(equations + CURRENTS)
    net.with_currents()
    inh, p = net.groups["inh"], net.rng.uniform(0.1, 0.25)
    gaps = b2.Synapses(
        inh,
        inh,
        "I_gap_post = coupling*(v_pre - v_post) : volt (summed)",
        namespace={"coupling": net.rng.uniform(0.15, 0.5) / (p * len(inh))},
        clock=net.clock,
        name="gaps",
    )
    pairs = np.triu(net.rng.random((len(inh), len(inh))) < p, 1)
    i, j = np.nonzero(pairs | pairs.T)
    gaps.connect(i=i, j=j)
    net.objects.append(gaps)
    return net.finished()


def spreads(seed):
    """Leaky neurons with parameters of their own, log-normal weights and broad in-degrees."""
    net = Scaffold(seed)
    rng = net.rng

    def log_normal(sigma, count):
        return rng.lognormal(-(sigma**2) / 2, sigma, count)

    equations = """
    dv/dt = (E_l - v + bias + I_e + I_i)/(stretch*tau) : volt (unless refractory)
    bias : volt (constant)
    stretch : 1 (constant)
    theta : volt (constant)"""
    cells = net.neurons(equations + CURRENTS, threshold="v > theta")
    cells.bias = rng.normal(0, rng.uniform(1, 3), net.size) * mV
    cells.stretch = log_normal(rng.uniform(0.1, 0.25), net.size)
    cells.theta = net.constants["v_th"] + rng.uniform(-2, 2, net.size) * mV
    # A neuron with many inputs has many of both signs.
    fan_in, sigma = log_normal(rng.uniform(0.2, 0.5), net.size), rng.uniform(0.5, 1)
    for source, sign in (("exc", 1), ("inh", -1)):
        on_pre = f"I_{source[0]}_post += w"
        synapses = net.connect(source, "w : volt", on_pre, sign * net.current(source), fan_in)
        synapses.w = synapses.w[:] * log_normal(sigma, len(synapses))
    net.excite("I_e", net.current("drive"))
    return net.finished()


KINDS = {
    make.__name__: make
    for make in (
        conductances,
        adaptation,
        moving_threshold,
        hodgkin_huxley,
        kernels,
        nmda,
        kinetic,
        short_term,
        gap_junctions,
        spreads,
    )
}
