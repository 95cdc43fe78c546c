"""Cover the failures with patterns, one after another.

Each round looks for the best pattern in a small draw of scenarios, where a condition is a row of
bits. What it finds is then counted on all the cases, and kept only if chance cannot account for it.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from slfvflow.support.arrays import Bools, Longs
from slfvflow.verdict.explanations.basic import BasicCondition, basic_candidates
from slfvflow.verdict.explanations.cases import Cases, Sides
from slfvflow.verdict.explanations.conditions import Candidates, Condition
from slfvflow.verdict.explanations.criteria import criteria_of, criteria_of_held_inputs
from slfvflow.verdict.explanations.delays import Delay, delay_shortlist
from slfvflow.verdict.explanations.screening import Drawn, highest
from slfvflow.verdict.explanations.sums import SumCondition, amounts_of, sum_shortlist

Conditions = tuple[Condition, ...]

MOST_PATTERNS = 5
_MOST_CONDITIONS = 3
_BEAM = 6
_MOST_REPEATS = 2
_DRAWN_FAILURES, _DRAWN_PASSES = 1024, 3072
_MOST_DRAWN_STEPS = 400_000
_STRICT, _LENIENT, _LOOSE = _STRICTNESSES = 30.0, 3.0, 0.25
"""How many failures a pattern must match to make up for one pass."""
_WORTHY_SHARE = 0.15
"""A strict pattern that covers less of what is left gives way to a lenient one. A loose one must
be worth this share of all the failures."""
_LEAST_SHARE = 0.01
_WORTH_WITH_ONE_MORE_CONDITION = 0.97
_WORTH_OF_A_LONGER_ROUGH_PATTERN = 0.8
"""A pattern that matches passes is only a hint, so a further condition must gain much."""
_FALSE_ALARMS = 0.01


class Found(NamedTuple):
    conditions: Conditions
    rows: Bools


class Search:
    def __init__(self, cases: Cases, sides: Sides, random: np.random.RandomState) -> None:
        self._cases, self._sides, self._random = cases, sides, random
        self._criteria = criteria_of(cases, sides.failing)
        self._criteria_of_held_inputs = criteria_of_held_inputs(self._criteria, cases)
        self._amounts = amounts_of(cases.inputs, self._criteria_of_held_inputs)
        self._left = sides.failing.copy()
        self._misleading = np.zeros_like(self._left)
        """Cases that an earlier round had not drawn, and its pattern got wrong."""

    def patterns(self) -> Iterator[Found]:
        failures = self._sides.failing.sum()
        for _ in range(MOST_PATTERNS if self._criteria and self._sides.passing.any() else 0):
            if self._left.sum() < _LEAST_SHARE * failures or not (found := self._best()):
                return
            self._left &= ~found.rows
            yield found

    def _best(self, repeats: int = _MOST_REPEATS) -> Found | None:
        failing = self._pick_rows(self._left, _DRAWN_FAILURES)
        passing = self._pick_rows(self._sides.passing, _DRAWN_PASSES)
        pool = self._pool_for(Drawn(self._cases.steps[np.append(failing, passing)], len(failing)))
        passes_per_drawn_pass = self._sides.passing.sum() / len(passing)
        failures_per_drawn_failure = self._left.sum() / len(failing)
        scale = passes_per_drawn_pass / failures_per_drawn_failure
        proposals = pool.best([self._price(each) * scale for each in _STRICTNESSES])
        rows = {each: each.matches(self._cases.steps) for each in set().union(*proposals)}
        strict, lenient, loose = map(partial(self._pruned, rows), proposals, _STRICTNESSES)
        false_matches, missed_failures = (
            strict.rows & self._sides.passing,
            ~strict.rows & self._left,
        )
        # If it misses drawn failures too, the others that it misses are for a later pattern.
        errors_outside_the_draw = (
            false_matches if missed_failures[failing].any() else false_matches | missed_failures
        )
        if repeats and errors_outside_the_draw.any() and not false_matches[passing].any():
            self._misleading |= errors_outside_the_draw
            is_nearly_right = (strict.rows & self._left).sum() > missed_failures.sum()
            return self._best(repeats - 1 if is_nearly_right else 0)
        worthy = self._worth(strict, _STRICT) >= _WORTHY_SHARE * self._left.sum()
        for found in (strict, lenient) if worthy else (lenient, strict):
            if self._worth(found, _LENIENT) > 0 and self._is_no_accident(found, pool):
                return found
        worthy = self._worth(loose, _LOOSE) >= _WORTHY_SHARE * self._sides.failing.sum()
        return loose if worthy and self._is_no_accident(loose, pool) else None

    def _pick_rows(self, among: Bools, count: int) -> Longs:
        """At random, after a few that have misled."""
        shrink = min(1.0, _MOST_DRAWN_STEPS / self._cases.steps.shape[1] / _DRAWN_PASSES)
        count = max(64, int(count * shrink))
        shuffled = self._random.permutation(np.flatnonzero(among))
        misleading = shuffled[self._misleading[shuffled]][: count // 8]
        return np.append(misleading, shuffled[~np.isin(shuffled, misleading)][:count])

    def _pool_for(self, drawn: Drawn) -> "_CandidatePool":
        pool = _CandidatePool(drawn)
        pool.add(basic_candidates(drawn, self._criteria, self._cases.inputs))
        pool.tried[BasicCondition] = len(pool.conditions)
        for family, shortlist in (
            (Delay, delay_shortlist(drawn, self._criteria_of_held_inputs)),
            (SumCondition, sum_shortlist(drawn, self._amounts)),
        ):
            pool.add(shortlist.groups)
            pool.tried[family] = shortlist.tried
        return pool

    def _price(self, strictness: float) -> float:
        """Of a row that passes, in rows that fail. Where most fail, any pattern would look good."""
        (failure, one_pass), passes = self._sides.weights, self._sides.passing.sum()
        odds = float(self._left.sum() / passes)
        return max(strictness * one_pass / failure, max(strictness, _LENIENT) * odds)

    def _counts(self, found: Found) -> tuple[int, int]:
        return int((found.rows & self._left).sum()), int((found.rows & self._sides.passing).sum())

    def _worth(self, found: Found, strictness: float) -> float:
        failures, passes = self._counts(found)
        return _discounted(failures - self._price(strictness) * passes, len(found.conditions))

    def _pruned(
        self, rows_of: dict[Condition, Bools], conditions: Conditions, strictness: float
    ) -> Found:
        """Without any condition that only suited the draw, or adds little to a rough pattern."""
        rows = [rows_of[each] for each in conditions]
        subsets = (
            [n for n in range(len(rows)) if chosen >> n & 1] for chosen in range(1, 2 ** len(rows))
        )
        options = [
            Found(tuple(conditions[n] for n in subset), np.all([rows[n] for n in subset], axis=0))
            for subset in subsets
        ]

        def worth_to_a_reader(found: Found) -> float:
            worth, (_, passes) = self._worth(found, strictness), self._counts(found)
            further_conditions = len(found.conditions) - 1
            is_rough = passes > 0 and worth > 0
            return (
                worth * _WORTH_OF_A_LONGER_ROUGH_PATTERN**further_conditions if is_rough else worth
            )

        return max(options, key=worth_to_a_reader)

    def _is_no_accident(self, found: Found, pool: "_CandidatePool") -> bool:
        """By the chance of these counts if failures fell at random, times the patterns tried.

        Each family of conditions has an equal share of the false alarms. So a large family has a
        stricter test, and does not spoil that of a small one.
        """
        (failures, passes), left = self._counts(found), int(self._left.sum())
        if failures < _LEAST_SHARE * self._sides.failing.sum():
            return False
        all_passes = int(self._sides.passing.sum())
        log_ways_to_match = _log_binomial(left, failures) + _log_binomial(all_passes, passes)
        log_chance = log_ways_to_match - _log_binomial(left + all_passes, failures + passes)
        choices = [len(pool.tried) * pool.tried[type(each)] for each in found.conditions]
        return log_chance + sum(map(math.log, choices)) < math.log(_FALSE_ALARMS)


class _CandidatePool:
    """Every distinct condition, with the bits of the drawn failures and passes that meet it."""

    def __init__(self, drawn: Drawn) -> None:
        self._drawn = drawn
        self.conditions: dict[bytes, Condition] = {}
        """By their bits."""
        self.tried: dict[type, int] = {}
        """How many conditions of each family they were chosen from."""

    def add(self, groups: Iterable[Candidates]) -> None:
        for group in groups:
            for condition, bits in zip(*group, strict=True):
                alike = self.conditions.setdefault(bits.tobytes(), condition)
                if alike is not condition and condition.size < alike.size:
                    self.conditions[bits.tobytes()] = condition

    def best(self, prices: list[float]) -> list[Conditions]:
        """For each price of a pass, the pattern of most worth that a beam search finds."""
        conditions = list(self.conditions.values())
        bits = np.frombuffer(b"".join(self.conditions), np.uint64).reshape(len(conditions), -1)
        best: list[tuple[float, tuple[int, ...]]] = [(-math.inf, ())] * len(prices)
        beam: list[tuple[int, ...]] = [()]
        for size in range(1, _MOST_CONDITIONS + 1):
            promising: list[tuple[float, tuple[int, ...]]] = []
            for pattern in beam:
                failures, passes = self._drawn.counts(
                    bits & np.bitwise_and.reduce(bits[[*pattern]])
                )
                for n, price in enumerate(prices):
                    worths = failures - price * passes
                    if (worth := _discounted(worths.max(), size)) > best[n][0]:
                        best[n] = worth, (*pattern, int(worths.argmax()))
                promising += self._promising(conditions, pattern, failures, passes)
            ranked = (tuple(sorted(each)) for _, each in sorted(promising, key=lambda p: -p[0]))
            beam = list(dict.fromkeys(ranked))[:_BEAM]
        return [tuple(conditions[n] for n in sorted(set(pattern))) for _, pattern in best]

    def _promising(
        self, conditions: list[Condition], pattern: tuple[int, ...], failures: Longs, passes: Longs
    ) -> Iterator[tuple[float, tuple[int, ...]]]:
        """Those that keep many failures and shed many passes, with one bound for each question."""
        gains = np.where(passes > 0, self._drawn.gains(failures, passes), 0)
        by_question: dict[object, int] = {}
        for n in highest(gains, _BEAM * 20):
            if n not in pattern:
                by_question.setdefault(conditions[n].question, n)
        return ((gains[n], (*pattern, n)) for n in list(by_question.values())[:_BEAM])


def _discounted(worth: float, conditions: int) -> float:
    return worth * _WORTH_WITH_ONE_MORE_CONDITION ** (conditions - 1) if worth > 0 else worth


def _log_binomial(total: int, chosen: int) -> float:
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)
