"""Ahokainen (2021), Eqs. 3.23 and 3.24: rates and fluctuations of an AdEx E-I network."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz, kHz, ms, second

import bridge
import spiking

QUICK = "--quick" in sys.argv
if QUICK:
    circuit = spiking.adex_network(size=500, p=0.2, input_rate=700 * Hz, dt=1 * ms)
    effort = {"points": 24, "neurons": 9, "duration": 100 * ms, "transient": 100 * ms}
else:
    circuit, effort = spiking.adex_network(), {}

equation = bridge.master_equation(circuit, **effort)
recording = spiking.simulate(circuit, 300 * ms if QUICK else 5 * second, seed=0)
print(equation)
for name, rate in equation.smoothed_rates(recording).items():
    print(f"simulated {name}: {rate.mean() / Hz:.3g} Hz, sd {rate.std() / Hz:.2g} Hz")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
measured = equation.transfers["exc"]
for transfer in [measured] if QUICK else [measured, bridge.fit_transfer(measured)]:
    bridge.plot_transfer(transfer, gi=[0.5, 1, 1.5] * kHz, ax=left)
left.set(xlim=(0, 5000), ylim=(0, 30), title="Transfer function of an excitatory neuron")
bridge.plot_fluctuations(equation, recording, ax=right)
right.set_title(f"Rates smoothed over {equation.bin_width / ms:.0f} ms")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/adex_fluctuations.png")
