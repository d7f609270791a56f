"""Execute a Brian2 script up to its first ``run``."""

import os
import runpy
import sys
import traceback
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import matplotlib
from brian2 import MagicNetwork, Network

from bridge.reading.constants import outside_library
from ratenet.brian_internals import device_locked
from spiking.networks.recorder import SpikeRecorder
from spiking.networks.runner import Watch


class ScriptError(Exception):
    """A script failed, or ended without running a network."""


class FirstRun(NamedTuple):
    """What a script was about to run. `scope` holds the variables at that call."""

    network: Network
    duration: Any
    namespace: dict[str, Any]
    scope: dict[str, Any]


class _Reached(BaseException):
    """Unwinds the script; ``except Exception`` does not stop it."""


def first_run(script: Path, arguments: Sequence[str] = ()) -> FirstRun:
    """Execute a script as ``python script`` would, and stop where it would start to simulate.

    It stays on the runtime device, where values exist before a run, and opens no windows.
    """
    reached: list[FirstRun] = []
    process = os.getpid()

    def intercept(
        network: Network,
        duration: Any,
        report: Any = None,
        report_period: Any = None,
        namespace: Any = None,
        profile: Any = None,
        level: int = 0,
    ) -> None:
        if os.getpid() != process:
            # A pool would wait for ever for a worker that `_Reached` has ended.
            raise ScriptError(
                "Its first run is in a worker process. Check a script without a pool."
            )
        frame = outside_library(sys._getframe(level + 1))[0]
        scope = {**frame.f_globals, **frame.f_locals}
        if isinstance(network, MagicNetwork):
            network.check_dependencies()
        kept = Network(name=network.name)
        # If the first run is that of bridge.compare, its recorders are no part of the model.
        kept.objects = {o for o in network.objects if not isinstance(o, SpikeRecorder | Watch)}
        kept.schedule, kept.t_ = network.schedule, network.t_
        reached.append(FirstRun(kept, duration, scope if namespace is None else namespace, scope))
        if isinstance(network, MagicNetwork):
            network.objects.clear()
        raise _Reached

    matplotlib.use("Agg")
    with ExitStack() as stack:
        stack.enter_context(patch.object(Network, "run", intercept))
        stack.enter_context(device_locked())
        stack.enter_context(patch.object(sys, "argv", [str(script), *arguments]))
        stack.enter_context(patch.object(sys, "path", [str(script.resolve().parent), *sys.path]))
        try:
            runpy.run_path(str(script), run_name="__main__")
        except _Reached:
            pass
        except SystemExit as stop:
            if stop.code and not reached:
                raise ScriptError(f"{script} exited before its first run: {stop.code}") from stop
        except Exception as error:
            if not reached:
                trace = _traceback(error, script)
                raise ScriptError(f"{script} failed before its first run:\n{trace}") from error
    if not reached:
        raise ScriptError(f"{script} ended without calling run, so it shows no network.")
    return reached[0]


def _traceback(error: Exception, script: Path) -> str:
    """Return the traceback from the script's own frame on."""
    trace = error.__traceback__
    while trace is not None and trace.tb_frame.f_code.co_filename != str(script):
        trace = trace.tb_next
    return "".join(traceback.format_exception(type(error), error, trace)).rstrip()
