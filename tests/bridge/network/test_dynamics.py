"""Time courses and rate models with slow variables, against closed forms and plain Brian2."""

import pickle
from unittest.mock import patch

import numpy as np
import pytest
from brian2 import DimensionMismatchError, Hz, ms, mV, prefs, second
from scipy.integrate import solve_ivp

import bridge
import ratenet
import spiking
from ratenet.errors import AssumptionWarning, RunawayWarning, UnsupportedError
from spiking import Circuit, CustomNeuron, Input, Population, Projection, Synapse

DT = 1 * ms
HEAD = "from brian2 import *\nseed(1)\ndefaultclock.dt = 0.5*ms\n"


def integrator(drive="20*Hz", jump=0.2, tau_a=0.3):
    """Without a leak, a neuron fires at ``drive - a + s`` whatever its noise."""
    equations = f"""dv/dt = {drive} - a + s + 0.3*xi/sqrt(20*ms) : 1
                    da/dt = -a/({tau_a}*second) : Hz
                    ds/dt = -s/(50*ms) : Hz"""
    reset = f"v -= 1; a += {jump / tau_a}*Hz"
    start = {"v": (0, 1)}
    return CustomNeuron(equations, threshold="v > 1", reset=reset, method="euler", initial=start)


def binned(trace, width=50):
    values = np.asarray(trace)
    return ((values[1:] + values[:-1]) / 2).reshape(-1, width).mean(axis=1)


def script(tmp_path, text):
    (path := tmp_path / "model.py").write_text(HEAD + text)
    return bridge.read_script(path)


def rms_error(comparison, name):
    table = comparison.course_table().query("population == @name")
    return (
        np.sqrt(((table.predicted_hz - table.simulated_hz) ** 2).mean()) / table.simulated_hz.mean()
    )


@pytest.fixture(scope="module")
def adapting_course():
    neuron = integrator("40*Hz + 40*Hz*int(t > 0.5*second)", jump=1.0)
    circuit = Circuit([Population("cells", 4000, neuron)], dt=DT)
    with patch.dict(prefs.prefs, {"codegen.target": "numpy"}):
        return bridge.time_course(circuit, 1.2 * second)


def test_adaptation_after_a_step_follows_its_closed_form(adapting_course):
    course, t = adapting_course, np.asarray(adapting_course.t)
    flow = lambda t, a: (40 + 40 * (t > 0.5) - 2 * a) / 0.3  # noqa: E731
    a = solve_ivp(flow, (0, 1.2), [0], t_eval=t, max_step=0.01).y[0]
    rates = binned(40 + 40 * (t > 0.5) - a)
    found, band = binned(course.rates["cells"]), binned(course.uncertainty["cells"])
    # The first bin holds the neurons' way to their steady spread of voltages.
    assert found[2:] == pytest.approx(rates[2:], rel=0.08)
    assert np.mean(np.abs(found - rates) < band) > 0.7
    assert band.mean() < 0.15 * rates.mean()
    assert np.asarray(course.traces["cells"]["a"])[300:] == pytest.approx(a[300:], rel=0.05)
    assert course.traces["cells"]["a"].dim is Hz.dim
    assert course.reliable
    # A trial's rate would scatter by 3 Hz from one millisecond to the next.
    assert np.abs(np.diff(course.rates["cells"][700:])).max() < 0.2 * Hz


def test_a_course_gives_its_mean_and_survives_pickling(adapting_course):
    course = pickle.loads(pickle.dumps(adapting_course))
    mean = binned(course.rates["cells"]).mean()
    assert float(course.mean_rates["cells"]) == pytest.approx(mean, rel=1e-3)
    assert course.phases.mean_hz.tolist() == pytest.approx([mean], rel=1e-3)
    assert 0 < course.mean_uncertainty["cells"] < course.uncertainty["cells"].mean()
    assert "±" in str(course)


def recurrent(gain, jump):
    loop = Projection("cells", "cells", gain / 50 / 0.05 * Hz, indegree=50, variable="s")
    drive = Input("cells", 2000 * Hz, 0.3 * Hz, variable="s")
    cells = Population("cells", 4000, integrator("10*Hz", jump))
    return Circuit([cells], [loop], [drive], dt=DT)


def slow_eigenvalues(gain, jump):
    return np.linalg.eigvals([[(gain - 1) / 0.05, -gain / 0.05], [jump / 0.3, -(1 + jump) / 0.3]])


