"""The predicted LIF rates that tests hold as numbers, from plain SciPy. Run it to print them."""

import numpy as np
from scipy import integrate, optimize, sparse, special, stats
from scipy.sparse.linalg import spsolve

TAU, DT = 0.02, 1e-4


def regular(rates, weights):
    """Return Ozaki's smooth F-F curve (Eqs. 3.24, 3.33 to 3.35)."""
    total = sum(rates)
    weight = np.dot(rates, weights) / total
    kept = 1 - (1 - np.exp(-1 / (total * TAU))) / weight if weight > 0 else 0
    return -1 / (TAU * np.log(kept)) if kept > 0 else 0.0


def chain(rates, weights, step=0.002):
    """Return the rate of a Markov chain on a voltage grid: decay, threshold, input, reset."""
    v = np.arange(round(-1.5 / step), round(2 / step)) * step
    size, cells = len(v), np.arange(len(v))

    def moved(to, share=1.0):
        place = np.clip((to - v[0]) / step, 0, size - 1.000001)
        low, part = place.astype(int), place % 1
        values = np.r_[(1 - part) * share, part * share]
        return sparse.csr_array((values, (np.r_[low, low + 1], np.r_[cells, cells])), (size, size))

    decayed = v * np.exp(-DT / TAU)
    firing = np.clip((decayed - 1) / step + 0.5, 0, 1)
    staying = moved(decayed, 1 - firing)
    for rate, weight in zip(rates, weights, strict=True):
        chances = stats.poisson.pmf(np.arange(12), rate * DT)
        kicks = sum(p * moved(v + count * weight) for count, p in enumerate(chances))
        staying = kicks @ staying / chances.sum()
    # The expected visits to each cell, from one reset to the next.
    visits = spsolve(sparse.csc_array(sparse.eye_array(size) - staying), 1.0 * (v == 0))
    return 1 / (DT * visits.sum())


def pair(transfer, alpha1, beta1, rate):
    """Return the excitatory rate of Ozaki's E-I pair, in which each in-degree is 10."""

    def excess(exc):
        inh = transfer([10 * exc], [beta1])
        return transfer([rate, 10 * exc, 10 * inh], [0.05, alpha1, -0.1]) - exc

    return optimize.brentq(excess, 30, 1500, xtol=1e-3)


def brunel(g, eta):
    """Return the rate of model A by Siegert's formula (Brunel 2000), as NNMT 1.3.0 does."""

    def excess(rate):
        external = eta * 20 / (0.1 * TAU)
        mean = 0.1 * TAU * (external + rate * (1000 - 250 * g))
        sigma = 0.1 * np.sqrt(TAU * (external + rate * (1000 + 250 * g**2)))
        limits = (10 - mean) / sigma, (20 - mean) / sigma
        area = integrate.quad(lambda u: special.erfcx(-u), *limits)[0]
        return 1 / (0.002 + TAU * np.sqrt(np.pi) * area) - rate

    return optimize.brentq(excess, 3, 100)


if __name__ == "__main__":
    from spiking_networks import PAIRS

    for point in PAIRS:
        print(point, f"regular {pair(regular, *point):.1f} Hz, chain {pair(chain, *point):.1f} Hz")
    for g, eta in ((5, 2), (6, 4), (4.5, 0.9)):
        print(f"Brunel, g = {g}, eta = {eta}: {brunel(g, eta):.5f} Hz")
