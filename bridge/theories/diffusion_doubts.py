"""Where the assumptions of the diffusion theory fail."""

from bridge.response.nyquist import Stability
from bridge.theories.lif import LIFArrays
from ratenet.checks import Floats


def diffusion_doubts(lif: LIFArrays, stability: Stability, rates: Floats) -> list[str]:
    """Return the reasons not to trust the theory's rates."""
    if stability.oscillatory:
        return [
            f"oscillation: the asynchronous state gives way to {float(stability.frequency):.3g} Hz"
        ]
    return []
