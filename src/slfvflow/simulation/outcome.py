"""What became of one scenario."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from slfvflow.models.model import Trace
from slfvflow.models.processes.board import MOST_WARNINGS, kind_of_warning
from slfvflow.properties.monitor import Judgement, Monitor
from slfvflow.support.arrays import Ints


class Outcome(NamedTuple):
    outputs: list[float]
    """At the last sample; NaN if the model did not get there."""
    judgement: Judgement
    warnings: tuple[str, ...] = ()
    cause: str | None = None
    """Why the model did not finish."""
    load_fault: str | None = None
    """How the model failed after a LOAD, though it does not from a fresh start."""


def outcome_of(monitor: Monitor, codes: Ints, trace: Trace) -> Outcome:
    """Of a scenario that the model did not finish, only the certain violations count."""
    judgement = monitor.judge_from_start(codes, trace.samples, whole=not trace.cause)
    if not trace.cause:
        return Outcome(trace.samples[-1].tolist(), judgement, with_warnings((), trace.warnings))
    margins = zip(judgement.robustness, judgement.holds, strict=True)
    judgement = judgement._replace(robustness=[math.nan if held else r for r, held in margins])
    return Outcome([math.nan] * trace.samples.shape[1], judgement, cause=trace.cause)


def with_warnings(earlier: tuple[str, ...], more: Iterable[str]) -> tuple[str, ...]:
    """A scenario keeps the first warning of each of the first few kinds."""
    kinds: dict[str, str] = {}
    for text in (*earlier, *more):
        kinds.setdefault(kind_of_warning(text), text)
    return tuple(kinds.values())[:MOST_WARNINGS]
