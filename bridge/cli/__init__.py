"""The ``ratebridge`` command."""

import argparse
import sys
from collections.abc import Sequence

from bridge.cli import check, explore

__all__ = ["main"]

_COMMANDS = {"check": check, "explore": explore}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    end = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(
        prog="ratebridge", description="Spiking Brian2 networks beside their rate models."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        text = module.__doc__ or ""
        module.add_arguments(
            commands.add_parser(
                name,
                help=text.splitlines()[0],
                description=text,
                formatter_class=argparse.RawDescriptionHelpFormatter,
            )
        )
    options = parser.parse_args(words[:end], argparse.Namespace(passed_on=words[end + 1 :]))
    try:
        return int(_COMMANDS[options.command].run(options))
    except KeyboardInterrupt:
        print("ratebridge: interrupted", file=sys.stderr)
        return 130
