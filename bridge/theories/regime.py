"""Name what a circuit does."""

import numpy as np

from bridge.theories.effective import wta_layout
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit

# Noise lets a loser fire now and then, so "silent" needs a margin.
_LOSER_SHARE = 0.02
_SILENT_HZ = 1e-3


def regime_of(circuit: Circuit, rates: Floats) -> str:
    """Return "soft", "hard", "silent" or "stable" for a circuit that holds these rates.

    A winner-take-all circuit is hard when all but one of its excitatory groups stay below 2% of
    the winner's rate. With only one such group it is hard when alpha1* > 1, as any rival would
    then be silenced (Ozaki 2019, Eq. 3.73). Other circuits are "stable".
    """
    if rates.max() < _SILENT_HZ:
        return "silent"
    layout = wta_layout(circuit)
    if layout is None:
        return "stable"
    if len(layout.excitatory) == 1:
        group = circuit.populations[layout.excitatory[0]]
        own = [p for p in circuit.projections if p.source == p.target == group.name]
        gap = float(group.neuron.threshold) - float(group.neuron.reset)  # type: ignore[attr-defined]
        alpha1 = sum(circuit.indegree(p) * float(p.weight) for p in own) / gap
        return "hard" if alpha1 > 1 + 1e-9 else "soft"
    runner_up, winner = np.sort(rates[layout.excitatory])[-2:]
    return "hard" if runner_up < _LOSER_SHARE * winner else "soft"
