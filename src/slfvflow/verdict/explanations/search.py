"""Cover the failures with patterns, one after another.

Each round looks for the best pattern in a small draw of scenarios, where a condition is a row of
bits. What it finds is then counted on all the cases, and kept only if chance cannot account for it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.support.arrays import Bools, Longs
from slfvflow.verdict.explanations.cases import Cases, Sides
from slfvflow.verdict.explanations.conditions import Condition, candidates, matches, pairable_first
from slfvflow.verdict.explanations.criteria import criteria_of

Conditions = tuple[Condition, ...]
Bits = NDArray[np.uint64]

MOST_PATTERNS = 5
_MOST_CONDITIONS = 3
_BEAM = 6
_DRAWN_FAILURES, _DRAWN_PASSES = 1024, 3072
_MOST_DRAWN_STEPS = 400_000
_STRICT, _LENIENT, _LOOSE = _STRICTNESSES = 30.0, 3.0, 0.25
"""How many failures a pattern must match to make up for one pass."""
_WORTHY_SHARE = 0.15
"""A strict pattern that covers less of what is left gives way to a lenient one. A loose one must
be worth this share of all the failures."""
_LEAST_SHARE = 0.01
_WORTH_WITH_ONE_MORE_CONDITION = 0.97
_FALSE_ALARMS = 0.01


class Found(NamedTuple):
    conditions: Conditions
    rows: Bools


class Search:
    def __init__(self, cases: Cases, sides: Sides, random: np.random.RandomState) -> None:
        self._cases, self._sides, self._random = cases, sides, random
        self.criteria, self._paired = pairable_first(
            criteria_of(cases, sides.failing), cases.inputs
        )
        self._left = sides.failing.copy()
        self._misleading = np.zeros_like(self._left)
        """Passes that an earlier round had not drawn, and its pattern matched."""

    def patterns(self) -> Iterator[Found]:
        failures = self._sides.failing.sum()
        for _ in range(MOST_PATTERNS if self.criteria and self._sides.passing.any() else 0):
            if self._left.sum() < _LEAST_SHARE * failures or not (found := self._best()):
                return
            self._left &= ~found.rows
            yield found

    def _best(self, may_repeat: bool = True) -> Found | None:
        failing = self._drawn(self._left, _DRAWN_FAILURES)
        passing = np.union1d(
            self._drawn(self._sides.passing, _DRAWN_PASSES),
            self._drawn(self._misleading, _DRAWN_FAILURES),
        )
        draw = _Draw(self, self._cases, failing, passing, self._paired)
        scale = self._sides.passing.sum() / len(passing) * len(failing) / self._left.sum()
        proposals = draw.best([self._price(each) * scale for each in _STRICTNESSES])
        strict, lenient, loose = map(self._pruned, proposals, _STRICTNESSES)
        wrong = strict.rows & self._sides.passing
        if may_repeat and wrong.any() and not wrong[passing].any():
            self._misleading |= wrong
            return self._best(may_repeat=False)
        worthy = self._worth(strict, _STRICT) >= _WORTHY_SHARE * self._left.sum()
        for found in (strict, lenient) if worthy else (lenient, strict):
            if self._worth(found, _LENIENT) > 0 and self._is_no_accident(found, draw.size):
                return found
        worthy = self._worth(loose, _LOOSE) >= _WORTHY_SHARE * self._sides.failing.sum()
        return loose if worthy and self._is_no_accident(loose, draw.size) else None

    def _drawn(self, among: Bools, count: int) -> Longs:
        shrink = min(1.0, _MOST_DRAWN_STEPS / self._cases.steps.shape[1] / _DRAWN_PASSES)
        return self._random.permutation(np.flatnonzero(among))[: max(64, int(count * shrink))]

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

    def _pruned(self, conditions: Conditions, strictness: float) -> Found:
        """Without any condition that only suited the draw."""
        rows = [matches([each], self._cases.steps, self.criteria) for each in conditions]
        subsets = (
            [n for n in range(len(rows)) if chosen >> n & 1] for chosen in range(1, 2 ** len(rows))
        )
        options = [
            Found(tuple(conditions[n] for n in subset), np.all([rows[n] for n in subset], axis=0))
            for subset in subsets
        ]
        return max(options, key=lambda found: self._worth(found, strictness))

    def _is_no_accident(self, found: Found, choices: int) -> bool:
        """By the chance of these counts if failures fell at random, times the patterns tried."""
        (failures, passes), left = self._counts(found), int(self._left.sum())
        if failures < _LEAST_SHARE * self._sides.failing.sum():
            return False
        kept = int(self._sides.passing.sum())
        chance = _ways(left, failures) + _ways(kept, passes) - _ways(left + kept, failures + passes)
        return chance + len(found.conditions) * math.log(choices) < math.log(_FALSE_ALARMS)


class _Draw:
    """Every distinct condition, with the bits of the drawn failures and passes that meet it."""

    def __init__(
        self, search: Search, cases: Cases, failing: Longs, passing: Longs, paired: int
    ) -> None:
        steps, split = cases.steps[np.append(failing, passing)], len(failing)
        distinct: dict[bytes, Condition] = {}
        for conditions, rows in candidates(steps, split, search.criteria, paired, cases.inputs):
            bits = np.hstack([_packed(rows[:, :split]), _packed(rows[:, split:])])
            for condition, row in zip(conditions, bits, strict=True):
                alike = distinct.setdefault(row.tobytes(), condition)
                if condition.size(search.criteria) < alike.size(search.criteria):
                    distinct[row.tobytes()] = condition
        self._conditions, self.size = list(distinct.values()), len(distinct)
        self._bits = np.frombuffer(b"".join(distinct), np.uint64).reshape(self.size, -1)
        self._words, self._totals = -(-split // 64), (split, len(passing))

    def best(self, prices: list[float]) -> list[Conditions]:
        """For each price of a pass, the pattern of most worth that a beam search finds."""
        best: list[tuple[float, tuple[int, ...]]] = [(-math.inf, ())] * len(prices)
        beam: list[tuple[int, ...]] = [()]
        for size in range(1, _MOST_CONDITIONS + 1):
            promising: list[tuple[float, tuple[int, ...]]] = []
            for pattern in beam:
                counts = np.bitwise_count(
                    self._bits & np.bitwise_and.reduce(self._bits[[*pattern]])
                )
                failures = counts[:, : self._words].sum(axis=1, dtype=np.int32)
                passes = counts[:, self._words :].sum(axis=1, dtype=np.int32)
                for n, price in enumerate(prices):
                    worths = failures - price * passes
                    if (worth := _discounted(worths.max(), size)) > best[n][0]:
                        best[n] = worth, (*pattern, int(worths.argmax()))
                promising += self._promising(pattern, failures, passes)
            ranked = (tuple(sorted(each)) for _, each in sorted(promising, key=lambda p: -p[0]))
            beam = list(dict.fromkeys(ranked))[:_BEAM]
        return [tuple(self._conditions[n] for n in sorted(set(pattern))) for _, pattern in best]

    def _promising(
        self, pattern: tuple[int, ...], failures: Longs, passes: Longs
    ) -> Iterator[tuple[float, tuple[int, ...]]]:
        """Those that keep many failures and shed many passes, with one bound for each measure."""
        kept, let_in = failures / self._totals[0], (passes + 0.5) / self._totals[1]
        gains = np.where(passes > 0, kept * np.log(2 * (kept + 1e-9) / (kept + let_in)), 0)
        by_measure: dict[object, int] = {}
        for n in np.argsort(-gains, kind="stable")[: _BEAM * 20].tolist():
            if gains[n] > 0 and n not in pattern:
                by_measure.setdefault(self._conditions[n][:3], n)
        return ((gains[n], (*pattern, n)) for n in list(by_measure.values())[:_BEAM])


def _packed(rows: Bools) -> Bits:
    padded = np.zeros((len(rows), -(-rows.shape[1] // 64) * 64), bool)
    padded[:, : rows.shape[1]] = rows
    return np.packbits(padded, axis=1).view(np.uint64)


def _discounted(worth: float, conditions: int) -> float:
    return worth * _WORTH_WITH_ONE_MORE_CONDITION ** (conditions - 1) if worth > 0 else worth


def _ways(total: int, chosen: int) -> float:
    """The logarithm of a binomial coefficient."""
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)
