import brian2
import pytest


@pytest.fixture(autouse=True, scope="session")
def unused_objects():
    """The networks here are read without ever running, of which Brian2 warns."""
    brian2.BrianLogger.suppress_name("unused_brian_object")
