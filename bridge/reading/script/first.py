"""Execute a Brian2 script up to its first ``run``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from brian2 import Network, second

from bridge.reading.script.execution import RunCall, checked_script, execute
from bridge.reading.script.guard import Guard
from ratenet.brian_internals import device_locked


class FirstRun(NamedTuple):
    """What a script was about to run.

    Attributes
    ----------
    network, duration, namespace
    scope
        The variables at that call.
    line, file
        Where it is.
    may_run_again
        Whether the source shows a further run that could follow.
    restored
        The files that the script had overwritten or deleted by then, and that were put back.
    """

    network: Network
    duration: Any
    namespace: dict[str, Any]
    scope: dict[str, Any]
    line: int
    file: Path
    may_run_again: bool
    restored: tuple[Path, ...]


def first_run(script: Path, arguments: Sequence[str] = ()) -> FirstRun:
    """Execute a script as ``python script`` would, and stop where it would start to simulate.

    It stays on the runtime device, where values exist before a run, and opens no windows. The
    preferences and the time step that it has set remain, so that its network can be run.
    """
    script, arguments = checked_script(script, arguments)
    guard, reached = Guard(script), []

    def stop(call: RunCall) -> None:
        kept = Network(name=call.network.name)
        kept.objects = set(call.objects)
        kept.schedule, kept.t_ = call.network.schedule, call.network.t_
        reached.append((kept, call.duration * second, dict(call.namespace), call.scope))
        guard.final = True
        guard.halt("runs")

    with device_locked():
        execute(guard, arguments, stop)
    assert guard.stop is not None
    line, file, _, may_run_again = guard.stop
    return FirstRun(*reached[0], line, file, may_run_again, guard.restored)
