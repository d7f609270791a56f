"""Brunel (2000), model A with spread delays: loop gain, linear response and power spectrum."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms, mV, second

import bridge
import spiking

QUICK = "--quick" in sys.argv
circuit = spiking.brunel(
    g=6, size=1000 if QUICK else 4000, indegree=200, J=0.2 * mV, delay=2 * ms, delay_sd=0.5 * ms
)
prediction = bridge.predict(circuit, theory="diffusion")
stability = bridge.stability(prediction)
print(stability)

frequencies = np.geomspace(5, 1000, 300) * Hz
response = bridge.linear_response(prediction, frequencies, drive="exc")
spectrum = bridge.power_spectrum(prediction, frequencies)
recording = spiking.simulate(circuit, 200 * ms if QUICK else 5 * second, seed=0)

figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
bridge.plot_nyquist(stability, ax=axes[0])
bridge.plot_linear_response(response, ax=axes[1])
bridge.plot_power_spectrum(spectrum, recording, ax=axes[2])
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/network_response.png")
