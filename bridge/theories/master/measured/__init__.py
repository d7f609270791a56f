"""Transfer functions of any point neuron, measured in Brian2 and fitted."""