def test_the_rate_model_has_the_slow_variables_and_their_eigenvalues():
    model = bridge.rate_model(recurrent(0.8, 1.5))
    assert {"r", "a", "s"} <= set(model.states)
    (point,) = ratenet.fixed_points(model)
    rate = 40 / (1 - 0.8 + 1.5)
    assert float(point.state["r"][0]) == pytest.approx(rate, rel=0.03)
    assert float(point.state["a"][0]) == pytest.approx(1.5 * rate, rel=0.03)
    wanted = max(slow_eigenvalues(0.8, 1.5), key=np.imag)
    assert np.abs(np.asarray(point.eigenvalues) - wanted).min() < 0.2 * abs(wanted)
    louder = ratenet.fixed_point(model.with_parameters(input_rate=3000 * Hz), point)
    assert float(louder.state["r"][0]) == pytest.approx(55 / 1.7, rel=0.04)
    with pytest.warns(AssumptionWarning, match="beyond those that were surveyed"):
        model.with_parameters(input_rate=9000 * Hz).derivative(point)


@pytest.mark.parametrize(("gain", "is_stable"), [(1.2, True), (2.1, False)])
def test_stability_includes_adaptation(gain, is_stable):
    wanted = max(slow_eigenvalues(gain, 3.0), key=np.imag)
    assert (wanted.real < 0) == is_stable
    found = bridge.stability(recurrent(gain, 3.0))
    assert found.stable == is_stable
    if not is_stable:
        assert found.oscillatory
        assert 0.5 < float(found.frequency) < 4


def test_a_variable_that_never_moves_keeps_its_decay():
    """As the adaptation of a fast-spiking AdEx neuron does."""
    (point,) = ratenet.fixed_points(bridge.rate_model(recurrent(0.5, 0)))
    assert float(point.state["r"][0]) == pytest.approx(80, rel=0.04)
    assert np.asarray(point.eigenvalues).real.max() == pytest.approx(-1 / 0.3)


def test_depression_is_a_state():
    """Poisson trains leave the resources ``dx/dt = (1 - x)/tau - U r x`` exactly."""
    source = CustomNeuron("", threshold="rand() < (5*Hz + 25*Hz*int(t > 0.4*second))*dt")
    synapse = Synapse(
        "dx/dt = (1 - x)/(400*ms) : 1 (event-driven)",
        on_pre="efficacy = x; x *= 0.7",
        initial={"x": 1},
    )
    circuit = Circuit(
        [Population("source", 3000, source), Population("cells", 2000, integrator("0*Hz", 0))],
        [Projection("source", "cells", 1 * Hz, indegree=100, variable="s", synapse=synapse)],
        dt=DT,
    )
    course = bridge.time_course(circuit, 1 * second)

    def flow(t, state):
        rate, (x, s) = 5 + 25 * (t > 0.4), state
        return (1 - x) / 0.4 - 0.3 * rate * x, 100 * rate * x - s / 0.05

    x, s = solve_ivp(flow, (0, 1), [1, 0], t_eval=np.asarray(course.t), max_step=0.005).y
    assert course.traces["source"]["x"] == pytest.approx(x, abs=0.03)
    assert binned(course.rates["cells"])[2:] == pytest.approx(binned(s)[2:], rel=0.1)


def test_noise_is_that_of_the_population_size():
    neuron = CustomNeuron("", threshold="rand() < 20*Hz*dt")
    circuit = Circuit([Population("few", 100, neuron), Population("many", 1600, neuron)], dt=DT)
    one, same, other = (
        bridge.time_course(circuit, 2 * second, noise=True, seed=k) for k in (1, 1, 2)
    )
    for name, size in (("few", 100), ("many", 1600)):
        # The variance of 200 bins is known to 10%.
        variance = binned(one.rates[name], 10).var()
        assert variance == pytest.approx(20 / (size * 0.01), rel=0.35)
    assert np.array_equal(one.rates["few"], same.rates["few"])
    assert not np.array_equal(one.rates["few"], other.rates["few"])


