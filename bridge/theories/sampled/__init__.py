"""The mean field of any network: a sample of its own neurons under independent input."""

from typing import TYPE_CHECKING

from ratenet.lazy import load_on_first_use

if TYPE_CHECKING:
    from bridge.theories.sampled.theory import Sampled as Sampled
else:
    load_on_first_use(__name__)
