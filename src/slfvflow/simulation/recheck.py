"""Set an outcome beside a fresh run of its scenario. The audit and the spot check both do so."""

from typing import NamedTuple

import numpy as np

from slfvflow.models.comparison import first_difference
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import FreshRun
from slfvflow.models.processes.host import Host
from slfvflow.simulation.outcome import Outcome, outcome_of
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.errors import UserError

_ATTEMPTS = 2
ROUNDING = 1e-6
"""A larger difference is not put down to the kind of processor."""


class Recorded(NamedTuple):
    """An outcome as it was written down. What the model did not get to is NaN."""

    scenario: int | str
    violated: list[str]
    outputs: list[float]
    robustness: list[float]
    finished: bool


class Recheck(NamedTuple):
    run: FreshRun
    outcome: Outcome
    difference: str | None
    """How this outcome differs from the recorded one, if it does."""


def recheck(
    validated: ValidatedModel, recorded: Recorded, codes: Ints, tolerance: float
) -> Recheck:
    host, timeout = validated.host, validated.host.timeout
    if recorded.finished:
        # In the campaign the limit began anew at each LOAD, so each step may have used it up.
        host.timeout = timeout * len(codes)
    try:
        run = _run_unless_killed(host, codes)
    finally:
        host.timeout = timeout
    outcome = outcome_of(validated.monitor, run)
    return Recheck(run, outcome, _difference(validated, recorded, outcome, tolerance))


def differs_by_rounding(recorded: Recorded, fresh: Outcome) -> bool:
    if not recorded.finished or fresh.cause:
        return False
    return not first_difference(*_numbers_of(recorded, fresh), ROUNDING)


def _run_unless_killed(host: Host, codes: Ints) -> FreshRun:
    """A kill from outside says nothing of the outcome, and must not cost the earlier work."""
    for _ in range(_ATTEMPTS):
        run = host.run_afresh(codes)
        if not (run.cause and came_from_outside(run.cause)):
            return run
    raise UserError(
        f"{host.model.config.label}: an outcome could not be checked, as {run.cause}; "
        "all outcomes are kept, so run again"
    )


def _difference(
    validated: ValidatedModel, recorded: Recorded, fresh: Outcome, tolerance: float
) -> str | None:
    properties = validated.monitor.names
    violated = [
        name for name, held in zip(properties, fresh.judgement.holds, strict=True) if not held
    ]
    other_violations = (
        f"it violated {', '.join(recorded.violated) or 'nothing'} in the campaign, "
        f"but {', '.join(violated) or 'nothing'} from a fresh start"
    )
    if not recorded.finished:
        # How far a model gets before a timeout is a matter of chance, so any violation will do.
        return None if violated else other_violations
    if fresh.cause:
        return f"from a fresh start it fails: {fresh.cause}"
    if violated != recorded.violated:
        return other_violations

    before, now = _numbers_of(recorded, fresh)
    if place := first_difference(before, now, tolerance):
        name = [*validated.model.outputs, *properties][place[1]]
        return (
            f"'{name}' was {float(before[place])!r} in the campaign, "
            f"but {float(now[place])!r} from a fresh start"
        )
    return None


def _numbers_of(recorded: Recorded, fresh: Outcome) -> tuple[Floats, Floats]:
    """Each is one row: the outputs, and then the robustness of each property."""
    before = recorded.outputs + recorded.robustness
    now = fresh.outputs + fresh.judgement.robustness
    return np.array([before]), np.array([now])
