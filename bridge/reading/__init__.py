"""Recover a Circuit from a user's Brian2 network."""

from bridge.reading.reader import as_circuit as as_circuit
from bridge.reading.reader import as_reading as as_reading
from bridge.reading.reader import read

__all__ = ["read"]
