"""Write today's answers into stored/corrected.json, where they differ from those of the release.

Run `python -m tests.release.correct "pair jump" ...` for the cases that a correction changes, or
without arguments for all. Give the reason in `WHY` of test_theories.py, and read the diff.
"""

import json
import sys

from . import record, test_theories, theories


def corrected(case, found):
    released = test_theories.RELEASED[case]
    return test_theories.differences(released, found, test_theories.tolerance_of(released))


def write(corrections):
    kept = (case for case in test_theories.RELEASED if corrections.get(case))
    lines = (
        f"{json.dumps(case)}: {json.dumps(dict(sorted(corrections[case].items())))}"
        for case in kept
    )
    (record.STORED / "corrected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    cases = sys.argv[1:] or test_theories.RELEASED
    found = {case: corrected(case, theories.answers(*case.split())) for case in cases}
    write(test_theories.CORRECTED | found)
