import brian2
import pytest


@pytest.fixture(autouse=True)
def seeded_and_quiet():
    """Most networks here are read without ever running, of which Brian2 warns."""
    brian2.BrianLogger.suppress_name("unused_brian_object")
    brian2.start_scope()
    brian2.seed(1)
