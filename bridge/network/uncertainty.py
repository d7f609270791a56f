"""The parts of a prediction's error. Each is one standard deviation in hertz, by population."""

from typing import NamedTuple

import numpy as np

from bridge.lowering import LoweredCircuit, LoweredLIF
from bridge.network.working_point import WorkingPoint
from bridge.theories.contract import Theory
from bridge.theories.jump import Jump
from bridge.theories.records import SteadyState
from ratenet.checks import Floats
from spiking.circuits.custom import CustomNeuron

#: Nine in ten normal errors lie within so many standard deviations.
INTERVAL = 1.645
#: Populations below this many hertz are judged as if they had this rate.
SLOW = 1.0
# The curvature of a rate in its input, as a share of an exponential's, where noise drives it.
_CURVATURE, _WIDEST_SPREAD = 0.6, 1.5
# Rates that differ by a fifth count as unlike.
_UNLIKE = 30.0
# The estimate of "jump" is good to this share. A step of its solution this small is the last.
_ESTIMATE_ERROR, _NEAR, _NEWTON_STEPS = 0.02, 0.2, 4


class Errors(NamedTuple):
    """What a theory gets wrong under independent input, on one wiring, and through synchrony."""

    theory: Floats
    wiring: Floats
    synchrony: Floats

    @property
    def half_width(self) -> Floats:
        """Half the width of a 90% interval."""
        return INTERVAL * np.linalg.norm(self, axis=0)


def relative(half_width: Floats, rates: Floats) -> Floats:
    """Return the half-widths as shares of the rates; 0 where a rate is surely below `SLOW`."""
    return np.where(rates + half_width < SLOW, 0.0, half_width / np.maximum(rates, SLOW))


def amplified(changes: Floats, gain: Floats | None) -> Floats:
    """Return what the loop makes of changes [cause, population] in the output."""
    if gain is None or not np.isfinite(gain).all() or not np.isfinite(changes).all():
        return changes
    return np.linalg.lstsq(np.eye(len(gain)) - gain, changes.T)[0].T.astype(float)


def theory_error(theory: Theory, state: SteadyState) -> Floats:
    """Return the theory's own error; NaN if it states none, and there is no other to judge it."""
    rates, causes = state.mean_field, theory.errors(state)
    if causes is None:
        return _against_estimate(theory, rates)
    sampling = 0.0 if state.error is None else state.error
    return np.hypot(loop_error(causes, theory.circuit, rates, state.gain), sampling)


def _against_estimate(theory: Theory, rates: Floats) -> Floats:
    """Return the distance to the quick estimate of "jump", plus the error of that estimate."""
    if not isinstance(theory.circuit, LoweredLIF) or Jump.objections(theory.circuit.circuit):
        return np.full(len(rates), np.nan)
    estimate, better = Jump(theory.circuit, theory.solve).transfer.estimate, rates
    assert estimate is not None
    for _ in range(_NEWTON_STEPS):
        value, gain = estimate.with_slopes(better)
        move = amplified((value - better)[None], gain)[0]
        better = np.clip(better + move, better / 3, 3 * np.maximum(better, value))
        if (np.abs(move) <= _NEAR * (better + SLOW)).all():
            break
    causes = _ESTIMATE_ERROR * np.vstack([better, np.diag(better) / 2])
    # A known bias needs no room beyond itself.
    return np.abs(better - rates) / INTERVAL + loop_error(causes, theory.circuit, better, gain)


def loop_error(
    causes: Floats, circuit: LoweredCircuit, rates: Floats, gain: Floats | None
) -> Floats:
    """Return the error of the rates, from independent errors [cause, population] of the output.

    A cause that concerns one population alone also acts on the same neurons at a like rate.
    """
    alone = np.count_nonzero(causes, axis=1) == 1
    kinds = [n.template([]) if isinstance(n, CustomNeuron) else n for n in circuit.neurons]
    known: dict[object, int] = {}
    numbers = np.array([known.setdefault(kind, len(known)) for kind in kinds])
    levels = np.log(rates + SLOW)
    alike = (numbers[:, None] == numbers) * np.exp(-_UNLIKE * (levels[:, None] - levels) ** 2)
    own = np.linalg.norm(causes[alone], axis=0)
    covariance = causes[~alone].T @ causes[~alone] + alike * np.outer(own, own)
    return np.sqrt(np.maximum(np.diag(amplified(amplified(covariance, gain).T, gain)), 0))


def wiring_error(point: WorkingPoint, gain: Floats | None) -> Floats:
    """Return how far one wiring lies from all those with the same mean in-degrees.

    Its neurons may happen to hear the faster sources, and their inputs may spread more or less.
    """
    circuit, rates, links = point.circuit, point.rates, slice(len(point.circuit.projections))
    source = circuit.source[links]
    indegree = np.maximum(circuit.indegree[links], 1e-9)
    pull = point.projection_gains(np.zeros(1))[0].real * rates[source]
    by_sources = np.maximum(1 - indegree / circuit.candidates[links], 0) / indegree
    weight = np.where(circuit.weight[links], circuit.weight[links], np.inf)
    by_synapses = (circuit.indegree_sd[links] / indegree) ** 2
    by_synapses += (circuit.weight_sd[links] / weight) ** 2 / indegree
    # The squared spread of each population's rates, relative to their mean, feeds that of others.
    spread, onto = np.zeros(len(rates)), circuit.scatter[:, links]
    for _ in range(4):
        variance = onto @ (pull**2 * (by_synapses + by_sources * spread[source]))
        spread = np.minimum(variance / np.maximum(rates, 1e-6) ** 2, _WIDEST_SPREAD)
    chosen = onto @ (pull**2 * by_sources * spread[source])
    curved = (_CURVATURE * spread * rates) ** 2 / 2
    return np.linalg.norm(
        amplified(np.diag(np.sqrt((chosen + curved) / circuit.size)), gain), axis=0
    )
