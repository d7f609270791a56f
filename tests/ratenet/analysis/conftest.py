import pytest

from ratenet import RateModel


@pytest.fixture
def system():
    """Build a model of x, y, z from right-hand sides, with time in seconds and a box of ±2."""

    def build(*rights, **parameters):
        names = "xyz"[: len(rights)]
        lines = (f"d{n}/dt = ({right})/second : 1" for n, right in zip(names, rights, strict=True))
        box = dict.fromkeys(names, (-2, 2))
        return RateModel("\n".join(lines), parameters=parameters, bounds=box)

    return build
