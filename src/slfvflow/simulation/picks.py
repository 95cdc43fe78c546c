"""The outcomes that are worth a second look.

Picking from each part of a table, and again from all that was picked, gives the same as picking
from the whole table.
"""

import math
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.simulation.outcome_table import Columns
from slfvflow.support.arrays import Bools, Floats, Longs

_LOWEST_PER_PROPERTY = 3
_FAILURES_PICKED = 10_000


class Picks(NamedTuple):
    """Row numbers."""

    worst: list[Longs]
    """For each property, the violations with the lowest robustness, in that order."""
    closest: list[Longs]
    """Likewise, the passes that come closest to violating it."""
    extremes: Longs
    """The highest and the lowest value of each output."""
    passes: Longs
    """A uniform sample, in random order."""
    failures: list[Longs]
    """Likewise, of the violations of each property."""

    def rows(self) -> Longs:
        rankings = *self.worst, *self.closest, self.extremes, self.passes, *self.failures
        return np.unique(np.concatenate(rankings))


def failures_picked(columns: Columns) -> int:
    """For each property. Explanations need them, where a sample of all outcomes has too few."""
    return max(100, _FAILURES_PICKED // max(1, len(columns.properties)))


def sampling_keys(frame: pl.DataFrame, seed: int) -> Floats:
    """For each scenario, a number from 0 to 1 that is as good as random, whatever the plan."""
    return frame["scenario"].hash(seed % 2**64).to_numpy() / 2.0**64


def violations(frame: pl.DataFrame, columns: Columns) -> dict[str, Longs]:
    """The rows that violate each property."""
    failing = (frame["status"] == "fail").arg_true()
    violated = frame["violated"].gather(failing)
    rows = dict.fromkeys(columns.properties, np.empty(0, np.int64))
    for name in violated.explode().drop_nulls().unique():
        rows[name] = (
            failing.filter(violated.list.contains(pl.lit(name))).to_numpy().astype(np.int64)
        )
    return rows


def pick(
    frame: pl.DataFrame, columns: Columns, violating: dict[str, Longs], drawn: Floats, passes: int
) -> Picks:
    passing: Bools = (frame["status"] == "pass").to_numpy()
    passed, labels, worst, closest = np.flatnonzero(passing), frame["scenario"], [], []
    for name in columns.properties:
        margins, rows = frame[name].to_numpy(), violating[name]
        below = np.nan_to_num(margins[rows], nan=-math.inf, posinf=math.inf, neginf=-math.inf)
        worst.append(_lowest(rows, below, labels, _LOWEST_PER_PROPERTY))
        rows = np.flatnonzero(passing & (margins < math.inf))
        closest.append(_lowest(rows, margins[rows], labels, _LOWEST_PER_PROPERTY))
    outputs = [frame[columns.of_output(name)] for name in columns.outputs]
    ends = dict.fromkeys(row for each in outputs for row in (each.arg_max(), each.arg_min()))
    extremes = np.array([row for row in ends if row is not None], np.int64)
    count = failures_picked(columns)
    failures = [_lowest(rows, drawn[rows], labels, count) for rows in violating.values()]
    return Picks(worst, closest, extremes, _lowest(passed, drawn[passed], labels, passes), failures)


def _lowest(rows: Longs, keys: Floats, labels: pl.Series, count: int) -> Longs:
    """Those of `rows` with the lowest keys, in that order, and among equals the first by label."""
    if len(rows) > count:
        within = keys <= np.partition(keys, count - 1)[count - 1]
        rows, keys = rows[within], keys[within]
    if len(rows) > 100 * count:  # Ties can be many, and names sort slowly.
        tied = keys == keys.max()
        last = labels.gather(rows[tied]).bottom_k(count).max()
        within = ~tied | (labels.gather(rows) <= last).to_numpy()
        rows, keys = rows[within], keys[within]
    by_label = labels.gather(rows).arg_sort().to_numpy()
    return rows[by_label[np.argsort(keys[by_label], kind="stable")[:count]]]
