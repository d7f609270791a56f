"""What the author of a script reads in the terminal."""

import io
import json
import re
import subprocess
import sys

import pytest

from bridge.cli import arguments, main
from bridge.network.choice import THEORIES
from bridge.network.ladder import TOLERANCE
from ratenet.plotting.presets import PRESETS

QUICK = ("--theory", "diffusion")
NETWORK = """from brian2 import *
cells = NeuronGroup(100, "dv/dt = -v/(20*ms) : 1", threshold="v > 1", reset="v = 0")
brake = Synapses(cells[80:], cells, on_pre="v -= 0.002", delay=1*ms)
brake.connect()
"""
DRIVE = 'drive = PoissonInput(cells, "v", 1000, 15*Hz, 0.005)\n'
STEP = 'drive = PoissonInput(cells, "v", 1000, 15*Hz, "0.005*int(t >= 100*ms)")\n'
RUN = "run(200*ms)\n"


def modules_after(words, folder=None):
    code = (
        f"import sys, bridge.cli\ntry:\n    bridge.cli.main({words})\n"
        "finally:\n    print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, cwd=folder, check=True
    )
    return set(done.stdout.split())


@pytest.mark.parametrize("words", [["--help"], ["check", "--help"], ["explore", "--help"]])
def test_help_imports_nothing_heavy(words):
    assert not modules_after(words) & {"brian2", "numpy", "pandas", "matplotlib"}


def test_the_help_knows_the_theories_and_the_presets():
    assert set(arguments.THEORIES) == set(THEORIES)
    assert (list(PRESETS), TOLERANCE) == (arguments.PRESETS, arguments.TOLERANCE)


def test_a_plain_check_imports_only_what_it_prints(tmp_path):
    (tmp_path / "model.py").write_text(NETWORK + DRIVE + RUN)
    found = modules_after(["check", "model.py", *QUICK], tmp_path)
    assert "bridge.cli.text" in found
    assert not found & {"pandas", "bridge.plotting", "bridge.comparison", "bridge.cli.report"}


def test_the_answer_comes_first_and_detail_on_request(check, monkeypatch):
    _, detailed, _ = check(NETWORK + DRIVE + RUN, "--verbose", *QUICK)
    for name in ("chi", "states"):
        monkeypatch.setattr(f"bridge.Prediction.{name}", property(lambda _: 1 / 0))
    monkeypatch.setattr("bridge.cli.summary.effective_parameters_of", None)
    status, out, _ = check(NETWORK + DRIVE + RUN, *QUICK)
    assert status == 0
    assert out.startswith("model.py: a stable state; the prediction is reliable\n")
    assert re.search(r"cells\[80:100\] +[\d.]+ ± [\d.]+ +20 +LIF +line 2", out)
    assert detailed.splitlines()[:5] == out.splitlines()[:5]
    for detail in ("tau 20 ms", "indegree", "Effective parameters", "predicted χ"):
        assert detail in detailed
        assert detail not in out
    assert "neurongroup" not in detailed


def test_json_keeps_the_released_names_beside_the_titles(check):
    results = json.loads(check(NETWORK + DRIVE + RUN, "--json", "-", *QUICK)[1])
    first = results["populations"][0]
    assert (first["name"], first["title"], first["line"]) == ("cells_0_80", "cells[0:80]", 2)
    assert "cells_0_80" in results["prediction"]["rates_hz"]


def test_a_note_is_printed_once_and_weights_of_zero_cast_no_doubt(check):
    idle = 'idle = Synapses(cells, cells, "w : 1", on_pre="v += w")\nidle.connect()\n'
    _, out, err = check(NETWORK + DRIVE + idle + RUN, *QUICK)
    assert "the prediction is reliable" in out
    assert (out + err).count("Synapses 'idle' (line 6) has the weight 0") == 1
    late = DRIVE.replace("0.005", "0.005, when='end'")
    _, out, err = check(NETWORK + late + RUN, "--verbose", "--simulate", "20ms", *QUICK)
    assert "not reliable" in out
    assert (out + err).count("PoissonInput 'drive' (line 5) has when='end'") == 1


