"""How far each output ranges over time, in the scenarios that were simulated again."""

from collections.abc import Sequence

import numpy as np

from slfvflow.models.model import FreshRun
from slfvflow.support.files import Part
from slfvflow.support.grid import Grid

MOST_OUTPUTS = 12
_MOST_TIMES = 300


class Range(Part):
    times: list[float]
    lowest: list[float]
    highest: list[float]
    """Since the time before. NaN where there is no finite value."""


class RangeFinder:
    def __init__(self, outputs: Sequence[str], grid: Grid, horizon: int) -> None:
        self._outputs, samples = outputs[:MOST_OUTPUTS], horizon * grid.samples_a_step
        ends = np.unique(np.linspace(0, samples, _MOST_TIMES + 1).round().astype(int))
        self._times, self._starts = (ends * grid.period).tolist(), np.append(0, ends[:-1] + 1)
        self._lowest, self._highest = np.full((2, len(ends), len(self._outputs)), np.nan)

    def add(self, run: FreshRun) -> None:
        at_zero = [(run.initial or {}).get(name, np.nan) for name in self._outputs]
        rows = np.vstack([at_zero, run.samples[:, :MOST_OUTPUTS]])
        rows[~(np.abs(rows) < 1e300)] = np.nan
        starts = self._starts[self._starts < len(rows)]
        for extreme, known in (np.fmin, self._lowest), (np.fmax, self._highest):
            known[: len(starts)] = extreme(known[: len(starts)], extreme.reduceat(rows, starts))

    def ranges(self) -> dict[str, Range]:
        return {
            name: Range(times=self._times, lowest=low.tolist(), highest=high.tolist())
            for name, low, high in zip(self._outputs, self._lowest.T, self._highest.T, strict=True)
        }
