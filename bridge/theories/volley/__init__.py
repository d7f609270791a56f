"""The jump theory for populations of finite size, whose neurons share fluctuations."""

from bridge.theories.volley.theory import Volley

__all__ = ["Volley"]
