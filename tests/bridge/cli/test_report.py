"""The page of --report, as a browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import matplotlib
import pytest

from bridge.cli import main

NAMES = ["<img src=x onerror=alert(1)>", "$x^$ & </svg>"]
SCRIPT = f"""from brian2 import *
prefs.codegen.target = "numpy"
rcParams["text.usetex"] = True
model = "dv/dt = -v/(20*ms) : 1"
pops = {{name: NeuronGroup(40, model, threshold="v > 1", reset="v = 0") for name in {NAMES}}}
exc, inh = pops.values()
net = Network(exc, inh)
for pre, post, weight in [(exc, inh, 0.002), (inh, exc, -0.002)]:
    net.add(links := Synapses(pre, post, on_pre=f"v += {{weight}}", delay=1*ms))
    links.connect()
    net.add(PoissonInput(post, "v", 1000, 15*Hz, "0.005*int(t >= 50*ms)"))
del exc, inh, pre, post
net.run(200*ms)
"""
SECTIONS = ["Circuit", "Rates", "Time course", "Transfer functions", "Stability", "Comparison"]
# The page may run no script, so another one opens it in a frame and reports what it sees.
INSPECTOR = """<!DOCTYPE html><body><pre id="found"></pre><script>
function inspect(frame) {
  const page = frame.contentDocument, all = (css, root = page) => [...root.querySelectorAll(css)];
  document.getElementById("found").textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    foreign: all("img, script, link, iframe, object").length,
    fetched: frame.contentWindow.performance.getEntriesByType("resource").map(own => own.name),
    cells: all("#answer td:first-child").map(own => own.textContent),
    dangling: all("use").filter(own => !page.querySelector(own.getAttribute("href"))).length,
    repeated: all("[id]").length - new Set(all("[id]").map(own => own.id)).size,
    sections: Object.fromEntries(all("section").map(own => [own.querySelector("h2").textContent, {
      heights: all("svg", own).map(svg => svg.getBoundingClientRect().height),
      texts: all("svg text", own).map(text => text.textContent),
    }])),
  });
}</script><iframe src="page.html" width="375" height="600" onload="inspect(this)"></iframe>"""


def report(folder, text, *arguments):
    (folder / "model.py").write_text(text)
    words = ["check", str(folder / "model.py"), "--report", str(folder / "page.html")]
    return main([*words, *arguments]), (folder / "page.html").read_text(encoding="utf-8")


def missing(page):
    found = re.findall(r'<section id="([\w-]+)">(?:(?!</section>).)*?"missing">(.*?)<', page, re.S)
    return {key: html.unescape(text) for key, text in found}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    with matplotlib.rc_context():
        assert report(folder, SCRIPT, "--simulate", "--theory", "diffusion")[0] == 0
    return folder


def test_the_page_is_self_contained_and_escapes_names(folder):
    page = (folder / "page.html").read_text(encoding="utf-8")
    assert NAMES[0] not in page
    assert html.escape(NAMES[0]) in page
    assert {target[0] for target in re.findall(r'href="([^"]*)"', page)} <= {"#", "d"}
    assert "http" not in page.replace("http-equiv", "")
    assert list(missing(page)) == ["error-budget"]
    assert "input varies in time" in missing(page)["error-budget"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_a_narrow_browser_shows_every_figure_and_names_as_text(folder):
    (folder / "inspector.html").write_text(INSPECTOR)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync allow-file-access-from-files dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={folder / 'profile'}", (folder / "inspector.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
    found = json.loads(html.unescape(re.search(r'<pre id="found">(.*?)</pre>', dom, re.S)[1]))
    titles = [f'pops["{name}"]' for name in NAMES]
    assert found.pop("cells") == titles
    sections = found.pop("sections")
    assert found == {"overflow": 0, "foreign": 0, "fetched": [], "dangling": 0, "repeated": 0}
    for name in SECTIONS:
        assert min(sections[name]["heights"]) > 60
        assert name == "Stability" or set(titles) <= set(sections[name]["texts"])


def test_sections_that_cannot_be_had_say_why(tmp_path):
    text = """from brian2 import *
cells = NeuronGroup(20, "dv/dt = (2 - v)/(10*ms) : 1", threshold="v > 1", reset="v = 0")
run(100*ms)
"""
    status, page = report(tmp_path, text, "--theory", "diffusion")
    why = missing(page)
    assert (status, list(why)) == (0, ["time-course", "stability", "comparison", "error-budget"])
    assert "not coupled" in why["stability"]
    assert "--simulate" in why["comparison"]
    assert "constant drive" in page
    status, page = report(tmp_path, text.replace("2 - v", "2 - v**3"), "--theory", "diffusion")
    assert (status, len(missing(page))) == (1, 6)
    assert "does not apply" in page
