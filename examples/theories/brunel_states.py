"""Brunel (2000), Figure 8: asynchronous firing, and fast and slow oscillations."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from brian2 import Hz, ms, mV
from scipy.signal import welch

import bridge
import spiking

QUICK = "--quick" in sys.argv
# The quick network is a tenth as large, and does not have Brunel's three states.
network = {"size": 1250, "indegree": 125, "J": 0.3 * mV, "dt": 0.5 * ms} if QUICK else {}
duration = (150 if QUICK else 1200) * ms

figure, axes = plt.subplots(3, 2, figsize=(10, 8), layout="constrained")
for (g, eta), (trace, spectrum) in zip([(5, 2), (6, 4), (4.5, 0.9)], axes, strict=True):
    circuit = spiking.brunel(g=g, eta=eta, **network)
    prediction = bridge.predict(circuit, theory="diffusion")
    stability = bridge.stability(prediction)
    recording = spiking.simulate(circuit, duration, seed=0)

    activity = spiking.population_rate(recording.spikes["exc"], bin_width=0.5 * ms)
    steady = activity.rate[activity.t > recording.transient] / Hz
    frequencies, power = welch(steady, 2000, nperseg=len(steady) // 4, nfft=2000)
    print(
        f"g={g}, eta={eta}: predicted {prediction.rates['exc'] / Hz:.2f} Hz, "
        f"{'stable' if stability.stable else 'oscillating'}, {stability.frequency / Hz:.0f} Hz; "
        f"simulated {recording.rates['exc'] / Hz:.2f} Hz, peak at "
        f"{frequencies[np.argmax(power)]:.0f} Hz, chi {recording.chi['exc']:.2f}"
    )

    last = activity.t > duration - 200 * ms
    trace.plot(activity.t[last] / ms, activity.rate[last] / Hz, linewidth=0.8, label="simulated")
    trace.axhline(prediction.rates["exc"] / Hz, color="k", linestyle="--", label="predicted")
    trace.set(xlabel="time (ms)", ylabel="rate (Hz)", title=f"g = {g}, eta = {eta}")
    spectrum.loglog(frequencies[5:-1], power[5:-1] / 2, linewidth=0.8)
    spectrum.axvline(stability.frequency / Hz, color="k", linestyle="--")
    verdict = "stable, resonance" if stability.stable else "unstable, oscillation"
    title = f"predicted: {verdict} at {stability.frequency / Hz:.0f} Hz"
    spectrum.set(xlabel="frequency (Hz)", ylabel="power (Hz)", title=title)
axes[0, 0].legend()
Path("figures").mkdir(exist_ok=True)
figure.savefig("figures/brunel_states.png")
