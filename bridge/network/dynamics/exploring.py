"""The rate model of a circuit, measured wherever its own runs from many starts lead."""

from typing import NamedTuple

import numpy as np
from brian2 import Hz, second

from bridge.network.dynamics.model import Assembly
from bridge.network.dynamics.paths import integrated, record_of, state_of
from bridge.network.dynamics.pilot import pilot_of
from bridge.network.dynamics.protocol import Protocol, lasting
from bridge.network.dynamics.survey import Points, Survey
from bridge.network.dynamics.trials import Record
from bridge.network.stimuli import varies
from bridge.theories.crowd.surface import rate_of
from ratenet import RateModel
from ratenet.checks import Floats
from ratenet.display import progress_bar
from spiking.circuits.circuit import Circuit

# In seconds: the pilot's run, the time over which input is looked at, and the samples of a run.
_PILOT, _FIRST_SECONDS, _SAMPLE = 1.0, 10.0, 0.01
# The holds of each round, and how far its points lie from the runs.
_ROUNDS = ((5, 2.0), (6, 1.0), (8, 1.0), (10, 0.7))
# In hertz: the rate at which a run starts one population, or all.
_AROUSED = 40.0
# Runs are made with these multiples of the input too.
_LOUDNESS = 0.5, 1.5, 2.0


class Runs(NamedTuple):
    """The states that some runs pass, and the `ends` [run, state] of those with the first input."""

    points: Points
    ends: Floats


def measured_model(circuit: Circuit) -> RateModel:
    """Return the model of a circuit whose neurons do not read the clock."""
    protocol = Protocol([lasting(circuit, _FIRST_SECONDS if varies(circuit) else _PILOT)])
    pilot = pilot_of(protocol, _PILOT / protocol.tick)
    survey, seen = Survey(protocol, pilot), pilot.record
    first = survey.points(seen, np.arange(pilot.done))
    survey.explore(first, 3, 1.5)
    for holds, reach in progress_bar(_ROUNDS, label="Measuring the neurons"):
        points = _runs(survey, seen).points
        more = first.at(
            survey.crowd.rng.integers(len(first.ticks), size=len(points.ticks) // 5 + 1)
        )
        survey.explore(Points.joined([points, more]), holds, reach)
    runs, assembly = _runs(survey, seen), Assembly(survey)
    model = assembly.model()
    kept = [own[0].mean(axis=1) for own in seen.kept]
    start = state_of(assembly, model, np.zeros(len(kept)), kept)
    unpack = model.kernel.layout.unpack
    top = runs.points.rates.max(initial=0)
    most = max(_LOUDNESS) * (protocol.external @ protocol.circuit.scatter.T).max(axis=0)
    return assembly.model(top, most, initial=unpack(start.ravel()), guesses=unpack(runs.ends))


def _runs(survey: Survey, pilot: Record) -> Runs:
    """Run from the pilot's state, from rest, and with each population aroused, and with all."""
    protocol, size = survey.protocol, len(survey.tables)
    usual = pilot.rates[len(pilot.sent) // 2 :].mean(axis=(0, 2))
    starts = [
        usual,
        0 * usual,
        usual + _AROUSED,
        usual + 2.5 * _AROUSED,
        *(usual + _AROUSED * np.eye(size)),
    ]
    first, busiest = protocol.external[0], protocol.external[protocol.external.sum(axis=1).argmax()]
    pairs = [(rates, first) for rates in starts]
    pairs += [(rates, busiest) for rates in starts if not np.array_equal(first, busiest)]
    pairs += [(usual, factor * busiest) for factor in _LOUDNESS if busiest.any()]
    rates, external = (np.array(own) for own in zip(*pairs, strict=True))
    assembly = Assembly(survey, len(pairs))
    padded = np.pad(external, ((0, 0), (0, 1)))
    inputs = {name: padded[:, links].ravel() * Hz for name, _, links in assembly.terms}
    model = assembly.model().with_parameters(inputs)
    length = round(np.clip(5 * survey.crowd.slowest, 1.5, 5) / _SAMPLE)
    state = state_of(assembly, model, rates.ravel(), [own[-1].mean(axis=1) for own in pilot.kept])
    # Rates that cannot move bring the other variables along, but for the slowest.
    held = model.with_parameters(lag=1e9 * second)
    state = integrated(held, state, 0, round(0.3 / _SAMPLE), _SAMPLE)[-1]
    states = integrated(model, np.nan_to_num(state), 0, length, _SAMPLE)
    # A model that is still wrong at a start may leave it at once, so the starts count for more.
    states = np.concatenate([np.repeat(states[:1], length // 6, axis=0), states])
    states = states[np.isfinite(states).all(axis=(1, 2))]
    record, ticks = record_of(assembly, model, states), np.zeros(len(states), int)
    points = survey.points(record, ticks, np.tile(external.T, (len(states), 1, 1)), _SAMPLE)
    # There the rates were held, and the drive says what the neurons would do.
    aimed = rate_of(states[:, model.states.index("drive")]).reshape(-1, size)
    points = points._replace(rates=aimed) if len(aimed) == len(points.rates) else points
    ends = states[-1].reshape(len(model.states), -1, size).swapaxes(0, 1)
    return Runs(
        _with_mixtures(points, survey.crowd.rng), ends[: len(starts)].reshape(len(starts), -1)
    )


def _with_mixtures(points: Points, rng: np.random.Generator) -> Points:
    """Add points between pairs of the others, where the saddles are."""
    count = len(points.ticks) // 3
    a, b = (points.at(rng.integers(len(points.ticks), size=count)) for _ in range(2))
    share = rng.random((count, 1))

    def mixed(x: Floats, y: Floats) -> Floats:
        return x + share * (y - x)

    between = a._replace(
        heard=mixed(a.heard, b.heard),
        sizes=mixed(a.sizes, b.sizes),
        rates=mixed(a.rates, b.rates),
        slow=list(map(mixed, a.slow, b.slow)),
    )
    return Points.joined([points, between])
