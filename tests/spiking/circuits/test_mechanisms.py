import pytest

from spiking.circuits.mechanisms import neuron_mechanisms, synapse_mechanisms

X = "dx/dt = (1 - x)/tau : 1 (event-driven)\n"
U = "du/dt = -u/tau : 1 (event-driven)\n"
GATE = "ds/dt = -s/tau + a*x*(1 - s) : 1\ndx/dt = -x/tau : 1\ntotal_post = s : 1 (summed)"


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ((X, "v += w*x; x *= 1 - U"), ("depression",)),
        (("dx/dt = -x/tau : 1", "v -= J*(1 - x); x += (1 - x)/2"), ("depression",)),
        ((U, "u += U*(1 - u); v += w*u"), ("facilitation",)),
        ((X + U, "u += U*(1 - u); r = u*x; x -= r; v += w*r"), ("depression", "facilitation")),
        ((X, "efficacy = U*x; x -= U*x"), ("depression",)),
        ((X, "v += own_function(x); x *= 0.5"), ()),
        (("w : 1", "v += w", "w += 0.1"), ("STDP",)),
        (("I_post = g*(v_pre - v_post) : 1 (summed)", ""), ("gap junctions",)),
        ((GATE, "x += 1"), ("saturating gates",)),
        ((GATE.replace("total", "s_NMDA"), "x += 1"), ("NMDA",)),
        (("dg/dt = -g/tau : 1\nI_post = g : 1 (summed)", "g += w"), ()),
    ],
)
def test_synapses(code, names):
    assert synapse_mechanisms(*code) == names


@pytest.mark.parametrize(
    ("drift", "threshold", "names"),
    [
        ("-v - a", "v > 1", ("adaptation",)),
        ("-v", "v > 1 + a", ("an adaptive threshold",)),
        ("-v", "v > 1", ()),
        ("-v/(1 + exp(-0.062*v)/3.57)", "v > 1", ("NMDA",)),
    ],
)
def test_neurons(drift, threshold, names):
    equations = f"dv/dt = ({drift})/tau : 1\nda/dt = -a/tau : 1"
    assert neuron_mechanisms(equations, threshold, "v -= 1; a += b") == names
