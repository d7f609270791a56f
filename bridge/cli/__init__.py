"""The ``ratebridge`` command. Its work is imported only once the arguments are known to be good."""

import sys
from collections.abc import Sequence
from importlib import import_module

from bridge.cli.arguments import parsed

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    options = parsed(list(sys.argv[1:] if arguments is None else arguments))
    try:
        return int(import_module(f"bridge.cli.{options.command}").run(options))
    except KeyboardInterrupt:
        print("ratebridge: interrupted", file=sys.stderr)
        return 130
