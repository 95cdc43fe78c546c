"""Quick ways to tell which conditions are worth a closer look."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.support.arrays import Bools, Floats, Ints, Longs

Bits = NDArray[np.uint64]
Counts = NDArray[Any]

LONGEST_WINDOW = 256
"""In steps, for a delay or a sum."""
_SCREENED_FAILURES, _SCREENED_PASSES = 256, 768
_MOST_BOUNDS = 12


class Drawn(NamedTuple):
    """Some scenarios, as `[scenario, step]`. The failures come first."""

    steps: Ints
    failures: int

    @property
    def passes(self) -> int:
        return len(self.steps) - self.failures

    @property
    def failure_words(self) -> int:
        """How many words at the start of a row of bits are of the failures."""
        return -(-self.failures // 64)

    def first_few(self) -> "Drawn":
        """Enough for a first look."""
        failing = self.steps[: self.failures][:_SCREENED_FAILURES]
        passing = self.steps[self.failures :][:_SCREENED_PASSES]
        return Drawn(np.vstack([failing, passing]), len(failing))

    def bits(self, rows: Bools) -> Bits:
        """From `[condition, scenario]` to `[condition, word]`."""
        return np.hstack([packed(rows[:, : self.failures]), packed(rows[:, self.failures :])])

    def counts(self, bits: Bits) -> tuple[Counts, Counts]:
        """The failures and the passes in each row of bits."""
        ones = np.bitwise_count(bits)
        failures, passes = ones[..., : self.failure_words], ones[..., self.failure_words :]
        return failures.sum(axis=-1, dtype=np.int32), passes.sum(axis=-1, dtype=np.int32)

    def gains(self, failures: Counts, passes: Counts) -> Floats:
        """High for a condition that keeps many of the failures, and sheds many of the passes."""
        kept, let_in = failures / self.failures, (passes + 0.5) / self.passes
        gains: Floats = kept * np.log(2 * (kept + 1e-9) / (kept + let_in))
        return gains


def packed(rows: Bools) -> Bits:
    padded = np.zeros((len(rows), -(-rows.shape[1] // 64) * 64), bool)
    padded[:, : rows.shape[1]] = rows
    return np.packbits(padded, axis=1).view(np.uint64)


def highest(scores: Counts, most: int) -> list[int]:
    """The positions of the highest scores that are above 0. Of equal ones, the earlier win."""
    order = np.argsort(-scores, kind="stable")[:most]
    return list(order[scores[order] > 0].tolist())


def some_bounds(values: Ints | Longs | Bools, above: int) -> list[int]:
    """Some of the values that failures have, with the highest few and the lowest among them."""
    distinct = np.unique(values[values > above])[::-1]
    if len(distinct) > _MOST_BOUNDS:
        spread = np.linspace(0, len(distinct) - 1, _MOST_BOUNDS - 3).round().astype(int)
        distinct = distinct[np.union1d(range(4), spread)]
    return list(distinct.tolist())
