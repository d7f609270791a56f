"""The exact mean field of all-to-all QIF populations."""

from bridge.theories.qif.theory import ExactQIF

__all__ = ["ExactQIF"]
