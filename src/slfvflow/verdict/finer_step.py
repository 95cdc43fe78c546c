"""When nobody has named an FMU's communication step, see whether a much finer one matters."""

import time
from dataclasses import dataclass, field, replace

import numpy as np

from slfvflow.models.drivers.timing import MOST_CALLS_A_STEP
from slfvflow.models.processes.host import Host
from slfvflow.simulation.bench import Bench, Recorded, for_about
from slfvflow.simulation.outcome import Outcome, outcome_of
from slfvflow.support.arrays import Floats
from slfvflow.support.grid import fraction_of
from slfvflow.support.sequences import in_turn
from slfvflow.verdict.survey import Survey

_TIMES_FINER = 100
_MOST_SCENARIOS = 10
_CLEAR_CHANGE = 0.02
"""As a share of the range over which an output moves."""
_ROUNDING = 1e-9


@dataclass
class FinerStep:
    step: float
    study_step: float
    reversal: str | None = None
    """A scenario that shows the verdict to be another at this step."""
    changes: list[str] = field(default_factory=list)
    """What else was not the same."""

    def caveat(self) -> str | None:
        if not self.changes:
            return None
        return (
            f"The FMU declares no step, and was stepped by {self.study_step:g} s. With "
            f"{self.step:g} s, {self.changes[0]}. Set simulator.communication_step."
        )

    def statement(self, failures: str) -> str:
        """Why there is no verdict. `failures` says how many failed, as in "3 of 9 scenarios"."""
        return (
            f"The verdict depends on the communication step, which the FMU does not declare: "
            f"with {self.study_step:g} s, {failures} failed, "
            f"but with {self.step:g} s, {self.reversal}. Set simulator.communication_step."
        )


def try_finer_step(bench: Bench, survey: Survey, seconds: float) -> FinerStep | None:
    grid, config = bench.validation.grid, bench.model.config
    if not (grid.step and grid.step_is_a_guess):
        return None
    times = min(_TIMES_FINER, MOST_CALLS_A_STEP // round(grid.quantum / grid.step))
    found = FinerStep(fraction_of(grid.step, times), grid.step)
    telling = in_turn(survey.counterexamples, survey.closest, survey.extremes, survey.passes)
    chosen = list({each.scenario: each for each in telling}.values())

    finer = config.model_copy(update={"communication_step": found.step})
    fails: dict[bool, list[str]] = {True: [], False: []}
    pairs = []
    with Host(replace(bench.model, config=finer)) as host:
        monitor = None
        for before in for_about(seconds, chosen[:_MOST_SCENARIOS]):
            codes, began = bench.scenarios.find(str(before.scenario)), time.monotonic()
            coarse = bench.host.straight(codes).samples
            host.timeout = 10 + 3 * times * (time.monotonic() - began)
            trace = host.straight(codes)
            monitor = monitor or bench.monitor_on(host.started.grid)
            now = outcome_of(monitor, codes, trace)
            violated = _violations(before, now, monitor.names)
            if now.cause and not violated:
                found.changes.append(f"scenario {before.scenario} could not be run: {now.cause}")
            elif violated or before.violated:
                turn = f"violates {', '.join(violated)}" if violated else "passes"
                fails[bool(violated)].append(f"scenario {before.scenario} {turn}")
            each = monitor.grid.samples_a_step // grid.samples_a_step
            fine = trace.samples[each - 1 :: each]
            pairs.append(np.stack([coarse[: len(fine)], fine[: len(coarse)]]))

    if bool(fails[True]) != bool(survey.failed):
        found.reversal = next(iter(fails[not survey.failed]), None)
    if pairs and (change := _clearest_change(np.concatenate(pairs, axis=1), bench.model.outputs)):
        found.changes.insert(0, change)
    return found


def _violations(before: Recorded, now: Outcome, names: tuple[str, ...]) -> list[str]:
    """A margin that only rounding has moved across zero counts as it did before."""
    robustness, holds, *_ = now.judgement
    same = np.isclose(before.robustness, robustness, rtol=0, atol=_ROUNDING)
    return [
        name
        for name, held, unmoved in zip(names, holds, same, strict=True)
        if (name in before.violated if unmoved else not held)
    ]


def _clearest_change(both: Floats, outputs: tuple[str, ...]) -> str | None:
    """`both` has the samples at the study's step, and those of the same times at the finer one."""
    if not both.size:
        return None
    both = np.nan_to_num(both, posinf=0.0, neginf=0.0)
    ranges = np.ptp(both, axis=(0, 1)) + 1e-6 * np.abs(both).max(axis=(0, 1)) + _ROUNDING
    shares = np.abs(both[0] - both[1]) / ranges
    row, place = np.unravel_index(shares.argmax(), shares.shape)
    if shares[row, place] < _CLEAR_CHANGE:
        return None
    return f"'{outputs[place]}' is {both[1, row, place]:.4g} where it was {both[0, row, place]:.4g}"
