"""Choose a system's communication step and start time, and the step of each component."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction

from slfvflow.config.system_structure import Component, SystemStructure
from slfvflow.models.drivers.base import Setup
from slfvflow.models.drivers.fmu.description import Experiment
from slfvflow.models.drivers.timing import fmu_grid
from slfvflow.support.errors import UserError
from slfvflow.support.grid import Grid, divides, fraction_of


def declared_step(system: SystemStructure, experiments: Iterable[Experiment]) -> float | None:
    """That of the SSP file, or else the shortest that an FMU declares."""
    steps = (each.step or each.internal_step for each in experiments)
    return system.step or min(filter(None, steps), default=None)


def system_grid(
    setup: Setup, system: SystemStructure, experiments: Mapping[str, Experiment], outputs: int
) -> Grid:
    """`experiments` has those of the FMUs, by component."""
    declared = declared_step(system, experiments.values())
    if own_steps := [each.step for each in system.components.values() if each.step]:
        span = float(_common_divisor(setup.sample_period or setup.quantum, *own_steps))
        declared = fraction_of(span, math.ceil(span / (declared or span) * (1 - 1e-9)))
    start = _start_time(setup, system, experiments)
    return fmu_grid(replace(setup, start_time=start), declared, None, start, outputs)


def step_multiple(component: Component, step: float, experiment: Experiment | None) -> int:
    """How many steps of the system make one of `component`."""
    internal = experiment.internal_step if experiment else None
    if not component.step:
        if not internal or divides(internal, step):
            return 1
        # It can stop only where its own step ends too.
        return round(_nearest_fraction(internal) / _common_divisor(internal, step))
    for part, words in (step, "the communication step"), (internal, "its fixedInternalStepSize"):
        if part and not divides(part, component.step):
            raise UserError(
                f"{component.place}.step: {component.step:g} s should be a multiple of {words}, "
                f"{part:g} s; change it, or simulator.communication_step"
            )
    return round(component.step / step)


def _start_time(
    setup: Setup, system: SystemStructure, experiments: Mapping[str, Experiment]
) -> float:
    for start in setup.start_time, system.start_time:
        if start is not None:
            return start
    starts = {experiment.start: name for name, experiment in experiments.items()}
    if len(starts) > 1:
        times = ", ".join(f"{name} at {start:g} s" for start, name in starts.items())
        raise UserError(
            f"simulator.system: the FMUs start at different times ({times}); "
            "set simulator.start_time"
        )
    return next(iter(starts), 0.0)


def _nearest_fraction(seconds: float) -> Fraction:
    """A third stays a third."""
    return Fraction(seconds).limit_denominator(10**12)


def _common_divisor(*seconds: float) -> Fraction:
    """The longest time that divides them all."""
    times = list(map(_nearest_fraction, seconds))
    ticks_a_second = math.lcm(*(time.denominator for time in times))
    return Fraction(math.gcd(*(int(time * ticks_a_second) for time in times)), ticks_a_second)
