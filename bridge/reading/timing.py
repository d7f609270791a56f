"""Note statements that run on another clock, or in another slot, than a circuit's would."""

from brian2 import second

from bridge.reading.findings import Findings
from bridge.reading.program import Program, Statement

#: For each role, the slot in which a circuit runs it, and then those that come to the same.
_SLOTS = {
    "equation": ("groups", "before_groups", "after_groups"),
    "summed": ("groups",),
    # An operation sees the same state anywhere between the resets and the next update.
    "coupling": (
        "start",
        "before_start",
        "after_start",
        "before_groups",
        "after_resets",
        "before_end",
        "end",
        "after_end",
    ),
    "threshold": ("thresholds",),
    "pathway": (
        "synapses",
        "before_synapses",
        "after_synapses",
        "after_thresholds",
        "before_resets",
    ),
    "event": ("resets", "after_resets"),
}


def check_timing(program: Program, dt: float, findings: Findings) -> None:
    """Check all represented statements but the regular ones, which their reader checks."""
    for statement in program.represented:
        is_event_driven = statement.runner is statement.group
        if statement.role not in _SLOTS or is_event_driven:
            continue
        check_slot(statement, statement.role, findings)
        # A pathway has the clock of its source, which has a note of its own.
        if statement.interval != dt and statement.role != "pathway":
            text = f"has dt = {statement.runner.clock.dt}, and is read with {dt * second}"
            findings.approximate("time step", statement.group, text)


def check_slot(statement: Statement, role: str, findings: Findings) -> None:
    """Note a statement that was moved within the step, which changes what a reset discards."""
    if (when := statement.runner.when) not in _SLOTS[role]:
        text = f"has when={when!r}, and is read as having when={_SLOTS[role][0]!r}"
        findings.approximate("schedule", statement.runner, text)
