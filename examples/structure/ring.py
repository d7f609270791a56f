"""A ring that remembers a cue: its bump beside a simulation, and the range in which it holds."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms, second

import bridge
import ratenet
import spiking

QUICK = "--quick" in sys.argv

size = 600 if QUICK else 2000
quiet = bridge.predict(spiking.ring(size=size), tolerance=None)
bump = quiet.states[-1]
print(quiet, quiet.structure.waves.head(4), bump, sep="\n\n")

cued = spiking.ring(size=size, cue=np.pi, cue_duration=300 * ms)
duration = 100 * ms if QUICK else 3 * second
run = spiking.simulate(cued, duration, transient=duration / 3, seed=0)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
bridge.plot_neuron_rates(bump, run, populations="exc", ax=left)
left.set_title("After the cue")

span = (0.97, 1.0) if QUICK else (0.6, 1.3)
diagram = ratenet.continuation(bridge.rate_model(quiet), "contrast", span)
print(diagram)
ratenet.plot_continuation(diagram, "r[exc_0]", ax=right)
right.set_title("The unit in the middle of the bump")

Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/ring.png")
