"""Random numbers for Brian2 that depend only on a neuron's key and the time step.

Brian's own generator is global. With these functions a seeded network neither reads nor changes
that state, and a circuit gives the same spikes alone, in a batch, and on every code target.
Both hash their arguments with SplitMix64 (Steele, Lea and Flood 2014).
"""

from typing import Any

import numpy as np

from ratenet.checks import Floats
from spiking.networks.c_functions import c_function

#: Above this mean count per step, the probability of no spike nears the smallest float.
MAX_MEAN_COUNT = 500.0

#: The constants of the hash, which the C code below repeats.
STEP_STRIDE, STREAM_STRIDE = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD1B54A32D192ED03)
MIX = (np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB))

_UNIFORM_C = """
#ifndef RATEBRIDGE_UNIFORM
#define RATEBRIDGE_UNIFORM
#include <math.h>
#include <stdint.h>
static inline double _seeded_uniform(int64_t key, int64_t step, int stream) {
    uint64_t x = (uint64_t)key + (uint64_t)step*0x9E3779B97F4A7C15ULL
                 + (uint64_t)(int64_t)stream*0xD1B54A32D192ED03ULL;
    x = (x ^ (x >> 30))*0xBF58476D1CE4E5B9ULL;
    x = (x ^ (x >> 27))*0x94D049BB133111EBULL;
    return (double)(int64_t)((x ^ (x >> 31)) >> 11)/9007199254740992.0;
}
#endif
"""

# Inversion. Neighbouring neurons share their mean, so the first terms of its distribution are
# kept, and compared without branches.
_COUNT_C = """
struct _count_law { double mean, gain, loss, term, below[4]; int sources; };
#ifdef _OPENMP
static thread_local _count_law _count_laws[8];
#else
static _count_law _count_laws[8];
#endif
static inline double seeded_count(double mean, int sources, int64_t key, int64_t step, int stream) {
    if (mean <= 0) return 0;
    if (sources && mean >= sources) return sources;
    _count_law &law = _count_laws[stream & 7];
    if (mean != law.mean || sources != law.sources) {
        const double q = sources ? mean/sources : 0;
        law.mean = mean; law.sources = sources; law.gain = mean/(1 - q); law.loss = q/(1 - q);
        law.below[0] = law.term = exp(sources ? sources*log1p(-q) : -mean);
        for (int k = 0; k < 3; k++) {
            law.term *= (law.gain - law.loss*k)/(k + 1);
            law.below[k + 1] = law.below[k] + law.term;
        }
    }
    const double u = _seeded_uniform(key, step, stream);
    int count = (u >= law.below[0]) + (u >= law.below[1]) + (u >= law.below[2]);
    for (double term = law.term, below = law.below[3]; u >= below && term > 0; count++) {
        term *= (law.gain - law.loss*count)/(count + 1);
        below += term;
    }
    return count;
}
"""

_NORMAL_C = """
static inline double seeded_normal(int64_t key, int64_t step) {
    return sqrt(-2*log1p(-_seeded_uniform(key, step, -1)))
           *cos(6.283185307179586*_seeded_uniform(key, step, -2));
}
"""


def _uniform(key: Any, step: Any, stream: Any) -> Floats:
    x = np.asarray(key).astype(np.uint64)
    x += np.uint64(int(np.asarray(step).item()) * int(STEP_STRIDE) % 2**64)
    x += np.atleast_1d(stream).astype(np.uint64) * STREAM_STRIDE
    x = (x ^ (x >> np.uint64(30))) * MIX[0]
    x = (x ^ (x >> np.uint64(27))) * MIX[1]
    return ((x ^ (x >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


def _count(mean: Any, sources: Any, key: Any, step: Any, stream: Any) -> Floats:
    """Poisson counts, or binomial ones where `sources` is not 0."""
    u = _uniform(key, step, stream)
    if np.any(sources):
        q = np.where(sources, np.minimum(mean / np.maximum(sources, 1), 1 - 1e-12), 0)
        term = np.exp(np.where(sources, sources * np.log1p(-q), -mean))
        gain, loss = np.where(sources, sources * q, mean) / (1 - q), q / (1 - q)
    else:
        term, gain, loss = np.exp(-mean), mean, 0.0
    counts, below, k = np.zeros(u.shape), term, 0
    while (more := (u >= below) & (term > 0)).any():
        counts += more
        term = term * (gain - loss * k) / (k + 1)
        below, k = below + term, k + 1
    return counts


def _normal(key: Any, step: Any) -> Floats:
    radius = np.sqrt(-2 * np.log1p(-_uniform(key, step, -1)))
    return radius * np.cos(2 * np.pi * _uniform(key, step, -2))


#: ``seeded_count(mean, sources, key, step, stream)`` and ``seeded_normal(key, step)``.
NOISE_FUNCTIONS = {
    "seeded_count": c_function(
        "seeded_count",
        _count,
        _UNIFORM_C + _COUNT_C,
        ("double", "int", "long long", "long long", "int"),
    ),
    "seeded_normal": c_function(
        "seeded_normal", _normal, _UNIFORM_C + _NORMAL_C, ("long long", "long long")
    ),
}
