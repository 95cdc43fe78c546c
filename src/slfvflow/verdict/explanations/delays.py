"""One event follows another after an exact delay, or within a window of delays.

There are too many pairs and windows to try all. So each pair is first tried at single delays, and
only the most promising pairs in every window.
"""

import math
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Bools, Ints
from slfvflow.verdict.explanations.conditions import Candidates, Shortlist, seconds
from slfvflow.verdict.explanations.criteria import Criterion
from slfvflow.verdict.explanations.screening import (
    LONGEST_WINDOW,
    Bits,
    Drawn,
    highest_by_any,
    packed,
)

_MOST_OPERATIONS = 200_000_000
"""On blocks of 64 bits, in the first look."""
_FEWEST_CRITERIA, _MOST_CRITERIA = 32, 128
_PAIRS_KEPT, _WINDOWS_KEPT = 10, 3
"""By each of two scores."""


class Delay(NamedTuple):
    first: Criterion
    second: Criterion
    shortest: int
    longest: int
    """In steps."""

    @property
    def size(self) -> int:
        return self.first.size + self.second.size

    @property
    def question(self) -> Hashable:
        return self.first, self.second

    def matches(self, steps: Ints) -> Bools:
        first, second = (packed(each.at(steps).T) for each in (self.first, self.second))
        delays = range(self.shortest, self.longest + 1)
        bits = np.bitwise_or.reduce([_followed(first, second, delay) for delay in delays])
        return np.unpackbits(bits.view(np.uint8), count=len(steps)).view(bool)

    def words(self, quantum: float) -> str:
        first, second = self.first.clause, self.second.clause
        shortest, longest = seconds(self.shortest, quantum), seconds(self.longest, quantum)
        if self.longest == 0:
            return f"{first} while {second}"
        if self.shortest == self.longest:
            return f"{first}, then exactly {longest} s later {second}"
        return f"{first}, then {shortest} to {longest} s later {second}"

    def formula(self, quantum: float) -> str:
        first, second = self.first.formula, self.second.formula
        if self.longest == 0:
            return f"eventually({first} and {second})"
        window = f"[{seconds(self.shortest, quantum)}:{seconds(self.longest, quantum)}]"
        return f"eventually({first} and eventually{window}({second}))"


def delay_shortlist(drawn: Drawn, criteria: Sequence[Criterion]) -> Shortlist:
    """`criteria` are of held inputs, with the simplest first."""
    if not criteria:
        return Shortlist([], 0)
    few, horizon = drawn.first_few(), drawn.steps.shape[1]
    count, delays = _affordable(len(criteria), horizon, blocks=ceil_div(len(few.steps), 64))
    pairs = list(_promising_pairs(few, criteria[:count], delays))
    bits = {each: drawn.bits(each.at(drawn.steps).T) for each in set().union(*pairs)}
    groups = [_promising_windows(drawn, bits, first, second, delays) for first, second in pairs]
    return Shortlist(groups, tried=count**2 * delays * (delays + 1) // 2)


def _affordable(criteria: int, horizon: int, blocks: int) -> tuple[int, int]:
    """How many criteria to pair, and how many delays to try, from 0. Criteria give way first."""
    delays = min(horizon, LONGEST_WINDOW + 1)
    most_trials = _MOST_OPERATIONS // horizon // blocks
    affordable = math.isqrt(most_trials // delays)
    count = min(criteria, _MOST_CRITERIA, max(_FEWEST_CRITERIA, affordable))
    return count, min(delays, most_trials // count**2)


def _promising_pairs(
    drawn: Drawn, criteria: Sequence[Criterion], delays: int
) -> Iterator[tuple[Criterion, Criterion]]:
    """By the gain of their best delay, and by the failures in a window that has no pass."""
    bits = np.stack([drawn.bits(each.at(drawn.steps).T) for each in criteria], axis=1)
    # Where two pairs score alike, that of the rarer events lets in fewer of the passes not seen.
    frequencies = np.bitwise_count(bits).sum(axis=(0, 2), dtype=np.int64)
    rarest_first = np.outer(frequencies, frequencies).argsort(axis=None, kind="stable")
    names = np.array([each.name for each in criteria])

    best_gain, failures_with_no_pass = np.zeros((2, len(criteria), len(criteria)))
    window_with_no_pass = np.zeros((len(criteria), *bits.shape[1:]), np.uint64)
    for delay in range(delays):
        followed = np.array([_followed(bits[:, [n]], bits, delay) for n in range(len(criteria))])
        if delay == 0:
            followed[names[:, None] == names] = 0
        failures, passes = drawn.counts(followed)
        window_with_no_pass |= followed
        window_with_no_pass[passes > 0] = 0
        best_gain = np.maximum(best_gain, drawn.gains(failures, passes))
        failures_with_no_pass = np.maximum(
            failures_with_no_pass, drawn.counts(window_with_no_pass)[0]
        )

    scores = (score.ravel()[rarest_first] for score in (failures_with_no_pass, best_gain))
    for rank in highest_by_any(scores, _PAIRS_KEPT):
        first, second = divmod(rarest_first[rank], len(criteria))
        yield criteria[first], criteria[second]


def _promising_windows(
    drawn: Drawn, bits: dict[Criterion, Bits], first: Criterion, second: Criterion, delays: int
) -> Candidates:
    """By the same two scores. Of windows that score alike, the narrowest wins."""
    tried = range(1 if first.name == second.name else 0, delays)
    by_delay = np.array([_followed(bits[first], bits[second], delay) for delay in tried])
    failures, passes = np.zeros((2, len(tried), len(tried)), np.int32)  # [width, start]
    windows = by_delay
    for width in range(len(tried)):
        failures[width, : len(windows)], passes[width, : len(windows)] = drawn.counts(windows)
        windows = windows[:-1] | by_delay[width + 1 :]

    scores = np.where(passes == 0, failures, 0), drawn.gains(failures, passes)
    conditions, rows = [], []
    for cell in highest_by_any(map(np.ravel, scores), _WINDOWS_KEPT):
        width, start = divmod(cell, len(tried))
        conditions.append(Delay(first, second, tried[start], tried[start + width]))
        rows.append(np.bitwise_or.reduce(by_delay[start : start + width + 1]))
    return Candidates(conditions, np.array(rows))


def _followed(first: Bits, second: Bits, delay: int) -> Bits:
    """The scenarios in which `second` holds that many steps after `first`. Both are by step."""
    bits: Bits = np.bitwise_or.reduce(first[: len(first) - delay] & second[delay:], axis=0)
    return bits
