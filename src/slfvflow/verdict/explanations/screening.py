"""Quick ways to tell which conditions are worth a closer look."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Bools, Floats, Ints, Longs

Bits = NDArray[np.uint64]
Counts = NDArray[Any]

LONGEST_WINDOW = 256
"""In steps, for a delay or a sum."""
_SCREENED_FAILURES, _SCREENED_PASSES = 256, 768
_MOST_BOUNDS, _HIGHEST_KEPT = 12, 4


class Drawn(NamedTuple):
    """Some scenarios, as `[scenario, step]`. The failures come first."""

    steps: Ints
    failures: int

    @property
    def passes(self) -> int:
        return len(self.steps) - self.failures

    @property
    def failure_blocks(self) -> int:
        """How many blocks of 64 at the start of a row of bits are of the failures."""
        return ceil_div(self.failures, 64)

    def first_few(self) -> "Drawn":
        """Enough for a first look."""
        failing = self.steps[: self.failures][:_SCREENED_FAILURES]
        passing = self.steps[self.failures :][:_SCREENED_PASSES]
        return Drawn(np.vstack([failing, passing]), len(failing))

    def bits(self, rows: Bools) -> Bits:
        """From `[condition, scenario]` to `[condition, block]`."""
        return np.hstack([packed(rows[:, : self.failures]), packed(rows[:, self.failures :])])

    def counts(self, bits: Bits) -> tuple[Counts, Counts]:
        """The failures and the passes in each row of bits."""
        ones = np.bitwise_count(bits)
        failures, passes = ones[..., : self.failure_blocks], ones[..., self.failure_blocks :]
        return failures.sum(axis=-1, dtype=np.int32), passes.sum(axis=-1, dtype=np.int32)

    def gains(self, failures: Counts, passes: Counts) -> Floats:
        """High for a condition that keeps many of the failures, and sheds many of the passes."""
        support, share_of_passes = failures / self.failures, (passes + 0.5) / self.passes
        lift = 2 * (support + 1e-9) / (support + share_of_passes)
        gains: Floats = support * np.log(lift)
        return gains


def packed(rows: Bools) -> Bits:
    padded = np.zeros((len(rows), ceil_div(rows.shape[1], 64) * 64), bool)
    padded[:, : rows.shape[1]] = rows
    return np.packbits(padded, axis=1).view(np.uint64)


def highest(scores: Counts, most: int) -> list[int]:
    """The positions of the highest scores that are above 0. Of equal ones, the earlier win."""
    order = np.argsort(-scores, kind="stable")[:most]
    return list(order[scores[order] > 0].tolist())


def highest_by_any(scores: Iterable[Counts], most: int) -> list[int]:
    """The positions that are among the highest of any of several scores, each once."""
    return list(dict.fromkeys(n for each in scores for n in highest(each, most)))


def some_bounds(values: Ints | Longs | Bools, above: int) -> list[int]:
    """Some of the values that failures have, with the highest few and the lowest among them."""
    distinct = np.unique(values[values > above])[::-1]
    if len(distinct) > _MOST_BOUNDS:
        # The highest is among those that are spread out, too.
        spread_count = _MOST_BOUNDS - _HIGHEST_KEPT + 1
        spread = np.linspace(0, len(distinct) - 1, spread_count).round().astype(int)
        distinct = distinct[np.union1d(range(_HIGHEST_KEPT), spread)]
    return list(distinct.tolist())
