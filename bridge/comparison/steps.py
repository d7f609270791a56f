"""Take a circuit through a sequence of constant inputs, in theory and in simulation."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from brian2 import Hz, TimedArray, second

from bridge.network.choice import TheoryChoice
from bridge.network.prediction import Prediction, predict_quietly
from ratenet.checks import Floats
from spiking.circuits.circuit import Circuit
from spiking.circuits.pools import with_agreeing_pools
from spiking.measures.rates import mean_rate
from spiking.measures.recording import Recording


def predict_steps(
    steps: Iterable[Circuit], theory: TheoryChoice
) -> Iterator[tuple[Prediction, Floats]]:
    """Yield each step's prediction and its rates in hertz, starting where the last one ended."""
    start = None
    for circuit in steps:
        prediction = predict_quietly(circuit, theory, start)
        rates = np.array([float(rate) for rate in prediction.rates.values()])
        start = start if np.isnan(rates).any() else rates
        yield prediction, rates


def staircase(steps: Sequence[Circuit], dwell: float) -> Circuit:
    """Join circuits that differ only in their input rates into one, with `dwell` seconds each."""
    inputs = []
    for versions in zip(*(step.inputs for step in steps), strict=True):
        rates = TimedArray([float(source.rate) for source in versions] * Hz, dt=dwell * second)
        inputs.append(versions[0].replace(rate=rates))
    return steps[0].replace(inputs=inputs)


def step_rates(run: Recording, steps: int, settle: float) -> Floats:
    """Return the rates [step, population] in hertz, without each step's first `settle` seconds."""
    if run.runaway:
        return np.full((steps, len(run.spikes)), np.nan)
    edges = np.linspace(0, float(run.duration), steps + 1)
    return np.array(
        [
            [
                float(mean_rate(trains, start=(start + settle) * second, stop=stop * second))
                for trains in run.spikes.values()
            ]
            for start, stop in pairwise(edges)
        ]
    )


def with_input_rate(circuit: Circuit, rate: float, targets: Sequence[str]) -> Circuit:
    """Return the circuit with `rate` hertz of input to the populations `targets`."""
    inputs = [s.replace(rate=rate * Hz) if s.target in targets else s for s in circuit.inputs]
    return circuit.replace(inputs=with_agreeing_pools(inputs))


def with_scaled_input(circuit: Circuit, factor: float) -> Circuit:
    """Return the circuit with all its input rates multiplied by `factor`."""
    if factor == 1:
        return circuit
    return circuit.replace(inputs=[s.replace(rate=s.rate * factor) for s in circuit.inputs])
