"""Random networks with rings, sheets, clusters or stored patterns. None is rejected.

A seed's remainder by 3 chooses the neurons: LIF with jumps, LIF with exponential currents, or
conductances. An odd seed numbers the neurons at random.
"""

import numpy as np

from .scaffold import Scaffold

MEMBRANE = "dv/dt = (E_l - v + {})/tau : volt (unless refractory)\nx : 1\ny : 1\n"
NEURONS = ("jumps", "currents", "conductances")


def unstructured(draw, place):
    """Random wiring."""


def ring(draw, place):
    """Von Mises profiles of the connection probability, and a weakly tuned input."""
    rng, angle = draw.rng, 2 * np.pi * place
    for source, sharpness in (("exc", rng.uniform(0.5, 3)), ("inh", rng.uniform(0.5, 2))):
        profile = np.exp(sharpness * np.cos(angle[draw.kind == (source == "inh"), None] - angle))
        draw.more_likely[source] = profile / profile.mean()
    draw.drive *= 1 + rng.uniform(0.04, 0.15) * np.cos(angle - rng.uniform(0, 2 * np.pi))


def sheet(draw, place):
    """Gaussian profiles on a square with open edges; the neurons know their coordinates."""
    rng = draw.rng
    x, y = (place * 31).astype(int) / 31, place * 31 % 1
    for source in ("exc", "inh"):
        own = draw.kind == (source == "inh")
        squared = (x[own, None] - x) ** 2 + (y[own, None] - y) ** 2
        profile = np.exp(-squared / (2 * rng.uniform(0.14, 0.2) ** 2))
        draw.more_likely[source] = profile / profile.mean()
    return x, y


def clusters(draw, place):
    """Four to twelve excitatory clusters of unequal sizes, with more and stronger synapses."""
    rng, count = draw.rng, draw.rng.integers(4, 13)
    sizes = rng.uniform(0.6, 1.4, count)
    cluster = np.searchsorted(np.cumsum(sizes) / sizes.sum(), place)
    same = (cluster[draw.kind == 0, None] == cluster) & (draw.kind == 0)
    chance = 1 + same * rng.uniform(1, 2.5)
    chance[:, draw.kind == 0] /= chance[:, draw.kind == 0].mean()
    draw.more_likely["exc"], draw.stronger["exc"] = chance, 1 + same * rng.uniform(0, 0.5)


def patterns(draw, place):
    """Three to eight sparse patterns, stored in the excitatory weights by the covariance rule."""
    rng, count, coding = draw.rng, draw.rng.integers(3, 9), draw.rng.uniform(0.1, 0.3)
    stored = ((rng.random((draw.size, count)) < coding) - coding) * (draw.kind == 0)[:, None]
    overlap = stored[draw.kind == 0] @ stored.T / (coding * (1 - coding))
    draw.stronger["exc"] = np.maximum(1 + rng.uniform(0.1, 0.3) * overlap, 0.02)


# The scaffold's networks are half as large, and keep their balance with these.
INHIBITION, CHANCE = 1.3, (0.035, 0.06)
STRUCTURES = {own.__name__: own for own in (unstructured, ring, sheet, clusters, patterns)}


def structured_network(structure, seed):
    """Return a network of 1,200 to 2,400 neurons, and its subgroups "exc" and "inh"."""
    draw = Scaffold(seed, p=CHANCE, size=(1200, 2400))
    draw.jump["inh"] *= INHIBITION
    place = np.concatenate([(np.arange(n) + 0.5) / n for n in np.bincount(draw.kind)])
    if seed % 2:
        place = place[np.lexsort((draw.rng.random(draw.size), draw.kind))]
    coordinates = STRUCTURES[structure](draw, place)
    match NEURONS[seed % 3]:
        case "jumps":
            cells, ones = draw.neurons(MEMBRANE.format("0*mV")), np.ones(draw.size)
            draw.connect("exc", "w : volt", "v_post += w", draw.jump["exc"] * ones)
            draw.connect("inh", "w : volt", "v_post += w", -draw.jump["inh"] * ones)
            draw.excite("v", draw.jump["drive"] * ones)
        case "currents":
            decays = "dI_e/dt = -I_e/tau_e : volt\ndI_i/dt = -I_i/tau_i : volt"
            cells = draw.neurons(MEMBRANE.format("I_e + I_i") + decays)
            draw.with_currents()
        case _:
            decays = "dg_e/dt = -g_e/tau_e : 1\ndg_i/dt = -g_i/tau_i : 1"
            cells = draw.neurons(MEMBRANE.format("g_e*(E_e - v) + g_i*(E_i - v)") + decays)
            draw.with_conductances()
    if coordinates:
        cells.x, cells.y = coordinates
    return draw.finished()