def test_phases_carry_their_state_through_restore_and_new_weights(tmp_path):
    experiment = script(
        tmp_path,
        '''
G = NeuronGroup(1500, """dv/dt = (I - v - a + s)/(20*ms) + 4*mV*xi/sqrt(20*ms) : volt
                         da/dt = -a/(200*ms) : volt
                         ds/dt = -s/(5*ms) : volt
                         I : volt""", threshold="v > 20*mV", reset="v = 10*mV; a += 1*mV",
                method="euler")
G.I = 22*mV
S = Synapses(G, G, "w : volt", on_pre="s += w", delay=8*ms); S.connect(p=0.05); S.w = -0.5*mV
run(300*ms); store()
for k in range(2):
    restore(); G.I = (24 + 4*k)*mV; run(200*ms)
    S.w = 0.3*mV; G.a = 0*mV; run(200*ms)
''',
    )
    comparison = bridge.compare(experiment)
    assert rms_error(comparison, "G") < 0.07
    assert comparison.time_course.phases.duration_s.tolist() == pytest.approx([0.3, *[0.2] * 4])


def test_gap_junctions_and_kinetic_synapses_on_an_uneven_wiring(tmp_path):
    """A neuron with more partners has more of both terms of ``v_pre - v_post``."""
    experiment = script(
        tmp_path,
        '''
G = NeuronGroup(1500, """dv/dt = (17*mV + 6*mV*sin(2*pi*2*Hz*t)**2 - v + gap - g*(v + 10*mV))
                                 /(20*ms) + 3*mV*xi/sqrt(20*ms) : volt
                         gap : volt
                         g : 1""", threshold="v > 20*mV", reset="v = 10*mV", method="euler")
G.v = "rand()*20*mV"
a = Synapses(G, G, """ds/dt = -s/(30*ms) : 1 (clock-driven)
                      g_post = 0.05*s : 1 (summed)""", on_pre="s += 0.6*(1 - s)", method="euler")
b = Synapses(G, G, "gap_post = 0.03*(v_pre - v_post) : volt (summed)")
a.connect(p=0.007); b.connect(p=0.003)
run(1*second)
''',
    )
    assert rms_error(bridge.compare(experiment), "G") < 0.06


@pytest.mark.parametrize("runs", ["run(200*ms)", "run(100*ms); run(100*ms)"])
def test_lif_neurons_start_at_the_scripts_voltages(tmp_path, runs):
    """From rest, 30 mV reach the threshold after 22 ms, and again every 14 ms."""
    experiment = script(
        tmp_path,
        f"""
G = NeuronGroup(500, "dv/dt = (30*mV - v)/(20*ms) + 0.5*mV*xi/sqrt(20*ms) : volt",
                threshold="v > 20*mV", reset="v = 10*mV", method="euler")
{runs}
""",
    )
    spikes = np.cumsum(np.asarray(bridge.time_course(experiment).rates["G"])) / 1000
    assert spikes[[17, 29, 43]] == pytest.approx([0, 1, 2], abs=0.05)


def test_silence_is_certain(tmp_path):
    experiment = script(
        tmp_path,
        '''
G = NeuronGroup(300, """dv/dt = (I - v - a)/(20*ms) : volt
                        da/dt = -a/(200*ms) : volt""", threshold="v > 20*mV",
                reset="v = 0*mV; a += 1*mV", method="euler")
I = 5*mV; run(200*ms); I = 6*mV; run(200*ms)
''',
    )
    course = bridge.time_course(experiment)
    assert course.mean_rates["G"] + course.mean_uncertainty["G"] < 0.01 * Hz
    assert course.reliable


def test_runaway_activity_is_named():
    with pytest.warns(RunawayWarning):
        course = bridge.time_course(recurrent(4, 0.01), 1 * second)
    assert [reason.name for reason in course.reasons] == ["runaway"]
    assert np.isnan(course.rates["cells"][-1])


def test_a_course_of_its_own_in_each_neuron_is_refused():
    frequencies = {"f": np.linspace(1, 50, 100) * Hz}
    neuron = integrator("30*Hz*(1 + sin(2*pi*f*t))").replace(parameters=frequencies)
    with pytest.raises(UnsupportedError, match="time course of its own in each neuron"):
        bridge.time_course(Circuit([Population("cells", 100, neuron)], dt=DT), 1 * second)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, TypeError, "duration is missing"),
        ({"duration": 1 * mV}, DimensionMismatchError, "duration"),
        ({"duration": 1 * second, "noise": 0.1}, TypeError, "noise is 0.1"),
        ({"duration": 1 * second, "noise": True, "seed": -1}, ValueError, "seed"),
        ({"duration": 1 * second, "noise": True, "theory": "diffusion"}, UnsupportedError, "noise"),
        (
            {"duration": 1e5 * second, "resolution": 1 * second, "theory": "sampled"},
            ValueError,
            "Shorten",
        ),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        bridge.time_course(spiking.brunel(), **options)
