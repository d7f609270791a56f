import textwrap
import warnings

import pytest

import bridge
from ratenet.errors import AssumptionWarning

#: Three lines, so that a test's own text starts in line 4.
CELLS = """from brian2 import *
cells = NeuronGroup(40, "dv/dt = (drive - v)/(20*ms) : 1\\ndrive : 1", threshold="v > 1", reset="v = 0")
spikes = SpikeMonitor(cells)
"""  # noqa: E501


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a script into the working directory, by default after the lines of CELLS."""
    monkeypatch.chdir(tmp_path)

    def call(text, start=CELLS):
        (path := tmp_path / "model.py").write_text(start + textwrap.dedent(text).lstrip("\n"))
        return path

    return call


@pytest.fixture
def read(write):
    def call(text, start=CELLS, **options):
        with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
            return bridge.read_script(write(text, start), **options)

    return call
