import json
import math
import subprocess
import sys
import textwrap

import brian2
import pytest

MODEL = """
tau = 10*ms
cells = NeuronGroup(20, "dv/dt = (2 - v)/tau : 1", threshold="v > 1", reset="v = 0")
cells.v = "rand()"
links = Synapses(cells, cells, "w : 1", on_pre="v += w")
links.connect(p=0.5)
links.w = "1e-5*(1 + rand())"
spikes = SpikeMonitor(cells)
"""
RATE = 1 / (0.01 * math.log(2))
STAR = "from brian2 import *\n"
AFTER = "\nopen('after.txt', 'w').close()"
SCRIPTS = {
    "magic": f"{STAR}{MODEL}show()\nrun(1*second, report='text')",
    "explicit": f"{STAR}{MODEL}net = Network(cells, links)\nnet.store()\nnet.run(duration=second)",
    "compared": f"{STAR}import bridge{MODEL}bridge.compare(Network(cells, links), 1*second)",
    "namespace": f"{STAR}{MODEL}tau = 1*ms\nrun(1*second, namespace={{'tau': 10*ms}})",
    "function": f"{STAR}def main():{textwrap.indent(MODEL, '    ')}    run(1*second)\n"
    "if __name__ == '__main__':\n    main()",
    "collected": f"{STAR}def main():{textwrap.indent(MODEL, '    ')}"
    "    Network(collect()).run(1*second)\ntry:\n    main()\nexcept Exception:\n    pass",
    "standalone": f"{STAR}set_device('cpp_standalone', build_on_run=False, directory=None)\n"
    f"prefs.devices.cpp_standalone.openmp_threads = 0\ndevice.reinit()\ndevice.activate()\n"
    f"{MODEL}run(1*second)\ndevice.build()",
}


@pytest.mark.parametrize("style", SCRIPTS)
def test_styles_of_script(check, style, tmp_path):
    run = brian2.Network.run
    status, out, _ = check(SCRIPTS[style] + AFTER, "--json", "-", "--theory", "diffusion")
    results = json.loads(out)
    assert status == 0
    assert results["prediction"]["rates_hz"] == {"cells": pytest.approx(RATE, rel=0.02)}
    assert results["projections"][0]["weight"] == pytest.approx(1.5e-5, rel=0.1)
    assert [path.name for path in tmp_path.iterdir()] == ["model.py"]
    assert brian2.Network.run is run
    assert type(brian2.get_device()).__name__ == "RuntimeDevice"


def test_text_comparison_and_files(check, tmp_path):
    arguments = [
        "--verbose",
        "--simulate",
        "200ms",
        "--seed",
        "0",
        "--plot",
        "rates.png",
        "--json",
        "rates.json",
    ]
    status, out, _ = check(SCRIPTS["standalone"], *arguments)
    assert status == 0
    for part in ("Neurons of cells", "Effective parameters", "reliable", "simulated (Hz)"):
        assert part in out
    (row,) = json.loads((tmp_path / "rates.json").read_text())["comparison"]
    assert row["simulated_hz"] == pytest.approx(RATE, rel=0.03)
    assert (tmp_path / "rates.png").read_bytes().startswith(b"\x89PNG")


def test_a_plot_needs_no_simulation(check, tmp_path):
    assert check(SCRIPTS["magic"], "--plot", "rates.svg")[0] == 0
    assert "rate (Hz)" in (tmp_path / "rates.svg").read_text()


def test_a_script_gets_its_arguments_and_its_neighbours(check, tmp_path):
    (tmp_path / "own_settings.py").write_text("SCALE = 5")
    text = f"import sys, own_settings\n{STAR}{MODEL}tau = own_settings.SCALE*int(sys.argv[2])*ms\n"
    _, out, _ = check(text + "run(1*second)", "--json", "-", "--", "--factor", "4")
    assert json.loads(out)["populations"][0]["neuron"]["tau"] == 0.02


def test_varying_input_is_held(check):
    text = SCRIPTS["magic"].replace("(2 - v)", "(2*int(t > 600*ms) - v)")
    rates = [
        json.loads(check(text, "--json", "-", "--theory", "diffusion", *at)[1])["prediction"][
            "rates_hz"
        ]["cells"]
        for at in ([], ["--at", "0.8s"])
    ]
    assert rates == pytest.approx([0, RATE], rel=0.03, abs=1e-6)


def test_what_cannot_be_reduced(check):
    text = SCRIPTS["magic"].replace('"v += w"', '"v += w", on_post="v_pre *= 0.99"')
    status, _, err = check(text)
    assert status == 1
    assert "v_pre *= 0.99" in err
    assert "--no-strict" in err
    status, out, _ = check(text, "--no-strict")
    assert status == 0
    assert "not reliable" in out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1\n1/0", 'File "model.py", line 2'),
        ("def broken(:", "SyntaxError"),
        ("print('hello')", "without calling run"),
        ("raise SystemExit(3)", "exited"),
        (SCRIPTS["magic"].replace("tau = 10*ms", ""), "'tau'"),
        (SCRIPTS["magic"].replace("tau = 10*ms", "tau = 10"), "unit"),
    ],
)
def test_scripts_that_fail(check, text, message):
    status, _, err = check(text)
    assert status == 2
    assert message in err


@pytest.mark.parametrize(
    "arguments",
    [
        "--simulate 2",
        "--simulate 0s",
        "--plot a.txt",
        "--json nowhere/a.json",
        "--json model.py",
        "--bins 0",
        "--whole --at 1s",
        "--whole --simulate 1s",
        "--report page.txt",
        "--report nowhere/page.html",
    ],
)
def test_bad_arguments_stop_before_the_script_runs(check, arguments, tmp_path):
    with pytest.raises(SystemExit, match="2"):
        check(AFTER, *arguments.split())
    assert not (tmp_path / "after.txt").exists()


def test_the_help_says_that_the_script_is_executed():
    command = [sys.executable, "-m", "bridge.cli", "check", "--help"]
    assert "executes the script" in subprocess.check_output(command, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_script_that_runs_in_a_pool_does_not_hang(check):
    status, out, _ = check(
        f"import multiprocessing\n{STAR}"
        f"def trial(_):{textwrap.indent(MODEL, '    ')}    run(1*second)\n"
        "with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "    pool.map(trial, [0, 1])\n",
        *("--theory", "diffusion"),
    )
    assert status == 0
    assert out.startswith("model.py, first run: a stable state")


def test_other_neurons_get_error_bars_and_local_gains(check):
    text = f"""{STAR}
cells = NeuronGroup(200, "dn/dt = 30*Hz : 1", threshold="n*n > 1", reset="n -= 1", dt=ms)
cells.n = "rand()"
run(1*second)
"""
    status, out, err = check(text, "--verbose", "--tolerance", "10%", "--json", "-")
    prediction = json.loads(out)["prediction"]
    assert (status, prediction["theory"]) == (0, "sampled")
    assert abs(prediction["rates_hz"]["cells"] - 30) < 2 * prediction["uncertainty_hz"]["cells"] < 6
    assert "local gains" in err
    assert "±" in err


def test_a_bad_tolerance_is_named(check, capsys):
    with pytest.raises(SystemExit):
        check(SCRIPTS["magic"], "--tolerance", "5")
    assert "0.02, 2% or none" in capsys.readouterr().err
