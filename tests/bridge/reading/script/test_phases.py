import math
import random

import brian2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, second

import bridge
import spiking
from bridge.reading.script import session
from ratenet.errors import AssumptionWarning, UnsupportedError

STAR = "from brian2 import *\n"


def lif_rate(drive):
    return 1 / (0.02 * math.log(drive / (drive - 1)))


def rates(phase, **options):
    found = bridge.predict(phase.circuit, theory="diffusion", **options).rates
    return {name: float(rate) for name, rate in found.items()}


def drives(experiment):
    return [phase.circuit["cells"].neuron.rest for phase in experiment.phases]


def form(circuit):
    """Return all that must not differ between phases."""
    neurons = [(p.name, p.size, type(p.neuron)) for p in circuit.populations]
    code = [
        (p.neuron.equations, p.neuron.threshold, p.neuron.reset, sorted(p.neuron.parameters))
        for p in circuit.populations
        if isinstance(p.neuron, spiking.CustomNeuron)
    ]
    links = [(p.source, p.target, p.synapse and p.synapse.code) for p in circuit.projections]
    return neurons, code, links, [(i.target, i.kind, i.variable) for i in circuit.inputs]


def alike(experiment):
    first, *others = (form(phase.circuit) for phase in experiment.phases)
    assert all(other == first for other in others)
    assert [phase.follows for phase in experiment.phases] == [None, *range(len(others))]
    return [phase.circuit for phase in experiment.phases]


def simulated(circuit, name="cells"):
    return float(spiking.simulate(circuit, 40 * ms, seed=0, transient=0 * ms).rates[name])


def test_a_warm_up_and_a_stimulus(read):
    found = read("run(10*ms)\ncells.drive = 1.5\nrun(1*second)\nprint(spikes.num_spikes)")
    first, second_ = found.phases
    assert (first.start, first.duration, first.line, first.follows) == (0 * ms, 10 * ms, 4, None)
    assert (second_.start, second_.duration, second_.line, second_.follows) == (
        10 * ms,
        second,
        6,
        0,
    )
    assert found.duration == 1010 * ms
    assert rates(first) == {"cells": 0}
    assert rates(second_) == {"cells": pytest.approx(lif_rate(1.5), rel=0.01)}
    assert (found.stop.line, found.stop.may_run_again) == (7, False)
    assert "2 phases" in repr(found)
    assert "line 7 of model.py, where the script reads what spikes has recorded" in repr(found)


def test_constants_and_tables_keep_the_values_of_their_time(read):
    found = read(
        """
        own = {"gain": 1.0}
        table = TimedArray([1.0], dt=second)
        cells = NeuronGroup(5, "dv/dt = (gain*level*table(0*ms) - v)/(20*ms) : 1",
                            threshold="v > 1", reset="v = 0", namespace=own)
        for level in (2, 3):
            run(10*ms)
        own["gain"] = 2.0
        run(10*ms)
        table.values[:] = 0.5
        run(10*ms)
        run(10*ms, namespace={"level": 7, "table": table})
        """,
        STAR,
    )
    assert drives(found) == [2, 3, 6, 3, 7]
    assert found.stop is None


def test_a_constant_that_a_group_gets_later_does_not_reach_back(read):
    found = read(
        """
        cells = NeuronGroup(5, "dv/dt = (level - v)/(20*ms) : 1", threshold="v > 1", reset="v = 0")
        level = 2
        run(1*ms)
        cells.namespace["level"] = 3
        run(1*ms)
        """,
        STAR,
    )
    assert drives(found) == [2, 3]


def test_populations_are_the_common_refinement(read):
    found = read(
        """
        run(10*ms)
        cells.drive[:10] = 1.5
        run(10*ms)
        cells.drive = "2*int(i >= 30)"
        run(10*ms)
        """
    )
    circuits = alike(found)
    assert [p.size for p in circuits[0].populations] == [10, 20, 10]
    assert [[p.neuron.rest for p in c.populations] for c in circuits] == [
        [0, 0, 0],
        [1.5, 0, 0],
        [0, 0, 2],
    ]


