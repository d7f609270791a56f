"""Look at a sample of a sweep's circuits before any work begins."""

from typing import Any, NamedTuple

import numpy as np

from bridge.network.choice import TheoryChoice, applicable
from bridge.sweeping.description import describe, digest
from bridge.sweeping.job import Job
from bridge.sweeping.manifest import new_manifest
from bridge.sweeping.points import Points
from ratenet import checks
from ratenet.errors import UnsupportedError
from spiking.circuits.circuit import Circuit
from spiking.networks.simulation import batch_share

_MAX_CHUNK_SIZE = 200

# Orders of magnitude, which only decide whether to start workers.
_SECONDS_PER_NEURON_STEP = 5e-9
_SECONDS_PER_PREDICTION = 3e-3


class Plan(NamedTuple):
    """A sweep that has been checked, with a rough guess at what a point costs."""

    job: Job
    points: Points
    manifest: dict[str, Any]
    seconds_per_point: float


def make_plan(job: Job, points: Points, seed: int, chunk_size: int | None) -> Plan:
    """Build a sample of the circuits, so that mistakes show at once, and size the chunks."""
    sample = points.sample()
    circuits = list(map(job.circuit, sample, points.arguments(sample)))
    for theory in job.theories:
        _check_applies(theory, circuits)
    if chunk_size is None:
        chunk_size = _MAX_CHUNK_SIZE
        if job.duration is not None:
            share = job.repeats * np.mean([batch_share(c, job.duration) for c in circuits])
            chunk_size = int(np.clip(1 / share + 1e-6, 1, _MAX_CHUNK_SIZE))
    fingerprint = digest([describe(circuit) for circuit in circuits])
    manifest = new_manifest(job, points, seed, checks.count("chunk_size", chunk_size), fingerprint)
    steps = (job.duration or 0) * np.mean([c.neuron_count / float(c.dt) for c in circuits])
    simulating = job.repeats * float(steps) * _SECONDS_PER_NEURON_STEP
    return Plan(job, points, manifest, simulating + len(job.theories) * _SECONDS_PER_PREDICTION)


def _check_applies(theory: TheoryChoice, circuits: list[Circuit]) -> None:
    """Raise unless the theory applies to one of the circuits; the others' rows will say so."""
    for tried, circuit in enumerate(circuits, start=1):
        try:
            applicable(theory, circuit)
            return
        except UnsupportedError as error:
            if tried == len(circuits):
                error.add_note("With theories=[], the sweep only simulates.")
                raise
