"""What independent input to a sample cannot represent."""

from collections.abc import Iterator

import numpy as np
from brian2.utils.stringtools import get_identifiers
from scipy.sparse import csr_array

from bridge.lowering import LoweredCircuit
from bridge.theories.sampled.routes import is_own_feedback
from spiking.circuits.code import parsed
from spiking.circuits.frozen import is_listed, plain
from spiking.circuits.links import Projection
from spiking.circuits.reason import Reason

# The rows of so many targets are compared. A pattern in them is structure if it has this multiple
# of the power of the strongest one in shuffled rows.
_ROWS, _STRUCTURE = 300, 1.5


def sample_doubts(circuit: LoweredCircuit) -> Iterator[Reason]:
    """Name wiring with structure, and code that depends on the time."""
    whole = circuit.circuit
    for projection in whole.projections:
        listed = projection.wiring is not None and not is_own_feedback(projection)
        if listed and _has_structure(projection, whole[projection.target].size):
            text = "has structure, whose patterns of activity a theory of populations may miss"
            yield Reason("wiring", f"{projection.label} {text}")
        if projection.synapse and _follows_time(projection.synapse.identifiers):
            yield Reason("time", f"the code of {projection.label} depends on t")
    for population in whole.populations:
        template = population.neuron.template(whole.parts_onto(population.name))
        names = parsed(template.equations).identifiers | get_identifiers(template.threshold)
        if _follows_time(names):
            yield Reason("time", f"the code of {population.name} depends on t")


def _follows_time(names: set[str] | frozenset[str]) -> bool:
    return "t" in names and not any(name.startswith("last") for name in names)


def _has_structure(projection: Projection, targets: int) -> bool:
    """Return whether some targets hear more alike sources than chance would make them."""
    sources, ends = projection.wiring
    row = np.full(targets, -1)
    rng = np.random.default_rng(0)
    row[rng.permutation(targets)[:_ROWS]] = np.arange(min(targets, _ROWS))
    kept = np.flatnonzero((row >= 0)[ends])
    if len(kept) < 5 * min(targets, _ROWS) or targets < 20:
        return False
    weights = plain(projection.weight)[kept] if is_listed(projection.weight) else np.ones(len(kept))
    rows, columns = row[ends[kept]], sources[kept]

    def second_power(rows: np.ndarray, weights: np.ndarray) -> float:
        matrix = csr_array((weights, (rows, columns)))
        overlaps = (matrix @ matrix.T).toarray()
        norms = np.sqrt(np.maximum(np.diag(overlaps), 1e-300))
        # The first pattern is the mean of the rows.
        return float(np.linalg.eigvalsh(overlaps / norms / norms[:, None])[-2])

    return second_power(rows, weights) > _STRUCTURE * second_power(rng.permutation(rows), weights)
