"""The second-order master equation, on measured transfer functions of any point neuron."""
