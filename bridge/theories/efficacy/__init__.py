"""LIF neurons whose synapses depress or facilitate, through the mean efficacy of a spike."""

from bridge.theories.efficacy.theory import Efficacy as Efficacy
