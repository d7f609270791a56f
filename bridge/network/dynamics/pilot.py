"""The first trials of a protocol, which show where to measure and check the result."""

from typing import NamedTuple

import numpy as np

from bridge.network.dynamics.protocol import Protocol
from bridge.network.dynamics.trials import LARGEST, Means, Trials
from ratenet.checks import Floats

#: Trials side by side have about so many neurons together, and are at most so many.
_NEURONS, MOST_TRIALS = 5000, 32
#: A pilot takes at most so many steps of single neurons, and so many steps.
WORK, _STEPS = 2.5e8, 45_000


class Begin(NamedTuple):
    """The rates to start from, or the means that an earlier protocol has left.

    If it `holds`, the neurons go on hearing these rates.
    """

    rates: Floats | None
    means: Means
    holds: bool = False

    def trials(self, protocol: Protocol, count: int, seed: int, most: float) -> Trials:
        """Return trials that are ready to run."""
        trials = Trials(protocol, count, seed, most)
        if self.rates is not None:
            trials.start_at(self.rates, holds=self.holds)
        trials.carry(self.means)
        return trials


def pilot_of(protocol: Protocol, ticks: float = np.inf, begin: Begin | None = None) -> Trials:
    """Return a few trials that have run through as many `ticks` as is affordable."""
    count = int(np.clip(_NEURONS // protocol.circuit.size.sum(), 2, MOST_TRIALS))
    pilot = (begin or Begin(None, {})).trials(protocol, count, 0, LARGEST)
    steps = np.clip(WORK / (count * pilot.sizes.sum()), _STEPS / 4, _STEPS)
    affordable = steps / protocol.stride
    # A short rest is run too, which spares the later look.
    pilot.run(int(min(ticks, affordable if protocol.length > 1.3 * affordable else 2 * affordable)))
    return pilot
