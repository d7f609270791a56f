"""Neurons are recognized by their mathematics. Expected values are worked out by hand."""

import numpy as np
import pytest
from brian2 import (
    DimensionMismatchError,
    Equations,
    Hz,
    Mohm,
    Network,
    NeuronGroup,
    PoissonInput,
    SpikeMonitor,
    Synapses,
    TimedArray,
    check_units,
    linked_var,
    ms,
    mV,
    nA,
    nS,
    pA,
    pF,
    second,
    siemens,
)

import bridge
import ratenet
import spiking
from ratenet.errors import AssumptionWarning, UnsupportedError

pytestmark = pytest.mark.filterwarnings("error::ratenet.errors.AssumptionWarning")

GLOBAL_TAU = 7 * ms
SPIKING = {"threshold": "v > 1", "reset": "v = 0"}


def only_neuron(*objects, **constants):
    (population,) = bridge.read(Network(*objects), namespace=constants).populations
    return population.neuron


def close(value, expected, rel=1e-9):
    return float(value) == pytest.approx(float(expected), rel=rel, abs=1e-15)


@pytest.mark.parametrize(
    ("model", "threshold", "reset"),
    [
        ("dv/dt = (-70*mV - v + 25*mV)/(20*ms) : volt", "v > -50*mV", "v = -60*mV"),
        ("dV/dt = (gL*(EL - V) + I0)/Cm : volt", "V >= -50*mV", "V = EL + 10*mV"),
        ("du/dt = -u/tau + (EL + R*I0)/tau : volt", "-50*mV < u", "u = -60*mV  # reset"),
        (
            "dv_m/dt = (leak + I0)/Cm : volt\nleak = -gL*(v_m - EL) : amp\nspikes : 1",
            "v_m - EL > 20*mV",
            "spikes += 1; v_m = -60*mV",
        ),
        (
            "dv/dt = -(v - EL)*tau**-1 + I/Cm : volt\nI = 0.25*nA : amp\ndx/dt = v/mV/ms : 1",
            "v/mV > -50",
            "v += -60*mV - v",
        ),
    ],
)
def test_spellings_of_one_lif_neuron(model, threshold, reset):
    constants = {"gL": 10 * nS, "EL": -70 * mV, "I0": 250 * pA, "Cm": 200 * pF}
    group = NeuronGroup(5, model, threshold=threshold, reset=reset)
    neuron = only_neuron(group, **constants, tau=20 * ms, R=100 * Mohm)
    assert neuron == spiking.LIF(
        tau=0.02 * second,
        threshold=-0.05 * 1000 * mV,
        rest=-0.045 * 1000 * mV,
        reset=-0.06 * 1000 * mV,
    )


def test_constants_come_from_where_brian_looks():
    threshold = 3.0  # noqa: F841
    level = 9.0  # noqa: F841
    group = NeuronGroup(
        2,
        Equations("dv/dt = (level - v)/GLOBAL_TAU : 1"),
        threshold="v > threshold",
        reset="v = 0",
        namespace={"level": 4},
    )
    neuron = bridge.read(Network(group))[group.name].neuron
    assert (neuron.threshold, neuron.rest) == (3, 4)
    assert close(neuron.tau, 7 * ms)
    assert [bridge.read(g)[g.name].neuron.threshold for g in [group]] == [3]


def read_elsewhere(group):
    return bridge.read(group)


def test_constants_further_up_are_used_with_a_warning():
    tau_above = 3 * ms  # noqa: F841
    group = NeuronGroup(2, "dv/dt = -v/tau_above : 1", **SPIKING, name="a")
    with pytest.warns(AssumptionWarning, match="tau_above = 3"):
        assert close(read_elsewhere(group)["a"].neuron.tau, 3 * ms)