def test_runs_that_would_single_out_each_neuron_keep_the_first_populations(read):
    found = read(
        """
        cells = NeuronGroup(600, "dv/dt = (drive - v)/(20*ms) : 1\\ndrive : 1",
                            threshold="v > 1", reset="v = 0")
        run(1*ms)
        for bit in range(7):
            cells.drive = 2*((arange(600) >> bit) % 2)
            run(1*ms)
        """,
        STAR,
    )
    last = alike(found)[-1]
    assert last.names == ("cells",)
    assert np.array_equal(last["cells"].neuron.rest, 2 * ((np.arange(600) >> 6) % 2))
    assert [note.name for note in found.notes] == ["many populations"]


def test_links_are_there_in_all_phases_with_no_effect_where_they_are_off(read):
    found = read(
        """
        cells.drive = 1.5
        cells.v = "rand()"
        loop = Synapses(cells, cells, "w : 1", on_pre="v += w")
        loop.connect()
        net = Network(cells, loop)
        net.run(10*ms)
        loop.w = -0.01
        noise = PoissonInput(cells, "v", 100, 5*Hz, 0.02)
        net.add(noise)
        net.run(10*ms)
        loop.active = False
        net.run(10*ms)
        net.remove(noise)
        loop.active = True
        loop.w *= 2
        net.run(10*ms)
        """
    )
    circuits = alike(found)
    assert [c.projections[0].weight for c in circuits] == [0, -0.01, 0, -0.02]
    assert [c.inputs[0].rate / Hz for c in circuits] == [0, 500, 500, 0]
    assert rates(found.phases[0]) == {"cells": pytest.approx(lif_rate(1.5), rel=0.01)}


@pytest.mark.parametrize("leak", ["- v", "- v - 1e-9*v**3"])
def test_a_group_is_silent_while_it_is_inactive_or_absent(read, leak):
    found = read(
        f"""
        net = Network(cells)
        net.run(10*ms)
        late = NeuronGroup(4, "dv/dt = (3 {leak})/(20*ms) : 1", threshold="v > 1", reset="v = 0",
                           method="euler")
        net.add(late)
        net.run(10*ms)
        late.active = cells.active = False
        net.run(10*ms)
        """
    )
    before, during, after = alike(found)
    assert [phase.silent for phase in found.phases] == [("late",), (), ("cells", "late")]
    assert simulated(before, "late") == simulated(after, "late") == 0
    assert simulated(during, "late") == pytest.approx(lif_rate(3), rel=0.25)


def test_a_neuron_that_adapts_later_keeps_its_equations_throughout(read):
    found = read(
        """
        cells = NeuronGroup(5, '''dv/dt = (2 - v - a)/(20*ms) : 1
                                  da/dt = -a/(100*ms) : 1''',
                            threshold="v > 1", reset="v = 0; a += b")
        for b in (0, 0.1):
            run(10*ms)
        """,
        STAR,
    )
    assert [c["cells"].neuron.parameters["b"] for c in alike(found)] == [0, 0.1]


def test_code_that_is_switched_on_later_is_chosen_by_constants(read):
    found = read(
        """
        cells = NeuronGroup(5, "dv/dt = (drive - v - 1e-9*v**3)/(20*ms) : 1\\ndrive : 1",
                            threshold="v > 1", reset="v = 0", method="euler")
        cells.drive = 3
        setter = cells.run_regularly("drive = 0.5")
        for setter.active in (False, True):
            run(10*ms)
        """,
        STAR,
    )
    off, on = alike(found)
    assert simulated(off) == pytest.approx(lif_rate(3), rel=0.25)
    assert simulated(on) == 0


def test_synapses_with_code_get_a_weight_that_switches_them_off(read):
    found = read(
        """
        cells.drive = 3
        shunt = Synapses(cells, cells, on_pre="v_post *= 0.5")
        shunt.connect("i != j")
        for shunt.active in (False, True):
            run(10*ms)
        """
    )
    off, on = alike(found)
    assert [c.projections[0].weight for c in (off, on)] == [0, 1]
    assert "weight" in on.projections[0].synapse.identifiers
    assert simulated(off) == 100  # Four spikes, 8.1 ms apart.


def test_store_and_restore_branch_the_phases(read):
    found = read(
        """
        store("fresh")
        cells.drive = 1.2
        run(100*ms)
        store("warm")
        for cells.drive in (2, 3):
            run(50*ms)
            restore("warm")
        run(10*ms)
        restore("fresh")
        print(cells.v[:], spikes.num_spikes, defaultclock.t)
        run(20*ms)
        """
    )
    assert found.stop is None
    assert [phase.follows for phase in found.phases] == [None, 0, 0, 0, None]
    assert [phase.start / ms for phase in found.phases] == pytest.approx([0, 100, 100, 100, 0])
    assert drives(found) == [1.2, 2, 3, 1.2, 0]
    assert found.phases[3].circuit is found.phases[0].circuit


