"""Lists of synapses as sparse matrices, and the patterns in them."""