def test_a_missing_constant_is_named():
    group = NeuronGroup(2, "dv/dt = -v/tau_lost : 1", **SPIKING, name="cells")
    with pytest.raises(NameError, match=r"'cells' \(line \d+\) uses 'tau_lost'"):
        bridge.read(Network(group))


def test_constants_of_a_scope_that_is_gone_come_from_the_last_run():
    def make():
        tau_inner = 12 * ms  # noqa: F841
        network = Network(NeuronGroup(2, "dv/dt = (2 - v)/tau_inner : 1", **SPIKING, name="a"))
        network.run(0.1 * ms)
        return network

    network = make()
    assert close(bridge.read(network)["a"].neuron.tau, 12 * ms)
    with pytest.warns(AssumptionWarning, match="last ran with tau_inner = 12"):
        assert close(bridge.read(network, namespace={"tau_inner": ms})["a"].neuron.tau, ms)


def test_wrong_units_and_nan_are_refused():
    with pytest.raises(DimensionMismatchError):
        only_neuron(NeuronGroup(2, "dv/dt = -v/tau : 1", **SPIKING), tau=10)
    with pytest.raises(DimensionMismatchError):
        only_neuron(NeuronGroup(2, "dv/dt = -v/ms : volt", threshold="v > 1", reset="v = 0*mV"))
    group = NeuronGroup(2, "dv/dt = (I - v)/ms : 1\nI : 1", **SPIKING, name="cells")
    group.I = [1, np.nan]
    with pytest.raises(ValueError, match=r"I of NeuronGroup 'cells' \(line \d+\) holds NaN"):
        only_neuron(group)


@pytest.mark.parametrize(
    ("term", "tolerance"),
    [
        ("sigma*xi*tau**-0.5", 1e-9),
        ("sigma*sqrt(tau)*(0.6*xi_1 + 0.8*xi_2)/tau", 1e-9),
        ("sqrt(2*(sigma**2/2)/tau)*xi", 1e-9),
        ("draw/tau", 1e-9),
    ],
)
def test_white_noise(term, tolerance):
    model = f"""dv/dt = -v/tau + {term} : 1
                draw = sigma*sqrt(tau/dt)*randn() : 1 (constant over dt)"""
    neuron = only_neuron(NeuronGroup(3, model, **SPIKING), sigma=0.3, tau=10 * ms)
    assert close(neuron.noise, 0.3, tolerance)


def test_noise_and_current_from_run_regularly():
    group = NeuronGroup(3, "dv/dt = (I - v)/tau : 1\nI : 1", **SPIKING)
    group.run_regularly("I = 0.5 + 0.3*sqrt(tau/dt)*randn()")
    group.run_regularly("v += 0.4*sqrt(dt/tau)*randn() + 0.2*dt/tau")
    neuron = only_neuron(group, tau=100 * ms)
    assert close(neuron.noise, 0.5, 1e-3)
    assert close(neuron.rest, 0.7)


def test_refractoriness_with_and_without_a_held_membrane():
    held = NeuronGroup(2, "dv/dt = -v/ms : 1 (unless refractory)", **SPIKING, refractory="2*ref")
    free = NeuronGroup(2, "dv/dt = -v/ms : 1", **SPIKING, refractory=2 * ms)
    held, free = only_neuron(held, ref=1.5 * ms), only_neuron(free)
    assert (float(held.refractory), float(held.dead_time)) == (0.003, 0)
    assert (float(free.refractory), float(free.dead_time)) == (0, 0.002)


def test_a_users_function_of_constants_is_evaluated():
    @check_units(x=1, result=1)
    def twice(x):
        return 2 * x

    group = NeuronGroup(2, "dv/dt = (twice(0.7) - v)/ms : 1", **SPIKING)
    assert only_neuron(group, twice=twice).rest == 1.4


