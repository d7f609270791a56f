"""Ozaki (2019), Figures 3.8 and 3.9: the E-I pair's phase plane, and its rates against input."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms

import bridge
import ratenet
import spiking

steps, dwell = (3, 20 * ms) if "--quick" in sys.argv else (20, 500 * ms)
circuit = spiking.wta(alpha1=0.05, beta1=0.1, beta2=0.1, input_rate=900 * Hz, input_weight=0.05)
inputs = np.append(np.linspace(0, 4750, steps), [800, 850, 900, 950]) * Hz
ramp = bridge.ramp(circuit, inputs, theory="regular", dwell=dwell, seed=0)
print(ramp.table.query("population == 'e1' and input_hz == 900").to_string(index=False))

figure, (plane, curves) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
model = bridge.rate_model(circuit, theory="regular")
ratenet.plot_phase_plane(ratenet.phase_plane(model, bounds={"r": (0 * Hz, 60 * Hz)}), ax=plane)
plane.set_title("900 Hz input: the theory has two stable states")
bridge.plot_ramp(ramp, ax=curves).set_title("the spikes show no hysteresis")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/input_ramp.png")
