"""The LIF neuron under finite jumps, as a Markov chain on a voltage grid.

Each kernel adds a tenth to a whole second to the first use, so only hot loops are compiled; what
runs once for a chain is plain Python. Kernels take few arrays, allocate little, and index with
unsigned offsets in place of slices and array expressions, which all compile slowly.
"""
