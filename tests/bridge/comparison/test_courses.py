import math
import textwrap

import brian2
import numpy as np
import pytest
from brian2 import Hz, ms, second

import bridge
import ratenet
import spiking
from bridge.comparison.compare import compare_experiment
from bridge.comparison.whole_script import simulate_script
from ratenet.errors import UnsupportedError

CELLS = """from brian2 import *
cells = NeuronGroup(20, "dv/dt = (drive - v)/(20*ms) : 1\\ndrive : 1", threshold="v > 1",
                    reset="v = 0", method="exact", name="cells")
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(text):
        (tmp_path / "model.py").write_text(CELLS + textwrap.dedent(text))
        return bridge.read_script("model.py")

    return call


def course(t, rates):
    return bridge.TimeCourse("given", t * second, {"cells": rates * Hz}, {"cells": {}})


def test_each_phase_has_the_spikes_of_the_script_itself(read, tmp_path):
    text = """
        cells.v = linspace(0, 0.9, 20)
        spikes = SpikeMonitor(cells)
        cells.drive = 3
        run(15*ms)
        store()
        run(10*ms)
        restore()
        cells.drive[:5] = 5
        cells.v[10:] = 0
        run(20*ms)
        """
    experiment = read(text + "savetxt('spikes.txt', spikes.t)")
    recordings = simulate_script(experiment)
    brian2.start_scope()
    exec(CELLS + textwrap.dedent(text), plain := {})
    i, t = plain["spikes"].i[:], plain["spikes"].t_[:]
    for recording, start, end in ((recordings[0], 0, 0.015), (recordings[2], 0.015, 1)):
        chosen = (t > start - 1e-9) & (t < end - 1e-9) & (i >= 5)
        trains = recording.spikes["cells_5_20"]
        assert np.array_equal(trains.i + 5, i[chosen])
        assert np.allclose(trains.t / second + start, t[chosen])
    assert not (tmp_path / "spikes.txt").exists()


def test_the_script_draws_what_it_drew_when_it_was_read(read):
    experiment = read(
        """
        noise = PoissonInput(cells, "v", 10, 10*Hz, 1e-9)
        for _ in range(2):
            cells.v, cells.drive = 0, 3 + 9*rand()
            run(20*ms)
        """
    )
    for phase, recording in zip(experiment.phases, simulate_script(experiment), strict=True):
        drive = phase.circuit["cells"].neuron.rest
        first = 20 * math.log(drive / (drive - 1))
        assert recording.spikes["cells"].t[0] / ms == pytest.approx(first, abs=0.11)


def test_a_standalone_program_starts_anew_each_time(read):
    experiment = read(
        """
        set_device("cpp_standalone", build_on_run=False)
        echo = Synapses(cells, cells, on_pre="v += 2", delay=5*ms)
        echo.connect(j="i")
        run(10*ms)
        device.build(run=False)
        for drive in (3, 0):
            device.run(run_args={cells.drive: drive})
        """
    )
    counts = [own.spikes["cells"].count.sum() for own in simulate_script(experiment)]
    assert counts == [20, 0]


def test_an_operation_cannot_write_during_the_simulation(read, tmp_path):
    (kept := tmp_path / "kept.txt").write_text("precious")
    text = """
        @network_operation
        def log():
            with open("kept.txt", "w") as file:
                print(cells.v[0], file=file)
        run(1*ms)
        """
    simulate_script(read(text))
    assert kept.read_text() == "precious"


def test_a_script_that_has_changed_is_named(read, tmp_path):
    experiment = read("run(1*ms)")
    (tmp_path / "model.py").write_text(CELLS + "run(2*ms)")
    with pytest.raises(bridge.ScriptError, match="other runs"):
        simulate_script(experiment)


def test_the_courses_are_set_side_by_side_in_the_elapsed_time(read):
    # Each neuron fires every 10 ms, from the second phase on.
    experiment = read("run(50*ms)\ncells.drive = 1/(1 - exp(-9.95/20))\nrun(100*ms)")
    found = compare_experiment(experiment, [course(np.array([0, 0.15]), np.array([0, 150]))], [0])
    table = found.course_table()
    assert list(table.columns) == ["t_s", "population", "predicted_hz", "simulated_hz"]
    assert table["t_s"].tolist() == pytest.approx([0.025, 0.075, 0.125])
    assert table["predicted_hz"].tolist() == pytest.approx([25, 75, 125])
    assert table["simulated_hz"].tolist() == pytest.approx([0, 100, 100])
    assert found.table["rms_error"].item() == pytest.approx(25 / (200 / 3))
    assert "37.5%" in repr(found)
    drawn = [line.get_xydata().tolist() for line in bridge.plot_comparison(found)[1].lines]
    assert [[0, 0], [150, 150]] in drawn
    assert [[50, 0], [50, 1]] in drawn


def test_an_experiment_is_predicted_and_simulated_through_its_phases(read):
    experiment = read(
        """
        noise = PoissonInput(cells, "v", 100, 60*Hz, 0.02)
        for noise.active in (False, True):
            run(100*ms)
        """
    )
    table = bridge.compare(experiment, seed=0).course_table()
    for column in ("predicted_hz", "simulated_hz"):
        assert table[column][1] == pytest.approx(0, abs=1)
        assert table[column][3] == pytest.approx(1 / (0.02 * math.log(2.4 / 1.4)), rel=0.1)


def test_networks_without_a_common_population_are_refused(read):
    experiment = read(
        """
        Network(cells).run(1*ms)
        other = NeuronGroup(2, "dv/dt = -v/ms : 1", threshold="v > 1", reset="v = 0")
        Network(other).run(1*ms)
        """
    )
    with pytest.raises(UnsupportedError, match="one phase at a time"):
        bridge.compare(experiment)
    with pytest.raises(TypeError, match="duration"):
        bridge.compare(experiment, 1 * second)


def test_input_that_varies_is_compared_over_time():
    rate = ratenet.step(6000 * Hz, 100 * ms)
    circuit = spiking.Circuit(
        [spiking.Population("cells", 300)], inputs=[spiking.Input("cells", rate, 0.02)]
    )
    found = bridge.compare(circuit, 300 * ms, seed=0, repeats=1, theory="diffusion")
    table = found.course_table(100 * ms)
    assert found.time_course is found.courses["diffusion"]
    assert table["simulated_hz"][0] == 0
    for column in ("predicted_hz", "simulated_hz"):
        assert table[column][2] == pytest.approx(1 / (0.02 * math.log(2.4 / 1.4)), rel=0.05)
    with pytest.raises(ValueError, match="bin_width"):
        found.course_table(0 * ms)