def test_the_scripts_own_prints_stay_out_of_the_answer(check):
    _, out, err = check(f"{NETWORK}{DRIVE}print('one\\ntwo', end='')\n{RUN}", *QUICK)
    assert "two" not in out
    assert "model.py | one\nmodel.py | two\n" in err


@pytest.mark.parametrize(("columns", "widest"), [(60, 60), (300, 100)])
def test_lines_fit_the_terminal(check, monkeypatch, columns, widest):
    monkeypatch.setenv("COLUMNS", str(columns))
    late = STEP.replace('")', "\", when='end')")
    _, out, _ = check(NETWORK + late + RUN, "--verbose", *QUICK)
    assert widest - 15 < max(map(len, out.splitlines())) <= widest


def test_input_that_varies_gets_a_picture_and_its_mean(check):
    text = NETWORK + STEP + RUN
    _, out, err = check(text, "--json", "-", "--simulate", "--seed", "0", *QUICK)
    course = json.loads(out)["time_course"]
    trace = course["rates_hz"]["cells_0_80"]
    assert (course["t_s"][-1], trace[50]) == (pytest.approx(0.2), pytest.approx(0, abs=1e-3))
    printed = float(re.search(r"cells\[0:80\] +([\d.]+)", err)[1])
    assert printed == pytest.approx(sum(trace) / len(trace), rel=0.1)
    assert re.search(r"cells\[0:80\] +▁{25,}[▂-█]{20,} +0 to 4\d", err)
    assert re.search(r"simulated +▁{25,}[▁-█]*█", err)
    _, out, _ = check(text, "--at", "50ms", *QUICK)
    assert out.startswith("model.py, with its input held at 50 ms: silent")
    assert "▁" not in out


def test_a_run_too_long_to_follow_is_held_at_its_middle(check):
    status, out, _ = check(f"{NETWORK}{STEP}run(1e6*second)", *QUICK)
    assert status == 0
    assert re.match(r"model.py, with its input held at .*: a stable state", out)
    assert "There is no time course" in " ".join(out.split())


def test_a_stream_without_unicode_gets_ascii(check, monkeypatch, tmp_path):
    (tmp_path / "model.py").write_text(NETWORK + STEP + RUN)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert main(["check", "model.py", "--verbose", *QUICK]) == 0
    out = stream.buffer.getvalue().decode("ascii")
    assert re.search(r"_{20,}\S*@", out)
    assert "\\" not in out


def test_a_refusal_of_many_objects_is_short_and_has_a_remedy(check):
    text = """from brian2 import *
model = "dv/dt = (2 - v)/(20*ms) : 1"
layers = [NeuronGroup(10, model, threshold="v > 1", reset="v = 0") for _ in range(4)]
net = Network(layers)
for k, (pre, post) in enumerate((a, b) for a in layers for b in layers):
    net.add(links := Synapses(pre, post, on_post=f"v_pre *= 0.{k + 1}1"))
    links.connect()
net.run(1*second)
"""
    status, out, err = check(text)
    assert (status, out) == (1, "")
    assert len(err.splitlines()) <= 8
    words = " ".join(err.split())
    for part in ("from layers[0] to layers[0] (line 6)", "12 more", "Remedy: do", "--no-strict"):
        assert part in words
    assert not re.search(r"synapses_\d|neurongroup|Remove", words)


def test_a_theory_that_does_not_apply_names_the_mechanism_once(check):
    text = """from brian2 import *
model = "dv/dt = (2 - v)/(20*ms) : 1"
layers = [NeuronGroup(10, model, threshold="v > 1", reset="v = 0") for _ in range(3)]
links = [Synapses(a, b, "dx/dt = (1 - x)/second : 1 (event-driven)", on_pre="v += x/99; x *= 0.5")
         for a in layers for b in layers]
for own in links:
    own.connect()
Network(layers, links).run(1*second)
"""
    status, _, err = check(text, *QUICK)
    words = " ".join(err.split())
    assert (status, words.count("has depression")) == (1, 1)
    assert "layers[0] -> layers[0]" in words
    assert "--theory with one of" in words
