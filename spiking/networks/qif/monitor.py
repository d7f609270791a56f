"""Record the rate, voltage and order parameter of QIF populations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from brian2 import Hz, NetworkOperation, NeuronGroup, second

from ratenet.checks import Floats
from spiking.networks.assembly import Place

_BINS_PER_TAU = 20


class ActivityMonitor(NetworkOperation):
    """Counts spikes in bins of about tau/20, and samples the voltages at each bin's centre."""

    def __init__(self, populations: NeuronGroup, places: Sequence[Place]) -> None:
        clock = populations.clock
        super().__init__(lambda: None, clock=clock, when="end", name="circuit_activity")
        shortest = populations.variables["tau"].get_value().min()
        self._half_bin = max(round(shortest / _BINS_PER_TAU / clock.dt_ / 2), 1)
        self._places = places
        self._spike_count = populations.variables["spike_count"]
        self._counts: list[Floats] = [np.zeros(len(places))]
        self._samples: list[Any] = []
        self._steps = 0

    def run(self) -> None:
        """Take a sample or close a bin, if this step ends at its time."""
        self._steps += 1
        halves, rest = divmod(self._steps, self._half_bin)
        if rest:
            return
        if halves % 2:
            self._samples.append(np.array([_summary(place) for place in self._places]))
        else:
            self._counts.append(self._spike_count.get_value().copy())

    def traces(self, unit: int) -> dict[str, Any]:
        """Return "t", "r", "v" and "order_parameter" of one population."""
        width, place = 2 * self._half_bin * self.clock.dt_, self._places[unit]
        spikes = np.diff([counts[unit] for counts in self._counts])
        samples = np.reshape([sample[unit] for sample in self._samples[: len(spikes)]], (-1, 3))
        return {
            "t": (np.arange(len(spikes)) + 0.5) * width * second,
            "r": spikes / ((place.stop - place.start) * width) * Hz,
            "v": samples[:, 0],
            "order_parameter": samples[:, 1] + 1j * samples[:, 2],
        }


def _summary(place: Place) -> tuple[float, float, float]:
    """Return the median voltage, and the mean cosine and sine of the phases 2 arctan(v).

    The voltages follow a Lorentzian, which has no mean. Its centre is the median.
    """
    variables = place.group.variables
    voltage = variables["v"].get_value()[place.where]
    weight = 1 / (1 + voltage * voltage)
    cosine, sine = 2 * weight.sum() / len(voltage) - 1, 2 * float(weight @ voltage) / len(voltage)
    if "wait" in variables:
        # Refractory neurons stand for both tails, so their reset potential must not count.
        free = variables["wait"].get_value()[place.where] <= 0
        voltage = voltage[free] if free.any() else voltage
    middle = len(voltage) // 2
    ordered = np.partition(voltage, middle)
    return (ordered[middle] + ordered[: len(voltage) - middle].max()) / 2, cosine, sine