def test_exponential_synapses_give_their_total_voltage():
    model = """dv/dt = (-10*nS*v + I_e - I_i)/(200*pF) : volt
               dI_e/dt = -I_e/(5*ms) : amp
               dI_i/dt = -I_i/(10*ms) : amp"""
    group = NeuronGroup(2, model, threshold="v > 20*mV", reset="v = 0*mV")
    inputs = [PoissonInput(group, name, 10, 5 * Hz, 40 * pA) for name in ("I_e", "I_i")]
    found = bridge.read(Network(group, inputs)).inputs
    inhibition, excitation = sorted(found, key=lambda source: source.weight)
    assert close(excitation.weight, 1 * mV)  # 40 pA * 5 ms / 200 pF
    assert close(excitation.tau_syn, 5 * ms)
    assert close(inhibition.weight, -2 * mV)
    assert close(inhibition.tau_syn, 10 * ms)


@pytest.mark.parametrize(
    ("current", "on_pre", "kernel"),
    [
        (
            "dI/dt = (x - I)/(4*ms) : 1\ndx/dt = -x/(4*ms) : 1",
            "x += 0.1",
            lambda t: 0.1 * t / 4 * np.exp(-t / 4),
        ),
        (
            "I = a - b : 1\nda/dt = -a/(6*ms) : 1\ndb/dt = -b/(2*ms) : 1",
            "a += 0.1; b += 0.1",
            lambda t: 0.1 * (np.exp(-t / 6) - np.exp(-t / 2)),
        ),
    ],
)
def test_other_linear_kernels_keep_charge_and_variance(current, on_pre, kernel):
    group = NeuronGroup(4, f"dv/dt = (I - v)/(20*ms) : 1\n{current}", **SPIKING)
    synapses = Synapses(group, group, on_pre=on_pre)
    synapses.connect()
    with pytest.warns(AssumptionWarning, match="synaptic kernel"):
        (projection,) = bridge.read(Network(group, synapses)).projections
    step = 0.02
    t = (np.arange(12_000) + 0.5) * step
    psp = np.convolve(kernel(t), np.exp(-t / 20))[: len(t)] * step / 20
    assert close(projection.weight, psp.sum() * step / 20, 1e-3)
    variance = projection.weight**2 * 20**2 / (2 * (20 + projection.tau_syn / ms))
    assert close(variance, (psp**2).sum() * step, 1e-3)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("table(t)", lambda t: np.where(t < 0.1, 0.5, 1.5)),
        ("1 + 0.5*sin(2*pi*10*Hz*t)", lambda t: 1 + 0.5 * np.sin(20 * np.pi * t)),
        ("2*int(t > 50*ms and t < 150*ms)", lambda t: 2.0 * ((t > 0.05) & (t < 0.15))),
    ],
)
def test_a_current_that_varies_in_time(term, expected):
    group = NeuronGroup(2, f"dv/dt = ({term} - v)/(10*ms) : 1", **SPIKING, name="a")
    circuit = bridge.read(group, namespace={"table": TimedArray([0.5, 1.5], dt=100 * ms)})
    (drip,), t = circuit.inputs, np.arange(0.005, 0.2, 0.01)
    assert drip.kind == "regular"
    assert drip.rate.values(t).min() >= 0
    level = circuit["a"].neuron.rest + drip.weight * drip.rate.values(t) * 0.01
    np.testing.assert_allclose(level, expected(t), atol=1e-9)


ADEX = """dvm/dt = (gL*(EL - vm) + gL*DeltaT*exp((vm - VT)/DeltaT) - w - ge*vm + I)/C : volt
          dw/dt = (a*(vm - EL) - w)/tauw : amp
          dge/dt = -ge/(5*ms) : siemens
          I : amp
          x : metre"""
IZHIKEVICH = """dv/dt = (0.04*v**2 + 5*v + 140 - u + I)/ms : 1
                du/dt = 0.02*(0.2*v - u)/ms : 1
                I : 1 (shared)"""


