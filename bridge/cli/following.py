"""Follow a run or an experiment in time, and find a steady state for the outputs that need one."""

import argparse
import warnings
from contextlib import suppress
from typing import Any

from bridge.cli.summary import Summary
from bridge.network.prediction import predict
from ratenet.errors import ConvergenceError, SizeLimitError, UnsupportedError


def choices(options: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of `predict` that the command line sets."""
    return {"theory": options.theory, "tolerance": options.tolerance}


def follow(summary: Summary, subject: Any, duration: Any, options: argparse.Namespace) -> str:
    """Give the summary its time course, or else return why there is none."""
    from bridge.network.time_course import time_course

    try:
        course = time_course(subject, duration, theory=options.theory)
        # A course is judged on first use, and that can fail too.
        _ = course.reasons
    except SizeLimitError:
        return "the run is too long for one to fit into memory."
    except (UnsupportedError, ConvergenceError) as error:
        return str(error)
    summary.course = course
    return ""


def hold_if_needed(
    summary: Summary, subject: Any, options: argparse.Namespace, start: Any = None
) -> None:
    """Add the state at ``summary.at``. The course is the answer, whatever becomes of this."""
    if options.json or options.report or options.verbose:
        quiet = warnings.catch_warnings(action="ignore")
        with quiet, suppress(UnsupportedError, ConvergenceError):
            summary.prediction = predict(subject, at=summary.at, start=start, **choices(options))
