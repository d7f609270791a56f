"""Scripts with several runs."""

import json
import math
import re

import pytest

import bridge

QUICK = ("--theory", "diffusion")
WARM_UP = """from brian2 import *
model = "dv/dt = (drive - v)/(20*ms) : 1\\ndrive : 1"
cells = NeuronGroup(50, model, threshold="v > 1", reset="v = 0", method="exact")
cells.v = "rand()"
spikes = SpikeMonitor(cells)
run(100*ms)
cells.drive = 1.5
run(400*ms)
print(spikes.num_spikes)
"""
RATE = 1 / (0.02 * math.log(3))


def test_the_first_run_says_that_more_may_follow(check):
    _, out, _ = check(WARM_UP, *QUICK)
    assert out.startswith("model.py, first run: silent")
    assert re.search(r"run again after line 6 .*\s+.*--whole", out)
    _, out, _ = check(WARM_UP.replace("run(100*ms)\n", ""), *QUICK)
    assert out.startswith("model.py: a stable state")
    assert "--whole" not in out


def test_each_phase_has_its_rate(check, tmp_path):
    files = "--simulate --json - --report page.html --plot rates.svg".split()  # noqa: SIM905
    status, out, err = check(WARM_UP, "--whole", *files, *QUICK)
    results = json.loads(out)
    phases = results["experiment"]["phases"]
    assert (status, results["may_run_again"]) == (0, False)
    assert [(own["line"], own["duration_s"]) for own in phases] == [(6, 0.1), (8, 0.4)]
    assert [own["rates_hz"]["cells"] for own in phases] == pytest.approx([0, RATE], abs=3)
    assert results["prediction"]["rates_hz"]["cells"] == pytest.approx(RATE, rel=0.02)
    assert float(re.search(r"cells +([\d.]+)", err)[1]) == pytest.approx(0.8 * RATE, rel=0.06)
    assert re.search(r"2 +8 +100 ms +400 ms +4\d[\d.]* ± [\d.]+ +4\d", err)
    for column in ("predicted_hz", "simulated_hz"):
        rates = [row[column] for row in results["compared_course"]]
        assert (rates[0], sum(rates[2:]) / 8) == pytest.approx((0, RATE), abs=3)
    for text in (err, (tmp_path / "page.html").read_text(encoding="utf-8")):
        assert "Reading stopped at line 9 of model.py" in text
    assert "cells" in (tmp_path / "rates.svg").read_text()


def test_separate_networks_have_their_own_populations(check):
    text = """from brian2 import *
slow = NeuronGroup(5, "dv/dt = (1.5 - v)/(40*ms) : 1", threshold="v > 1", reset="v = 0")
fast = NeuronGroup(5, "dv/dt = (1.5 - v)/(20*ms) : 1", threshold="v > 1", reset="v = 0")
Network(slow).run(1*second)
Network(fast).run(1*second)
"""
    status, out, _ = check(text, "--whole", "--verbose", *QUICK)
    assert status == 0
    assert re.search(r"1 +4 +0 ms +1 s +2\d.* -\n +2 +5 +1 s +1 s +- +4\d", out)
    assert "read to its end" in out
    assert "There is no time course" in " ".join(out.split())


def test_runs_that_may_be_missing_are_a_reason(check):
    text = WARM_UP + "run(100*ms)\n"
    _, out, _ = check(text, "--whole", *QUICK)
    assert "not reliable" in out
    assert " ".join(out.split()).count("line 9 of model.py") == 1


def test_the_plot_has_a_band_and_the_borders_of_phases(tmp_path):
    (tmp_path / "model.py").write_text(WARM_UP)
    course = bridge.time_course(bridge.read_script(tmp_path / "model.py"), theory="diffusion")
    ax = bridge.plot_time_course(course)
    trace, border = ax.lines
    assert (trace.get_ydata()[-1], border.get_xdata()[0]) == pytest.approx((RATE, 0.1), rel=0.02)
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(float((course.rates["cells"] + course.uncertainty["cells"]).max()))
    with pytest.raises(TypeError, match=r"bridge\.time_course"):
        bridge.plot_time_course(course.table)