@pytest.mark.parametrize(
    ("model", "threshold", "reset", "start"),
    [
        (ADEX, "vm > VT + 5*DeltaT", "vm = EL; w += 80*pA", {"vm": -70 * mV, "I": 0.9 * nA}),
        (IZHIKEVICH, "v >= 30", "v = -65\nu += 8", {"v": -65, "u": -13, "I": 10}),
        ("dv/dt = 100*N*Hz : 1", "v > 1", "v -= 1", {}),
        ("dv/dt = (2 - v)/(5*ms) : 1\ndh/dt = -h/(50*ms) : 1", "v > 1 + h", "v = 0; h += 0.2", {}),
    ],
)
def test_other_neurons_keep_their_equations_and_their_spikes(model, threshold, reset, start):
    constants = {"gL": 30 * nS, "EL": -70 * mV, "VT": -50 * mV, "DeltaT": 2 * mV, "C": 281 * pF}
    constants |= {"a": 4 * nS, "tauw": 144 * ms}
    group = NeuronGroup(3, model, threshold=threshold, reset=reset, method="euler", name="a")
    group.set_states(start)
    monitor = SpikeMonitor(group)
    network = Network(group, monitor)
    circuit = bridge.read(network, namespace=constants)
    assert isinstance(circuit["a"].neuron, spiking.CustomNeuron)
    network.run(60 * ms, namespace=constants)
    rebuilt = spiking.simulate(circuit, 60 * ms, seed=0).spikes["a"]
    assert len(rebuilt.t) >= 6
    np.testing.assert_allclose(rebuilt.t / ms, monitor.t / ms)


def test_noise_that_subgroups_draw_in_each_step():
    model = IZHIKEVICH.replace(" (shared)", "")
    group = NeuronGroup(50, model, threshold="v >= 30", reset="v = -65; u += 8", dt=0.5 * ms)
    exc, inh = group[:40], group[40:]
    exc.run_regularly("I = 1 + 5*randn()")
    inh.run_regularly("I = 2*randn()")
    circuit = bridge.read(group)
    assert circuit[exc.name].neuron.initial == {"I_mean": 1, "I_sd": 5}
    assert circuit[inh.name].neuron.initial == {"I_sd": 2}


def test_a_summed_conductance_gives_the_same_spikes():
    clock = NeuronGroup(1, "dv/dt = (2 - v)/(5*ms) : 1", **SPIKING, name="clock")
    model = "dv/dt = (I - 10*nS*v)/(100*pF) : volt\nI : amp"
    cell = NeuronGroup(1, model, threshold="v > 10*mV", reset="v = 0*mV", method="euler", name="a")
    summed = "dg/dt = -g/(5*ms) : 1 (clock-driven)\nI_post = 4*nS*g*(60*mV - v_post) : amp (summed)"
    synapses = Synapses(clock, cell, summed, on_pre="g += 2", method="euler")
    synapses.connect()
    monitor = SpikeMonitor(cell)
    network = Network(clock, cell, synapses, monitor)
    circuit = bridge.read(network)
    assert circuit.projections[0].weight == 8e-9 * siemens
    network.run(100 * ms)
    assert monitor.num_spikes > 20
    assert (
        abs(len(spiking.simulate(circuit, 100 * ms, seed=0).spikes["a"].t) - monitor.num_spikes)
        <= 2
    )


def test_a_time_constant_that_was_never_set_is_named():
    group = NeuronGroup(2, "dv/dt = (2 - v)/tau_own : 1\ntau_own : second", **SPIKING)
    with pytest.raises(ValueError, match=r"tau_own.*not finite"):
        only_neuron(group)


def test_a_varying_current_into_another_neuron_is_named():
    group = NeuronGroup(2, "dv/dt = table(t)/ms : 1", **SPIKING, name="cells")
    with pytest.raises(UnsupportedError, match=r"'cells' .* depends on time through 'table'"):
        only_neuron(group, table=TimedArray([1, 2], dt=ms))


