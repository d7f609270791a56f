"""Run ``ratebridge check``: do the work, write each output, and choose the exit status."""

import argparse
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import closing, redirect_stdout
from typing import Any

from brian2 import BrianObjectException, DimensionMismatchError

from bridge.cli.arguments import STDOUT
from bridge.cli.summary import Summary
from bridge.cli.terminal import Prefixed, Terminal
from bridge.cli.text import answer_text
from bridge.cli.words import as_flags
from bridge.reading.script.execution import ScriptError
from ratenet.errors import ConvergenceError, UnsupportedError


def run(options: argparse.Namespace) -> int:
    """Check a script, and return the exit status."""
    # With JSON on standard output, all text goes to standard error.
    stream = sys.stderr if options.json == STDOUT else sys.stdout
    summary, status, message = _worked(options)
    if summary and (summary.answer or options.verbose):
        print(answer_text(summary, Terminal.of(stream), options), file=stream, flush=True)
    if message:
        print(message, file=sys.stderr)
    if summary is None:
        return status
    try:
        _write_files(summary, options)
    except OSError as error:
        print(f"ratebridge check: {error}. Name a file that can be written.", file=sys.stderr)
        return 2
    is_missing = summary.answer and any(map(math.isnan, summary.answer.rates.values()))
    return status or int(bool(is_missing))


def _worked(options: argparse.Namespace) -> tuple[Summary | None, int, str]:
    """Return what could be found, the exit status, and the message if something failed."""
    summary, status, message = None, 0, ""
    output = Prefixed(sys.stderr, options.script.name)
    with closing(output), redirect_stdout(output), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            for found in _analysis(options):
                summary = found
        except (UnsupportedError, ConvergenceError) as error:
            status, message = 1, as_flags(str(error))
        except (ScriptError, NameError, ValueError, TypeError, DimensionMismatchError) as error:
            status, message = 2, str(error)
        except BrianObjectException as error:
            status, message = 2, f"{error.__cause__}\n{error}"
    if summary:
        summary.failure = message
        summary.warnings = _unsaid(caught, summary)
    message = f"ratebridge check: {message}" if status else ""
    # A traceback must keep its lines.
    is_prose = status == 1 or "\n" not in message
    return summary, status, Terminal.of(sys.stderr).message(message) if is_prose else message


def _analysis(options: argparse.Namespace) -> Iterator[Summary]:
    if options.whole:
        from bridge.cli.whole import of_all_runs

        return of_all_runs(options)
    from bridge.cli.first import of_first_run

    return of_first_run(options)


def _unsaid(caught: list[Any], summary: Summary) -> list[str]:
    """Return the warnings that repeat no note and no reason."""
    said = (*summary.circuit.notes, *(summary.answer.reasons if summary.answer else ()))
    said += ("stopped early",)  # The extent of an experiment has a sentence of its own.
    texts = (str(own.message) for own in caught if issubclass(own.category, RuntimeWarning))
    return [text for text in dict.fromkeys(texts) if not text.startswith(said)]


def _write_files(summary: Summary, options: argparse.Namespace) -> None:
    with warnings.catch_warnings():
        # These outputs work on what the answer has already warned of.
        warnings.simplefilter("ignore", RuntimeWarning)
        if options.json:
            from bridge.cli.json_results import json_text

            text = json_text(summary)
            print(text) if options.json == STDOUT else options.json.write_text(f"{text}\n")
        if options.plot and summary.answer:
            from bridge.cli.figures import save_plot

            save_plot(summary, options.plot)
        if options.report:
            from bridge.cli.report import page

            options.report.write_text(page(summary), encoding="utf-8")
