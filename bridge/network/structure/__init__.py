"""The rate of every neuron on the actual wiring, and what follows for structured networks."""
