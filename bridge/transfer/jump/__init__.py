"""The LIF neuron under finite jumps, as a Markov chain on a voltage grid."""
