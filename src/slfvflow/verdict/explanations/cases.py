"""The scenarios that are searched, with their outcomes: all of them, or else a sample."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import ENDED, ScenarioSet
from slfvflow.simulation.outcome_summary import OutcomeSummary
from slfvflow.simulation.picks import failures_picked, sampling_keys, violations
from slfvflow.support.arrays import Bools, Ints, Longs, numbered

_MOST_SCENARIOS = 250_000
_MOST_STEPS = 25_000_000


class Sides(NamedTuple):
    """The rows that violate one property, and those that keep it."""

    failing: Bools
    passing: Bools
    weights: tuple[float, float] = (1.0, 1.0)
    """For how many of the study's scenarios a row of each side stands."""


@dataclass(frozen=True)
class Cases:
    rows: pl.DataFrame
    steps: Ints
    """`[row, step]`, in the codes of `inputs`."""
    inputs: InputSpace
    """Only the values that occur."""

    @classmethod
    def of(cls, rows: pl.DataFrame, steps: Ints, inputs: InputSpace) -> "Cases":
        used = np.zeros(len(inputs.values) + 1, bool)
        used[steps] = True
        codes = np.append(used[:ENDED].cumsum() - 1, ENDED).astype(np.int32)
        values = tuple(inputs.values[code] for code in np.flatnonzero(used[:ENDED]))
        return cls(rows, codes[steps], replace(inputs, values=values))

    def simplest(self, among: Bools) -> int:
        """The row whose inputs change least often."""
        rows = np.flatnonzero(among)
        changes = np.zeros(len(rows), np.int64)
        for values in self._value_numbers.values():
            changes += np.count_nonzero(np.diff(values[self.steps[rows]]), axis=1)
        return int(rows[changes.argmin()])

    def nearest(self, row: int, among: Bools) -> int | None:
        """The row that differs from `row` in the fewest values. A parameter counts once."""
        if not len(rows := np.flatnonzero(among)):
            return None
        distance = np.zeros(len(rows), np.int64)
        for name, values in self._value_numbers.items():
            span = slice(1 if name in self.inputs.parameters else None)
            distance += (values[self.steps[rows, span]] != values[self.steps[row, span]]).sum(
                axis=1
            )
        return int(rows[distance.argmin()])

    def codes(self, row: int) -> Ints:
        return self.steps[row][self.steps[row] != ENDED]

    @cached_property
    def _value_numbers(self) -> dict[str, Ints]:
        """By code, with one more for the end of a scenario."""
        return {name: numbered([*self.inputs.column(name), None]) for name in self.inputs.names}


def gather(
    outcome_summary: OutcomeSummary, scenarios: ScenarioSet, inputs: InputSpace, names: list[str]
) -> tuple[Cases, dict[str, Sides]]:
    """For the properties called `names`. Failures are sampled apart, as they may be rare."""
    totals, rows = (
        outcome_summary.totals,
        outcome_summary.excerpt().filter(pl.col("status") != "error"),
    )
    drawn = sampling_keys(rows, outcome_summary.seed)
    order = drawn.argsort(kind="stable")
    rows, in_sample = rows[order], np.count_nonzero(drawn <= totals.share)
    room = min(_MOST_SCENARIOS, _MOST_STEPS // scenarios.horizon)
    violating = violations(rows, outcome_summary.columns)

    def failures_of(name: str) -> Longs:
        found = violating[name]
        at_random = max(
            failures_picked(outcome_summary.columns), np.count_nonzero(found < in_sample)
        )
        return found[: at_random if in_sample <= room else min(at_random, room // 2 // len(names))]

    common = np.arange(in_sample if in_sample <= room else room // 2)
    kept = np.unique(np.concatenate([common, *map(failures_of, names)]))
    kept = kept[rows["scenario"].gather(kept).arg_sort().to_numpy()]
    finished = rows["cause"].is_null().to_numpy()[kept] & (kept < len(common))
    verified, sides = totals.statuses["pass"] + totals.statuses["fail"], {}
    for name in names:
        failing = np.isin(kept, failures_of(name))
        passing, failed = finished & ~np.isin(kept, violating[name]), totals.violations[name]
        per_pass = 1.0 if len(common) == verified else (verified - failed) / max(1, passing.sum())
        sides[name] = Sides(failing, passing, (failed / failing.sum(), per_pass))
    rows = rows[kept]
    return Cases.of(rows, scenarios.steps_of(rows["scenario"].to_list()), inputs), sides
