"""The LIF neuron under finite jumps, as a Markov chain on a voltage grid.

Only the innermost loops are compiled, and they avoid array expressions: numba optimizes each caller
anew with all that it calls, so deep chains of compiled functions make the first use slow.
"""
