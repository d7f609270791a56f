"""The ``ratebridge`` command. Its work is imported only once the arguments are known to be good."""

import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from bridge.cli.arguments import parsed

__all__ = ["main"]

# Python's 700 would start the collector hundreds of times while numba loads.
_YOUNG_OBJECTS = 50_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = parsed(list(sys.argv[1:] if arguments is None else arguments))
    try:
        load = _load_for_good if arguments is None else import_module
        return int(load(f"bridge.cli.{options.command}").run(options))
    except KeyboardInterrupt:
        print("ratebridge: interrupted", file=sys.stderr)
        return 130


def _load_for_good(module: str) -> Any:
    """Import a module in a process of our own, and hide all that it makes from the collector.

    Those objects last to the end, and visiting them again and again takes a quarter of a check.
    """
    gc.disable()
    try:
        return import_module(module)
    finally:
        gc.freeze()
        gc.set_threshold(_YOUNG_OBJECTS)
        gc.enable()