def lorentzian(size, centre, width):
    return centre + width * np.tan(np.pi / 2 * (2 * np.arange(1, size + 1) - size - 1) / (size + 1))


def test_qif_with_all_to_all_synapses():
    tau, J, size = 20 * ms, 15.0, 200  # noqa: F841
    model = """dv/dt = (v**2 + eta + 3*sin(pi*5*Hz*t)**20)/tau : 1 (unless refractory)
               eta : 1"""
    group = NeuronGroup(size, model, threshold="v > 100", reset="v = -100", refractory=0.4 * ms)
    group.eta = lorentzian(size, -5, 1)
    synapses = Synapses(group, group, on_pre="v += J/N_pre")
    synapses.connect()
    circuit = bridge.read(Network(group, synapses))
    ((population,), (projection,)) = circuit.populations, circuit.projections
    neuron = population.neuron
    assert (neuron.eta, neuron.delta, neuron.threshold, neuron.reset) == (-5, 1, 100, -100)
    assert close(neuron.current(80 * ms), 3 * np.sin(0.4 * np.pi) ** 20)
    assert close(projection.weight * circuit.indegree(projection), 15)


def test_qif_in_volts_has_the_rate_of_its_closed_form():
    model = "dv/dt = (2*nS/mV*(v + 60*mV)*(v + 50*mV) + 250*pA)/(100*pF) : volt"
    neuron = only_neuron(NeuronGroup(3, model, threshold="v > 100*mV", reset="v = -200*mV"))
    # dv/dt = a (v - v0)**2 + b passes through infinity at the rate sqrt(a b)/pi.
    a, b = 2e-6 / 1e-10, (250e-12 - 2e-6 * 0.005**2) / 1e-10
    assert close(np.sqrt(neuron.eta) / (np.pi * neuron.tau), np.sqrt(a * b) / np.pi)


def test_qif_coupled_through_one_linked_variable():
    model = "dv/dt = (v**2 + eta)/(10*ms) + 12*s : 1\neta : 1\ns : Hz (linked)"
    group = NeuronGroup(2000, model, threshold="v > 100", reset="v = -v", name="qif")
    group.eta = 1 + 0.5 * np.random.default_rng(0).standard_cauchy(2000)
    hub = NeuronGroup(1, "drate/dt = -rate/(2*ms) : Hz", name="hub")
    group.s = linked_var(hub, "rate")
    synapses = Synapses(group, hub, on_pre="rate += 1/(N_pre*2*ms)")
    synapses.connect()
    circuit = bridge.read(Network(group, hub, synapses))
    neuron, (projection,) = circuit[group.name].neuron, circuit.projections
    # The standard error of both is pi delta / (2 sqrt(N)) = 0.018.
    assert (neuron.eta, neuron.delta) == pytest.approx((1, 0.5), abs=0.07)
    # Brian2 updates the two groups in the order of their names, so `rate` has decayed once.
    area = np.sum(0.1 * np.exp(-np.arange(1, 5000) * 0.1 / 2))
    assert close(projection.weight * circuit.indegree(projection), 12 * area / 2)
    assert close(projection.tau_syn, 2 * ms)


def test_qif_whose_excitabilities_are_not_lorentzian_is_noted():
    group = NeuronGroup(
        1000, "dv/dt = (v**2 + eta)/(9*ms) : 1\neta : 1", threshold="v > 50", reset="v = -50"
    )
    group.eta = "rand()"
    with pytest.warns(AssumptionWarning, match=r"\(eta\).*Lorentzian"):
        only_neuron(group)


def test_built_qif_networks_are_recovered():
    stimulus = ratenet.pulse_train(1, 16 * Hz)
    circuit = spiking.qif(
        eta=[-10, 1], J=[[20, -3], [5, 0]], size=[300, 100], I=[stimulus, 0.5], tau_syn=2 * ms
    )
    found = bridge.read(spiking.build(circuit, seed=0))
    assert found == circuit
