"""Execute a Brian2 script up to its first ``run``."""

from bridge.reading.script.execution import ScriptError
from bridge.reading.script.first import FirstRun, first_run

__all__ = ["FirstRun", "ScriptError", "first_run"]
