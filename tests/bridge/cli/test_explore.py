import matplotlib.pyplot as plt
import pytest

from bridge.cli import main

SCRIPT = "import ratenet\nlow = ratenet.short_term_memory(1)\nhigh = ratenet.short_term_memory(3)\n"


def test_a_model_from_a_script_is_saved_with_its_nullclines(tmp_path):
    (tmp_path / "models.py").write_text(SCRIPT)
    assert main(["explore", f"{tmp_path}/models.py:high", "--save", f"{tmp_path}/plane.png"]) == 0
    red, green, *_ = plt.imread(tmp_path / "plane.png")[100:].T
    assert ((red > 0.8) & (green < 0.2)).sum() > 500


@pytest.mark.parametrize(
    ("argument", "words"),
    [("nothing", "Check the path"), ("models.py", "low, high"), ("qif", "--save")],
)
def test_problems_are_explained(tmp_path, monkeypatch, capsys, argument, words):
    (tmp_path / "models.py").write_text(SCRIPT)
    monkeypatch.chdir(tmp_path)
    assert main(["explore", argument]) == 2
    assert words in capsys.readouterr().err
