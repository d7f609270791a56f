import pytest

from bridge.cli import main


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    """Return a call that checks a text as model.py, and gives the status and both streams."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")

    def call(text, *arguments):
        (tmp_path / "model.py").write_text(text, encoding="utf-8")
        return main(["check", "model.py", *arguments]), *capsys.readouterr()

    return call
