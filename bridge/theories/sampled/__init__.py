"""The mean field of any network: a sample of its own neurons under independent input."""

from bridge.theories.sampled.theory import Sampled as Sampled
