"""Choose the communication step and the sample period."""

import math
from fractions import Fraction

from slfvflow.models.drivers.base import Setup
from slfvflow.support.errors import UserError
from slfvflow.support.grid import Grid, Origin, divides, fraction_of

MOST_CALLS_A_STEP = 1_000_000
MOST_SAMPLES = 10_000_000
MOST_VALUES = 50_000_000
"""Both are for one scenario, whose whole trace validation and the audit hold in memory."""


def plain_grid(setup: Setup) -> Grid:
    """For a model that takes one step a sample."""
    start = setup.start_time or 0.0
    if period := _period_given(setup):
        return Grid(setup.quantum, period, "config", start_time=start)
    return Grid(setup.quantum, setup.quantum, start_time=start)


def require_room_for_ramps(setup: Setup, held: float, key: str) -> None:
    """For a model that holds its inputs for `held` seconds at a time, which `key` can change."""
    if setup.inputs.ramps and round(setup.quantum / held) < 2:
        raise UserError(
            f"simulator.ramps: the model holds its inputs for the whole quantum, so they cannot "
            f"move within it; set simulator.{key} to a small part of {setup.quantum:g} s"
        )


def fmu_grid(
    setup: Setup, declared: float | None, internal: float | None, start: float, outputs: int
) -> Grid:
    """`declared` and `start` are from the default experiment, and `internal` is the fixed step."""
    step, step_origin = _communication_step(setup, declared, internal)
    calls = round(setup.quantum / step)
    if calls > MOST_CALLS_A_STEP:
        raise UserError(
            f"{setup.label}: a step of {step:g} s takes more than {MOST_CALLS_A_STEP:,} calls a "
            "quantum; set a larger simulator.communication_step"
        )
    period_origin: Origin = "config"
    if not (period := _period_given(setup)):
        fitting = min(MOST_SAMPLES, MOST_VALUES // max(outputs, 1)) // setup.horizon
        samples = largest_divisor(calls, at_most=fitting)
        period = step if samples == calls else fraction_of(setup.quantum, samples)
        period_origin = "step" if samples == calls else "limit"
    start = start if setup.start_time is None else setup.start_time
    return Grid(setup.quantum, period, period_origin, step, step_origin, start)


def _communication_step(
    setup: Setup, declared: float | None, internal: float | None
) -> tuple[float, Origin]:
    span = setup.sample_period or setup.quantum
    name = "simulator.sample_period" if setup.sample_period else "the quantum"
    if step := setup.communication_step:
        if not divides(step, span):
            raise UserError(
                f"simulator.communication_step: {step:g} should divide {name}, {span:g}, into "
                "equal parts"
            )
        span, name = step, "simulator.communication_step"
    if internal and not divides(internal, span):
        raise UserError(
            f"{setup.label}: advances only by its fixedInternalStepSize of {internal:g} s, so it "
            f"cannot complete a step of {span:g} s, and would return early; make {name} a multiple "
            f"of {internal:g}"
        )
    if step:
        return step, "config"
    if internal:
        most = math.floor((declared or internal) / internal * (1 + 1e-9))
        multiple = largest_divisor(round(span / internal), at_most=most)
        return float(Fraction(repr(internal)) * multiple), "declared" if most > 1 else "internal"
    if declared and divides(declared, span):
        return declared, "declared"
    if declared:
        return fraction_of(span, math.ceil(span / declared)), "declared"
    return span, "period" if setup.sample_period else "quantum"


def _period_given(setup: Setup) -> float | None:
    period = setup.sample_period
    if period and setup.horizon * round(setup.quantum / period) > MOST_SAMPLES:
        raise UserError(
            f"simulator.sample_period: {period:g} s gives a scenario more than the limit of "
            f"{MOST_SAMPLES:,} samples"
        )
    return period


def largest_divisor(number: int, at_most: int) -> int:
    tried = range(min(number, at_most, MOST_CALLS_A_STEP), 1, -1)
    return next((divisor for divisor in tried if number % divisor == 0), 1)
