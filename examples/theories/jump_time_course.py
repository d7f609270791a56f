"""Brunel (2000), the fast oscillation: delayed inhibition oscillates once its input rises."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from brian2 import Hz, kHz, ms

import bridge
import ratenet
import spiking

QUICK = "--quick" in sys.argv
circuit = spiking.Circuit(
    [spiking.Population("inh", 500 if QUICK else 5000)],
    [spiking.Projection("inh", "inh", -0.02, indegree=200, delay=4 * ms)],
    [spiking.Input("inh", 2 * kHz + ratenet.step(4 * kHz, 80 * ms), 0.025)],
)
duration = 100 * ms if QUICK else 200 * ms
course = bridge.time_course(circuit, duration, theory="jump")
spikes = spiking.simulate(circuit, duration, seed=0).spikes["inh"]
simulated = spiking.population_rate(spikes, bin_width=1 * ms)
for time in (0 * ms, duration):
    print(bridge.predict(circuit, at=time))

figure, (left, right) = plt.subplots(
    1, 2, figsize=(12, 4), width_ratios=[2, 1], layout="constrained"
)
left.plot(simulated.t / ms, simulated.rate / Hz, color="0.6", label="simulated")
left.plot(course.t / ms, course.rates["inh"] / Hz, label='"jump"')
left.set(xlabel="Time (ms)", ylabel="Rate (Hz)")
left.legend()
bridge.plot_voltage_density(bridge.voltage_density(circuit, at=0 * ms), ax=right)
right.set_title("Before the step")
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/jump_time_course.png")
