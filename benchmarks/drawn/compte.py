"""The ring of Compte et al. (2000), with its NMDA convolution in a network operation."""

import brian2 as b2
import numpy as np
from brian2 import Hz, ms, mV, nF, nS, pA, second
from scipy.ndimage import uniform_filter1d

import bridge

#: The peak and the width in degrees of the profile. The theory was developed on the first.
BUMPS = (1.62, 18.0), (1.8, 14.4), (1.6, 22.0), (2.0, 12.0)

MEMBRANE = """
dv/dt = (I_cue - g_L*(v + 70*mV) - (g_ext + G_NMDA*s_total*block)*v - g_GABA*(v + 70*mV))/C : volt (unless refractory)
block = 1/(1 + exp(-0.062*v/mV)/3.57) : 1
dg_ext/dt = -g_ext/(2*ms) : siemens
dg_GABA/dt = -g_GABA/(10*ms) : siemens
s_total : 1
I_cue : amp
G_NMDA : siemens (constant, shared)
"""  # noqa: E501
GATE = """
ds/dt = -s/(100*ms) + x*(1 - s)/(2*ms) : 1
dx/dt = -x/(2*ms) : 1
"""


def compte_ring(size=1024, peak=1.62, width=18.0, cue=(100 * ms, 350 * ms)):
    """Return the network and its groups "exc" and "inh". A cue at 180 degrees starts the bump."""
    scale, clock = 2048 / size, b2.Clock(0.1 * ms, name="drawn_clock")
    options = {"threshold": "v > -50*mV", "method": "rk2", "clock": clock}
    exc = b2.NeuronGroup(
        size,
        MEMBRANE + GATE,
        reset="v = -60*mV; x += 1",
        refractory=2 * ms,
        namespace={"C": 0.5 * nF, "g_L": 25 * nS},
        name="exc",
        **options,
    )
    inh = b2.NeuronGroup(
        size // 4,
        MEMBRANE,
        reset="v = -60*mV",
        refractory=1 * ms,
        namespace={"C": 0.2 * nF, "g_L": 20 * nS},
        name="inh",
        **options,
    )
    exc.G_NMDA, inh.G_NMDA = 0.381 * nS * scale, 0.292 * nS * scale
    objects = [exc, inh]
    for group, outside, inhibition in ((exc, 3.1, 1.336), (inh, 2.38, 1.024)):
        group.v = np.linspace(-60, -51, len(group))[np.arange(len(group)) * 37 % len(group)] * mV
        name = f"onto_{group.name}"
        synapses = b2.Synapses(
            inh, group, "w : siemens (shared)", on_pre="g_GABA += w", clock=clock, name=name
        )
        synapses.connect()
        synapses.w = inhibition * nS * scale
        objects += [synapses, b2.PoissonInput(group, "g_ext", 1000, 1.8 * Hz, outside * nS)]

    angle = 360 * np.arange(size) / size
    bell = np.exp(-(np.minimum(angle, 360 - angle) ** 2) / (2 * width**2))
    floor = (1 - peak * bell.mean()) / (1 - bell.mean())
    kernel = np.fft.rfft(floor + (peak - floor) * bell)

    @b2.network_operation(clock=clock, name="convolve")
    def convolve():
        waves = np.fft.rfft(exc.s_[:])
        exc.s_total_[:] = np.fft.irfft(kernel * waves, size)
        inh.s_total_[:] = waves[0].real

    @b2.network_operation(dt=1 * ms, name="stimulate")
    def stimulate(t):
        exc.I_cue = 200 * pA * (np.abs(angle - 180) < 18) * bool(cue[0] <= t < cue[1])

    return b2.Network(*objects, convolve, stimulate), [exc, inh]


def centred(neurons, times, size, seconds, window=0.25):
    """Return the rates around a drifting bump, which is moved to the middle in each window."""
    windows = round(seconds / window)
    counts = np.bincount((times / window).astype(int) * size + neurons, minlength=windows * size)
    counts = counts[: windows * size].reshape(windows, size)
    centres = np.angle(counts @ np.exp(2j * np.pi * np.arange(size) / size)) * size / (2 * np.pi)
    return (
        sum(np.roll(row, size // 2 - round(c)) for row, c in zip(counts, centres, strict=True))
        / seconds
    )


def bump_beside_brian(peak, width, seconds=10):
    """Return the predicted and the simulated height in hertz and width in degrees, and the doubts.

    The prediction starts as the cue leaves the ring.
    """
    b2.BrianLogger.suppress_name("unused_brian_object")
    network, (exc, _) = compte_ring(peak=peak, width=width)
    cued = 40 * Hz * (np.abs(np.arange(len(exc)) / len(exc) - 0.5) < 0.15)
    found = bridge.predict(network, at=2 * second, start={"exc": cued})
    network.add(monitor := b2.SpikeMonitor(exc, name="spikes"))
    b2.seed(0)
    network.run((1 + seconds) * second, namespace={})
    late = monitor.t_[:] >= 1
    rates = centred(monitor.i[:][late], monitor.t_[:][late] - 1, len(exc), seconds)
    smooth = uniform_filter1d(rates, len(rates) // 24, mode="wrap")
    degrees = 360 * np.mean(smooth > (smooth.max() + smooth.min()) / 2)
    bump, reasons = found.structure.bump, ", ".join(reason.name for reason in found.reasons)
    return (float(bump.height), np.degrees(bump.width)), (smooth.max(), degrees), reasons
