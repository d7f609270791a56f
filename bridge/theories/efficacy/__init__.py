"""LIF neurons whose synapses depress or facilitate, through the mean efficacy of a spike."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.efficacy.theory import Efficacy as Efficacy
else:
    load_on_first_use(__name__)