def test_assignments_are_seen_although_nothing_changes(read):
    found = read(
        """
        run(1*ms)
        cells.v = 0
        run(1*ms)
        cells.v = 0
        run(1*ms)
        run(1*ms)
        cells.v["i < 3"] = "0.1*i"
        run(1*ms)
        cells.v = 0.25
        cells.v += 0.25
        run(1*ms)
        """
    )
    *whole, some, last = (phase.assigned for phase in found.phases)
    assert whole == [{}, {"cells": {"v": 0}}, {"cells": {"v": 0}}, {}]
    np.testing.assert_allclose(some["cells"]["v"], [0, 0.1, 0.2] + [np.nan] * 37)
    assert last == {"cells": {"v": 0.5}}


def test_assignments_have_the_names_and_units_of_the_circuit(read):
    found = read(
        """
        cells = NeuronGroup(5, '''dU/dt = (-U + I*50*Mohm)/(20*ms) : volt
                                  dI/dt = -I/(5*ms) : amp''',
                            threshold="U > 20*mV", reset="U = 0*mV")
        noise = PoissonInput(cells, "I", 100, 10*Hz, 10*pA)
        run(1*ms)
        cells.U, cells.I = 3*mV, 100*pA
        run(1*ms)
        """,
        STAR,
    )
    values = found.phases[1].assigned["cells"]
    assert {name: value / mV for name, value in values.items()} == pytest.approx(
        {"v": 3, "syn0": 5}
    )


def test_the_clocks_advance_and_the_step_may_change(read):
    found = read(
        """
        while defaultclock.t < 25*ms:
            cells.drive = magic_network.t/(10*ms)
            run(10*ms)
            defaultclock.dt = 0.05*ms
        """
    )
    assert drives(found) == pytest.approx([0, 1, 2])
    assert [phase.circuit.dt / ms for phase in found.phases] == pytest.approx([0.1, 0.05, 0.05])


def test_separate_networks_start_anew_under_the_same_names(read):
    found = read(
        """
        def make(drive):
            cells = NeuronGroup(3, f"dv/dt = ({drive} - v)/(20*ms) : 1", threshold="v > 1",
                                reset="v = 0")
            return Network(cells)
        first, other = make(2), make(3)
        first.run(10*ms)
        other.run(10*ms)
        first.run(10*ms)
        """,
        STAR,
    )
    assert drives(found) == [2, 3, 2]
    assert [(phase.follows, phase.start / ms) for phase in found.phases] == [
        (None, 0),
        (None, 0),
        (0, 10),
    ]


def test_each_phase_keeps_its_own_synapses_and_shares_what_is_unchanged(read):
    found = read(
        """
        loop = Synapses(cells, cells, "w : 1", on_pre="v += w")
        loop.connect(p=0.5)
        for scale in (0.01, 0.02):
            loop.w = scale*(1 + arange(len(loop)) % 7)
            run(10*ms)
        loop.connect(p=0.5)
        loop.w = 0.03
        run(10*ms)
        """
    )
    first, second_, last = (phase._listed().projections[0] for phase in found.phases)
    assert np.allclose(second_.weight, 2 * first.weight)
    assert first.weight.min() == 0.01
    assert np.shares_memory(first.wiring[0], second_.wiring[0])
    assert len(last.wiring[0]) > 1.3 * len(first.wiring[0])


def test_an_operation_is_read_with_the_python_state_of_its_run(read):
    found = read(
        """
        @network_operation
        def stimulate():
            cells.drive = level
        for level in (2.0, 3.0):
            run(10*ms)
        """
    )
    assert drives(found) == [2, 3]


@pytest.mark.parametrize(
    "code",
    [
        "cells.run_regularly('drive += 1', dt=20*ms)",
        "cells.drive = 1\n@network_operation(dt=20*ms)\ndef step(t):\n    cells.drive += t > 0*ms",
        "cells.drive = 1\n@network_operation\ndef once(t):\n"
        "    if int(t/(0.1*ms) + 0.5) in (200, 400):\n        cells.drive += 1",
        pytest.param(
            "cells.run_at('drive += 1', times=[0, 20, 40, 50]*ms)",
            marks=pytest.mark.skipif(not hasattr(brian2.Group, "run_at"), reason="Brian2 2.10"),
        ),
    ],
)
def test_changes_at_set_times_divide_a_run(read, code):
    found = read(f"{code}\nrun(50*ms)\nassert cells.drive[0] == 3")
    assert found.stop is None
    assert drives(found) == [1, 2, 3]
    assert [phase.duration / ms for phase in found.phases] == pytest.approx([20, 20, 10])


