"""Execute a Brian2 script up to its first run, and predict its rates.

This executes the script with your permissions, as `python SCRIPT` would: check only scripts that
you trust. It then prints the populations that it found, their effective parameters, the predicted
rates, their uncertainty and their reliability. Words after `--` are passed on to the script.

Exit status: 0 if there is a prediction; 1 if the network cannot be reduced, or no theory applies
or converges; 2 for a wrong argument or a script that fails.
"""

import argparse
import re
import sys
import warnings
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import BrianObjectException, DimensionMismatchError, second

from bridge.cli.script import FirstRun, ScriptError, first_run
from bridge.cli.summary import Summary
from bridge.comparison.compare import comparison_of
from bridge.comparison.own_network import run_own_network
from bridge.network.choice import THEORIES
from bridge.network.ladder import TOLERANCE
from bridge.network.prediction import predict
from bridge.network.stimuli import varies
from bridge.reading.reader import read_network
from ratenet.errors import ConvergenceError, UnsupportedError

_SECONDS = {"s": 1.0, "second": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0}
_FIGURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg")
_STDOUT = Path("-")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of ``ratebridge check``."""
    add = parser.add_argument
    add("script", type=_script, metavar="SCRIPT", help="the Brian2 script to execute")
    add("--simulate", type=_duration, metavar="TIME", help="also run it for 2s, 500ms, ...")
    add("--theory", default="auto", choices=["auto", *THEORIES], help="default: auto")
    add(
        "--tolerance",
        type=_tolerance,
        default=TOLERANCE,
        metavar="SHARE",
        help='uncertainty to work towards, as 0.02 or 2%%; "none" for speed (default: 5%%)',
    )
    add(
        "--at",
        type=_time,
        metavar="TIME",
        help="hold varying input at this time (default: mid-run)",
    )
    add("--seed", type=_whole(0), help="seed of the simulation's noise")
    add(
        "--bins",
        type=_whole(1),
        default=1,
        help="read a varying parameter as this many populations",
    )
    add("--no-strict", action="store_true", help="freeze or leave out what cannot be reduced")
    add("--plot", type=_figure, metavar="FILE", help="write a figure (.png, .pdf, .svg)")
    add("--json", type=_output, metavar="FILE", help="write the results; - for standard output")


def run(options: argparse.Namespace) -> int:
    """Check a script, and return the exit status."""
    summary, status = None, 0
    # With JSON on standard output, all text goes to standard error.
    with redirect_stdout(sys.stderr) if options.json == _STDOUT else nullcontext():
        try:
            script = first_run(options.script, options.passed_on)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RuntimeWarning)
                summary = _read(script, options)
                print(summary.circuit_text())
                _analyse(summary, script, options)
        except (UnsupportedError, ConvergenceError) as error:
            status = _fail(str(error).replace("strict=False", "--no-strict"), 1)
        except (ScriptError, NameError, ValueError, TypeError, DimensionMismatchError) as error:
            status = _fail(str(error), 2)
        except BrianObjectException as error:
            status = _fail(f"{error.__cause__}\n{error}", 2)
        if summary is None:
            return status
        summary.add_warnings(w.message for w in caught if issubclass(w.category, RuntimeWarning))
        print(summary.result_text())
        if options.plot and summary.prediction:
            summary.figure().savefig(options.plot, dpi=150)
    if options.json == _STDOUT:
        print(summary.to_json())
    elif options.json:
        options.json.write_text(summary.to_json() + "\n")
    failed = summary.prediction and np.isnan(summary.prediction.table["predicted_hz"]).any()
    return status or int(bool(failed))


def _read(script: FirstRun, options: argparse.Namespace) -> Summary:
    reading = read_network(
        script.network,
        namespace=script.namespace,
        strict=not options.no_strict,
        bins=options.bins,
        variables=script.scope,
    )
    return Summary(options.script, reading)


def _analyse(summary: Summary, script: FirstRun, options: argparse.Namespace) -> None:
    circuit = summary.reading.circuit
    if varies(circuit):
        summary.at = script.duration / 2 if options.at is None else options.at
    choice = {"theory": options.theory, "tolerance": options.tolerance}
    summary.prediction = predict(summary.reading, at=summary.at, **choice)
    if options.simulate is not None:
        recordings = run_own_network(summary.reading, options.simulate, None, options.seed)
        summary.comparison = comparison_of(circuit, recordings, [summary.prediction])


def _fail(message: str, status: int) -> int:
    print(f"ratebridge check: {message}", file=sys.stderr)
    return status


def _time(text: str) -> Any:
    found = re.fullmatch(r"(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*\*?\s*([a-z]+)", text.strip())
    if not found or found[2] not in _SECONDS:
        raise argparse.ArgumentTypeError(f"{text!r} is no time. Write it as 2s or 500ms.")
    return float(found[1]) * _SECONDS[found[2]] * second


def _duration(text: str) -> Any:
    if not 0 < float(time := _time(text)) < np.inf:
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


def _whole(minimum: int) -> Any:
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
    return _STDOUT if text == "-" else path


def _figure(text: str) -> Path:
    if Path(text).suffix.lower() not in _FIGURES:
        raise argparse.ArgumentTypeError(f"{text!r} must end in one of {', '.join(_FIGURES)}.")
    return _output(text)
