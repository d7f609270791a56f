"""The theories "jump" and "volley": LIF networks as Markov chains of their voltages."""
