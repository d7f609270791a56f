"""Recover a Circuit from a user's Brian2 network."""

from typing import Any

from spiking.circuits.circuit import Circuit, checked_circuit

__all__: list[str] = []


def as_circuit(subject: Any) -> Circuit:
    """Return the Circuit that a public call was given."""
    return checked_circuit("circuit", subject)
