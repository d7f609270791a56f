"""Functions of time that drive rate models and spiking networks alike."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from ratenet.stimuli.samples import as_stimulus, noise, sampled
    from ratenet.stimuli.stimulus import Stimulus, constant
    from ratenet.stimuli.waveforms import pulse_gamma, pulse_train, ramp, sine, step
else:
    load_on_first_use(__name__)

__all__ = [
    "Stimulus",
    "as_stimulus",
    "constant",
    "noise",
    "pulse_gamma",
    "pulse_train",
    "ramp",
    "sampled",
    "sine",
    "step",
]