def test_each_execution_of_a_standalone_program_replays_its_runs(read, tmp_path):
    found = read(
        """
        set_device("cpp_standalone", build_on_run=False)
        gain = TimedArray([1.0], dt=second)
        cells = NeuronGroup(5, "dv/dt = (gain(0*ms)*drive - v)/(20*ms) : 1\\ndrive : 1",
                            threshold="v > 1", reset="v = 0", name="cells")
        cells.drive = 1
        run(10*ms)
        cells.drive = "2*drive"
        run(30*ms)
        device.build(directory="build", run=False)
        device.run()
        device.run(run_args={cells.drive: 3})
        device.run(run_args=["cells.drive=5"])
        device.run(run_args={gain: [7.0]})
        print(cells.v[:])
        """,
        STAR,
    )
    assert drives(found) == [1, 2, 3, 6, 5, 10, 7, 14]
    assert [phase.follows for phase in found.phases] == [None, 0, None, 2, None, 4, None, 6]
    assert [phase.start / ms for phase in found.phases] == pytest.approx([0, 10] * 4)
    assert found.stop.line == 15
    assert [path.name for path in tmp_path.iterdir()] == ["model.py"]


def test_what_an_earlier_run_has_changed_is_noted(read):
    found = read(
        """
        ramp = cells.run_regularly("drive = t/second")
        plastic = Synapses(cells, cells, "w : 1", on_pre="v += w", on_post="w += 0.001")
        plastic.connect()
        plastic.w = 0.001
        run(10*ms)
        ramp.active = plastic.post.active = False
        run(10*ms)
        """
    )
    assert {"simulated value", "learned"} <= {note.name for note in found.phases[1].circuit.notes}


def test_an_endless_loop_ends_at_a_named_limit(write, monkeypatch):
    monkeypatch.setattr(session, "MOST_PHASES", 300)
    with pytest.warns(AssumptionWarning, match="limit of 300 runs"):
        found = bridge.read_script(write("net = Network(cells)\nwhile True:\n    net.run(1*ms)"))
    assert len(found.phases) == 300
    assert len({id(phase.circuit) for phase in found.phases}) == 1


def test_a_refusal_names_its_run(read):
    text = """
        net = Network(cells)
        net.run(1*ms)
        cells.run_regularly("v *= 0.99")
        net.run(1*ms)
        """
    with pytest.raises(UnsupportedError, match="run in line 7"):
        read(text)
    assert [bool(p.circuit.notes) for p in read(text, strict=False).phases] == [False, True]


def test_brian_is_left_as_it_was(read):
    mine = brian2.NeuronGroup(1, "v : 1")

    def state():
        preferences = brian2.prefs.codegen.target, brian2.prefs.core.default_float_dtype
        numbers = np.random.get_state()[1].tobytes(), random.getstate()  # noqa: NPY002
        return preferences, numbers, brian2.defaultclock.dt, brian2.magic_network.t

    before = state()
    read(
        """
        start_scope()
        seed(3)
        prefs.codegen.target = "cython"
        defaultclock.dt = 0.01*ms
        cells = NeuronGroup(3, "dv/dt = -v/second : 1", threshold="v > 1", reset="v = 0")
        run(5*ms)
        """,
        STAR,
    )
    assert state() == before
    assert mine in brian2.collect()


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"path": "nowhere.py"}, FileNotFoundError, "nowhere.py"),
        ({"path": 3}, TypeError, "path"),
        ({"arguments": "--rate 5"}, TypeError, "arguments"),
        ({"bins": 0}, ValueError, "bins"),
        ({"arguments": ["0"]}, bridge.ScriptError, "no run of any length"),
        ({"arguments": []}, bridge.ScriptError, "IndexError"),
    ],
)
def test_bad_input_is_named(write, options, error, words):
    path = write("import sys\nrun(float(sys.argv[1])*ms)")
    with pytest.raises(error, match=words):
        bridge.read_script(**{"path": path} | options)
