import sys
from types import SimpleNamespace

import pytest

from ratenet.display import progress_bar
from ratenet.wording import merged, titled


@pytest.mark.parametrize(
    ("place", "show", "shown"),
    [
        ("pipe", None, False),
        ("pipe", True, True),
        ("terminal", None, True),
        ("terminal", False, False),
        ("notebook", None, True),
    ],
)
def test_bars_appear_only_where_someone_watches(monkeypatch, place, show, shown):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    shell = SimpleNamespace(kernel=1) if place == "notebook" else None
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    with progress_bar(label="work", show=show) as bar:
        assert bar.disable != shown


def test_equal_notes_merge_and_alike_ones_from_three_on():
    names = ["e1", "e2", "e3", "inh"]
    slow = [f"slow: {name} needs {k} s" for k, name in enumerate(names[:3], 5)]
    assert merged(slow[:2] * 2, names) == slow[:2]
    assert merged(slow, names) == ["slow: e1 needs 5 s; likewise e2 and e3"]
    listed = [f"wiring: inh -> {name} is listed" for name in names[:2]]
    assert merged([*listed, slow[0]], names) == [f"{listed[0]}; likewise inh -> e2", slow[0]]


def test_titles_leave_ordinary_words_alone():
    titles = {"neurons": "layers[1]", "neurongroup": "a", "neurongroup_1": "b"}
    assert titled("neurons of neurongroup_1, neurongroup", titles) == "neurons of b, a"
    assert titled("neurons", titles) == "layers[1]"
