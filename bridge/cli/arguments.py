"""The arguments of the command. Only the standard library is imported, so help comes at once."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path

#: What `--json` takes for standard output, and what `--simulate` holds when it has no value.
STDOUT, AS_IN_SCRIPT = Path("-"), 0.0
# Copies of what heavy modules define; a test holds them equal.
THEORIES = "jump volley diffusion regular linear efficacy master qif sampled".split()  # noqa: SIM905
PRESETS, TOLERANCE = ["wta", "memory", "qif"], 0.05

_SECONDS = {"s": 1.0, "second": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
_CHECK = """\
Predict the rates of a Brian2 script without simulating it.

This executes the script with your permissions, as `python SCRIPT` would, but
skips its runs: check only scripts that you trust. Words after `--` are passed
on to the script, and what it prints goes to standard error."""
_CHECK_END = """\
examples:
  ratebridge check model.py
  ratebridge check model.py --simulate 2s --report model.html
  ratebridge check model.py --whole -- --script-option 3

exit status: 0 with a prediction; 1 if the network cannot be reduced, or no
theory gives a rate; 2 for a wrong argument or a script that fails"""
_EXPLORE = "Open the interactive phase plane of a two-variable rate model."


def parsed(words: list[str]) -> argparse.Namespace:
    """Return the options of a command line, or exit. Times are floats in seconds."""
    end = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(
        prog="ratebridge", description="Spiking Brian2 networks beside their rate models."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    check = commands.add_parser(
        "check",
        help=_CHECK.splitlines()[0],
        usage="%(prog)s SCRIPT [options] [-- ARGUMENTS]",
        description=_CHECK,
        epilog=_CHECK_END,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_check(check)
    _add_explore(commands.add_parser("explore", help=_EXPLORE, description=_EXPLORE))
    options = parser.parse_args(words[:end], argparse.Namespace(passed_on=words[end + 1 :]))
    if options.command == "check" and options.whole:
        if options.at is not None:
            check.error("--at holds one instant, and --whole follows all. Leave out one of them.")
        if options.simulate:
            check.error(
                f"--simulate has the time {options.simulate:g} s, but with --whole the script's "
                "own runs are simulated. Leave out the time."
            )
    return options


def _add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("script", type=_script, metavar="SCRIPT", help="the Brian2 script")
    add = parser.add_argument_group("what to predict").add_argument
    add("--whole", action="store_true", help="follow the script through all its runs")
    add("--at", type=_time, metavar="TIME", help="hold varying input at this time, as in 500ms")
    add(
        "--simulate",
        type=_duration,
        nargs="?",
        const=AS_IN_SCRIPT,
        metavar="TIME",
        help="also simulate, and compare: for 2s, 500ms, ..., or as long as the script does",
    )
    add("--seed", type=_whole(0), metavar="N", help="seed of the simulation's noise")

    add = parser.add_argument_group("how").add_argument
    add(
        "--theory",
        default="auto",
        choices=["auto", *THEORIES],
        metavar="NAME",
        help=f"auto (default), {', '.join(THEORIES)}",
    )
    add(
        "--tolerance",
        type=_tolerance,
        default=TOLERANCE,
        metavar="SHARE",
        help='uncertainty to work towards, as 0.02 or 2%%; "none" for speed (default: 5%%)',
    )
    add(
        "--bins",
        type=_whole(1),
        default=1,
        metavar="N",
        help="read a varying parameter as this many populations",
    )
    add("--no-strict", action="store_true", help="freeze or leave out what cannot be reduced")

    add = parser.add_argument_group("output").add_argument
    add("-v", "--verbose", action="store_true", help="also print the circuit, gains and synchrony")
    add("--report", type=_page, metavar="FILE", help="write one self-contained page (.html)")
    add("--plot", type=_figure, metavar="FILE", help="write a figure (.png, .pdf, .svg)")
    add("--json", type=_output, metavar="FILE", help="write the results; - for standard output")


def _add_explore(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model",
        nargs="?",
        default="wta",
        help=f"a preset ({', '.join(PRESETS)}; default: wta), or SCRIPT.py[:NAME] for a RateModel "
        "with bounds that the script defines",
    )
    parser.add_argument(
        "--save", type=Path, metavar="IMAGE", help="write a picture instead of opening a window"
    )


def _time(text: str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*\*?\s*([a-z]+)", text.strip())
    if not found or found[2] not in _SECONDS or math.isinf(float(found[1])):
        raise argparse.ArgumentTypeError(f"{text!r} is no time. Write it as 2s or 500ms.")
    return float(found[1]) * _SECONDS[found[2]]


def _duration(text: str) -> float:
    if not (time := _time(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is no duration. Write it as 2s or 500ms.")
    return time


def _tolerance(text: str) -> float | None:
    if text.lower() == "none":
        return None
    found = re.fullmatch(r"(\d*\.?\d+)(%?)", text.strip())
    share = float(found[1]) / (100 if found[2] else 1) if found else 0.0
    if not 0 < share <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is no share. Write it as 0.02, 2% or none.")
    return share


def _whole(minimum: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"{text!r} is no whole number from {minimum} up.")
        return int(text)

    return parse


def _script(text: str) -> Path:
    if not Path(text).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text!r}.")
    return Path(text)


def _output(text: str) -> Path:
    """Return an absolute path, since the script may change the working directory."""
    path = Path(text).resolve()
    if text != "-" and (path.is_dir() or not path.parent.is_dir() or path.suffix == ".py"):
        raise argparse.ArgumentTypeError(
            f"cannot write to {text!r}. Name a file other than a script, in a folder that exists."
        )
    return STDOUT if text == "-" else path


def _figure(text: str) -> Path:
    if Path(text).suffix.lower() not in _FIGURES:
        raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(_FIGURES)}.")
    return _output(text)


def _page(text: str) -> Path:
    if Path(text).suffix.lower() not in (".html", ".htm"):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .html.")
    return _output(text)
