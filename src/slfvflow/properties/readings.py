"""What the summary says of how the properties were read."""

from collections.abc import Iterator

from slfvflow.properties.monitor import Monitor
from slfvflow.properties.spellings import spellings_in


def readings_of(monitor: Monitor) -> Iterator[str]:
    for written, meaning, _ in spellings_in(monitor.formulas.values()):
        if written != meaning:
            yield f"'{written}' is read as '{meaning}', ignoring case."
    for name, outputs in monitor.unseen_at_time_zero.items():
        if outputs:
            yield (
                f"'{name}' compares {', '.join(outputs)} with something that has no value at "
                "time 0, so that comparison starts a sample later."
            )
    for name, outputs in monitor.in_cases_at_time_zero.items():
        if outputs:
            yield (
                f"'{name}' judges {', '.join(outputs)} by cases that depend on something with no "
                "value at time 0, so those cases start a sample later."
            )
