"""The frequency response of a bench's neurons, family by family and channel by channel."""

from typing import Any

import numpy as np

from bridge.theories.records import Complexes
from bridge.theories.sampled.bench import Bench
from bridge.theories.sampled.loop import QUICK
from bridge.theories.single.hearing import Hearing
from bridge.theories.single.table import Firing, Table
from ratenet.checks import Floats


def measured_bands(
    hearing: Hearing, bench: Bench, table: Table, firing: Firing
) -> tuple[Floats, Complexes, Floats]:
    """Return the response by reverse correlation, over that at 0 Hz by the regression."""
    loop = bench.loop
    middles, spectra = bench.spectra.merged(loop.slowest)
    count, families = len(hearing.channels), len(hearing.families)
    slopes = table.curve(bench.neurons)(firing.heard[:, bench.neurons])[1]
    moving = np.zeros((len(middles), families, count), complex)
    still, power = np.zeros((families, count)), np.zeros((len(middles), families))
    passed = np.zeros((len(middles), len(hearing.senders) + 1), complex)
    steady, spikes = np.zeros(len(hearing.senders) + 1), np.zeros(families)
    for k, where in enumerate(bench.where):
        family, signals, size = hearing.family_of[k], loop.signals_of(k), len(loop.chosen[k])
        sums = hearing.sums[:, bench.neurons[where]].mean(axis=1)
        mean = slopes[:, where].mean(axis=1) * sums
        still[family] += size * (pulls := mean[hearing.means] + mean[hearing.powers])
        if loop.rig.inlets[k]:
            landings = bench.landings(k).mean(axis=2)
            # A channel that reaches several inlets does not tell the slope by each.
            alone = (landings != 0) * (np.count_nonzero(landings, axis=0) == 1)
            by_inlet = _ratio(alone @ pulls, (alone * landings) @ sums[hearing.means])
            own = spectra.response(k, len(signals), middles, by_inlet) @ landings
            moving[:, family] += size * own * sums[hearing.means]
        rates = firing.rates[bench.neurons[where]]
        each = (
            size * spectra.sums[k][:, : len(signals), 0] / np.maximum(spectra.counts[k], 1)[:, None]
        )
        numbers = [hearing.signal_of[n] for n in signals]
        passed[:, numbers] += each
        steady[numbers] += size * (table.signals(rates)[1] * rates).mean(axis=1)[numbers]
        power[:, family] += each[:, 0].real
        spikes[family] += size * rates.mean()
    senders = [*hearing.senders, 0]
    passed = _ratio(_ratio(passed, power[:, senders]), _ratio(steady, spikes[senders]))
    shapes = _ratio(moving, still)
    if loop.slowest <= QUICK:
        # Without slow variables the lowest band is the steady response, and only noise parts them.
        off = np.where(np.abs(np.abs(shapes[0]) - 1) < 0.3, np.abs(shapes[0]), 1.0)
        shapes /= off ** np.exp(1 - middles / middles[0])[:, None, None]
    inputs = [_like(hearing, shapes, own, middles) for own in hearing.inputs]
    shapes = np.dstack([shapes * passed[:, None, [c.signal for c in hearing.channels]], *inputs])
    shapes /= np.maximum(np.abs(shapes) / 5, 1)
    relative = _ratio(power, spikes)
    return (
        np.append(0.0, middles),
        np.concatenate([np.ones_like(shapes[:1]), shapes]),
        np.vstack([relative[0], relative]),
    )


def _ratio(above: Any, below: Any) -> Any:
    return above / np.where(below != 0, below, np.inf)


def _like(hearing: Hearing, shapes: Complexes, record: Any, frequencies: Floats) -> Complexes:
    """Return [band, family]: an input's shape, which is that of spikes at the same receptor."""
    for path in hearing.paths:
        other = hearing.circuit.links[path.link].link
        same = (other.variable, other.tau_syn) == (record.link.variable, record.link.tau_syn)
        if same and not hearing.channels[path.channel].summed:
            return shapes[:, :, path.channel]
    passive = 1 / (1 + 2j * np.pi * frequencies * max(record.tau_syn, 0.005))
    return np.outer(passive, np.ones(shapes.shape[1]))
