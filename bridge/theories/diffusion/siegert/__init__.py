"""The LIF neuron under Gaussian noise: its rate, irregularity and frequency response."""
