"""What theories need to give each neuron a rate of its own."""
