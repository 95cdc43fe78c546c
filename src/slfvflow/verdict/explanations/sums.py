"""An input adds up to some level, or an event comes some number of times.

A count is the sum of 1 for each step of the event. "Or less" is "or more" of the negated amounts.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import ENDED
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Bools, Ints, Longs
from slfvflow.verdict.explanations.conditions import Candidates, Shortlist, seconds
from slfvflow.verdict.explanations.criteria import Criterion, are_ordered, quoted
from slfvflow.verdict.explanations.screening import (
    LONGEST_WINDOW,
    Drawn,
    highest_by_any,
    some_bounds,
)

_NO_WINDOW = -(2**62)
"""The measure of a scenario that is shorter than a full window."""
_MOST_OPERATIONS = 400_000_000
"""On single steps, in the first look."""
_FEWEST_AMOUNTS, _MOST_AMOUNTS = 32, 128
_KEPT_OF_AN_AMOUNT, _KEPT = 4, 16
"""By each of two scores."""
_STEPS_AT_ONCE = 1_000_000
_EXACT_DIGITS, _ROUNDED_DIGITS = 10, 7
_MOST_PLAIN_DIGITS = 20
_SMALLEST, _LARGEST = 1e-100, 1e100


@dataclass(frozen=True, eq=False)
class Amount:
    """What each step adds."""

    subject: str
    """Such as `inflow`, or `event is fault`."""
    term: str
    """The same in a formula."""
    by_code: NDArray[Any]
    """In units of the last decimal. Floats, if the values have too many digits for that."""
    size: int = 2
    """That of the criterion that is counted. A count of one value is simpler than a sum."""
    is_count: bool = False
    decimals: int = 0
    sign: int = 1

    def negated(self) -> "Amount":
        return replace(self, by_code=-self.by_code, sign=-self.sign)

    def bound_as_text(self, bound: int) -> str:
        """The sum at which the measure reaches `bound`. Floats are rounded to the measure."""
        # So a sum of floats reaches the bound from half a unit below.
        units = bound - Decimal("0.5") if self.by_code.dtype == float else Decimal(bound)
        level = (self.sign * units).scaleb(-self.decimals).normalize()
        if abs(level.adjusted()) > _MOST_PLAIN_DIGITS:
            return f"{level:e}"
        return f"{level:f}" if level else "0"  # and not "-0"


class SummedSteps(Enum):
    """The steps that are added up."""

    SO_FAR = auto()  # from the start to any step
    WHOLE = auto()  # from the start to the end
    WINDOW = auto()  # any window, also one that the start cuts short
    FULL_WINDOW = auto()  # any window that it does not


class SumCondition(NamedTuple):
    amount: Amount
    summed: SummedSteps
    window: int
    """In steps, or 0."""
    bound: int

    @property
    def size(self) -> int:
        """With a window it counts double, as a run does."""
        return self.amount.size * (2 if self.window else 1)

    @property
    def question(self) -> Hashable:
        return self.amount, self.summed

    def matches(self, steps: Ints) -> Bools:
        parts = np.array_split(steps, ceil_div(steps.size, _STEPS_AT_ONCE))
        measures = [_Totals(self.amount, part).greatest(self.summed, self.window) for part in parts]
        return np.concatenate(measures) >= self.bound

    def words(self, quantum: float) -> str:
        amount, level = self.amount, self.amount.bound_as_text(self.bound)
        window = seconds(self.window, quantum)
        summed = {
            SummedSteps.SO_FAR: "at some time, from the start",
            SummedSteps.WHOLE: "in all",
            SummedSteps.WINDOW: f"within {window} s",
            SummedSteps.FULL_WINDOW: f"over a full {window} s",
        }[self.summed]
        if amount.is_count:
            more = "more" if amount.sign > 0 else "fewer"
            return f"{amount.subject} at {level} or {more} steps {summed}"
        more = "more" if amount.sign > 0 else "less"
        return f"{amount.subject} adds up to {level} or {more} {summed}"

    def formula(self, quantum: float) -> str:
        amount, window = self.amount, seconds(self.window, quantum)
        arguments = f"{amount.term}, {window}" if self.window else amount.term
        total = f"{'count' if amount.is_count else 'sum'}({arguments})"
        test = f"{total} {'>=' if amount.sign > 0 else '<='} {amount.bound_as_text(self.bound)}"
        if self.summed is SummedSteps.FULL_WINDOW:
            return f"eventually[{window}:inf]({test})"
        can_fall_back = self.summed is SummedSteps.WHOLE and amount.by_code.min() < 0
        return f"eventually(always({test}))" if can_fall_back else f"eventually({test})"


class _Totals:
    """Of one amount in some scenarios."""

    def __init__(self, amount: Amount, steps: Ints) -> None:
        by_code, horizon = np.append(amount.by_code, 0), steps.shape[1]
        if by_code.dtype != float and np.abs(by_code).max() * horizon < 2**15:
            by_code = by_code.astype(np.int16)  # Several times quicker.
        self._before = np.zeros((horizon + 1, len(steps)), by_code.dtype)
        """`[step, scenario]`: the sum of the steps before that one."""
        self._before[1:] = by_code.take(steps).cumsum(axis=1, dtype=by_code.dtype).T
        self._is_before_end = (steps != ENDED).T if (steps[:, -1] == ENDED).any() else None

    def greatest(self, summed: SummedSteps, window: int) -> Longs:
        """The greatest such sum in each scenario."""
        before = self._before
        if summed is SummedSteps.WHOLE:
            return _rounded(before[-1])
        if summed is SummedSteps.SO_FAR:
            return _rounded(before[1:].max(axis=0))
        sums = before[window:] - before[:-window]
        if self._is_before_end is not None:
            sums = np.where(self._is_before_end[window - 1 :], sums, np.int64(_NO_WINDOW))
        greatest = sums.max(axis=0)
        if summed is SummedSteps.WINDOW:
            greatest = np.maximum(greatest, before[1:window].max(axis=0))
        return _rounded(greatest)


def amounts_of(inputs: InputSpace, criteria: Sequence[Criterion]) -> list[Amount]:
    """For the inputs that `criteria` are of, and then for each criterion. None is of a ramp."""
    names = dict.fromkeys(each.name for each in criteria)
    of_inputs = [_amount_of_input(name, inputs.column(name)) for name in names]
    counts = [
        Amount(each.clause, each.formula, each.holds.astype(np.int8), each.size, is_count=True)
        for each in criteria[:_MOST_AMOUNTS]
    ]
    return [*filter(None, of_inputs), *counts]


def _amount_of_input(name: str, column: list[Any]) -> Amount | None:
    distinct = set(column)
    # The sum of an input with two values says no more than a count.
    if len(distinct) <= 2 or not are_ordered(column):
        return None
    if not _SMALLEST < (largest := max(map(abs, distinct))) < _LARGEST:
        return None
    values, whole_digits = np.array(column, float), math.floor(math.log10(largest)) + 1
    for decimals in range(_EXACT_DIGITS - whole_digits + 1):
        units = np.rint(values * 10.0**decimals)
        if (units / 10.0**decimals == values).all():
            return Amount(name, quoted(name), units.astype(np.int64), decimals=decimals)
    decimals = _ROUNDED_DIGITS - whole_digits
    return Amount(name, quoted(name), values * 10.0**decimals, decimals=decimals)


def sum_shortlist(drawn: Drawn, amounts: Sequence[Amount]) -> Shortlist:
    """Each question is tried on a few of the scenarios, and the most promising are kept."""
    few, horizon = drawn.first_few(), drawn.steps.shape[1]
    affordable_trials = _MOST_OPERATIONS // few.steps.size
    longest = min(horizon - 1, LONGEST_WINDOW)
    amounts = amounts[: max(_FEWEST_AMOUNTS, affordable_trials // (longest + 1))]
    # Sums have a budget of their own, so that many counts do not shorten their windows.
    counts_or_sums = Counter(each.is_count for each in amounts)

    tried, leaders, scores = 0, [], []
    for amount in (*amounts, *(each.negated() for each in amounts)):
        windows = range(2, min(longest, affordable_trials // counts_or_sums[amount.is_count]) + 1)
        totals, summings = _Totals(amount, few.steps), list(_ways_to_sum(amount, windows))
        measures = np.array([totals.greatest(*each) for each in summings])
        own_scores = _scores(few, measures)
        for n in sorted(highest_by_any(own_scores, _KEPT_OF_AN_AMOUNT)):
            leaders.append((amount, *summings[n]))
            scores.append(own_scores[:, n])
        possible_bounds = np.ptp(measures, axis=1) + 1
        tried += int(np.minimum(possible_bounds, drawn.failures).sum())
    kept = sorted(highest_by_any(np.transpose(scores), _KEPT))
    return Shortlist([_with_bounds(drawn, *leaders[n]) for n in kept], tried)


def _ways_to_sum(amount: Amount, windows: range) -> Iterator[tuple[SummedSteps, int]]:
    """Those that differ for this amount, from the simplest."""
    can_rise, can_fall = amount.by_code.max() > 0, amount.by_code.min() < 0
    yield SummedSteps.WHOLE, 0
    if can_rise and can_fall:
        yield SummedSteps.SO_FAR, 0
    if can_rise:
        yield from ((SummedSteps.WINDOW, window) for window in windows)
    # Few steps of an event in a window are many steps of its opposite.
    if can_fall and not amount.is_count:
        yield from ((SummedSteps.FULL_WINDOW, window) for window in windows)


def _scores(drawn: Drawn, measures: Longs) -> NDArray[np.float64]:
    """For each row of measures: the failures above every pass, and the gain of a good bound."""
    failing, passing = measures[:, : drawn.failures], measures[:, drawn.failures :]
    failures_above_all_passes = (failing > passing.max(axis=1, keepdims=True)).sum(axis=1)
    quartile_ranks = np.linspace(0, drawn.failures, 4, endpoint=False, dtype=int)
    bounds = np.sort(failing, axis=1)[:, quartile_ranks]
    counts = ((side[:, None] >= bounds[:, :, None]).sum(axis=2) for side in (failing, passing))
    return np.array([failures_above_all_passes, drawn.gains(*counts).max(axis=1)])


def _with_bounds(drawn: Drawn, amount: Amount, summed: SummedSteps, window: int) -> Candidates:
    measures = _Totals(amount, drawn.steps).greatest(summed, window)
    failing, passing = measures[: drawn.failures], measures[drawn.failures :]
    lowest_above_all_passes = np.sort(failing[failing > passing.max()])[:1].tolist()
    bounds = [*lowest_above_all_passes, *some_bounds(failing, above=_NO_WINDOW)]
    conditions = [SumCondition(amount, summed, window, bound) for bound in bounds]
    return Candidates(conditions, drawn.bits(measures >= np.array(bounds, np.int64)[:, None]))


def _rounded(sums: NDArray[Any]) -> Longs:
    return (np.rint(sums) if sums.dtype == float else sums).astype(np.int64)
