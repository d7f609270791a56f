"""What the author of a network can do about each kind of refusal, short of giving up on it."""

_EXACT = "pass exact=None to bridge.read, which keeps this"
_OWN_CODE = (
    "give these synapses one on_pre and no run_regularly, and let their code use only their own "
    "variables and those of the two neurons; such code is kept as it is"
)
#: The topics that a reading of statistics alone refuses, and a more exact one can keep.
_KEPT_IF_EXACT = {"plasticity", "summed variable", "synaptic effect", "spatial structure"}
_KEPT_IF_EXACT |= {"varying current"}
_REMEDIES = {
    "plasticity": _OWN_CODE,
    "summed variable": f"sum directly from neurons onto neurons, into a name_post; {_OWN_CODE}",
    "synaptic effect": (
        "do in the neuron's reset what a spike does to the neuron that fired it, and the rest in "
        "one on_pre that changes only the target and the synapse"
    ),
    "linked variable": (
        "carry the signal by Synapses with a (summed) variable, or write its equation into the "
        "neurons that read it"
    ),
    "regular update": (
        "write it into the equations: a change as a differential equation, a value as a "
        "subexpression, and a stimulus as a TimedArray"
    ),
    "scheduled update": "make the value a TimedArray, or set it between two runs",
    "network operation": (
        "make a stimulus a TimedArray, and a coupling Synapses with a (summed) variable"
    ),
    "varying weight": (
        "let it add a constant weight to a conductance or a current, and write the rest into the "
        "neuron's equations"
    ),
    "input rate": "give the rates as numbers, a TimedArray or an expression in t",
    "custom event": "write its effect into the equations or the reset, as with clip(...)",
    "compartments": "write each compartment as one more equation of a NeuronGroup",
    "inactive part": "set its active to True, or that of the whole group to False",
    "unknown object": "write what it does into the equations of a NeuronGroup or of Synapses",
    "added object": "add it to the Circuit as a Projection or an Input, and build that",
    "unread statement": (
        "move it into the equations of the spiking neurons, or of the Synapses between them"
    ),
}


def remedy(topic: str, exact: bool | None) -> str:
    """Return what to do about the refusals of one topic; empty if nothing is known."""
    return _EXACT if exact is False and topic in _KEPT_IF_EXACT else _REMEDIES.get(topic, "")
