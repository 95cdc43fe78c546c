"""The weighted mean and spread of a column, in a form that merges with no loss of precision."""

import math

import numpy as np

from slfvflow.support.arrays import Floats
from slfvflow.support.files import Part


class Moments(Part):
    """Of the finite values. The others are only counted."""

    count: int = 0
    infinite: int = 0
    nan: int = 0
    weight: float = 0.0
    squared_weight: float = 0.0
    mean: float = 0.0
    scatter: float = 0.0
    min: float = math.inf
    max: float = -math.inf

    @classmethod
    def of(cls, values: Floats) -> "Moments":
        """Each value has weight 1."""
        found = cls()
        if not (finite := np.isfinite(values)).all():
            found = cls(infinite=int(np.isinf(values).sum()), nan=int(np.isnan(values).sum()))
            values = values[finite]
        if count := len(values):
            with np.errstate(over="ignore", invalid="ignore"):
                found.mean = float((values / count).sum())
                found.scatter = float(np.square(values - found.mean).sum())
            found.count, found.weight, found.squared_weight = count, float(count), float(count)
            found.min, found.max = float(values.min()), float(values.max())
        return found

    def times(self, factor: float) -> "Moments":
        """With each weight multiplied by `factor`."""
        scaled = {"weight": self.weight * factor, "scatter": self.scatter * factor}
        return self.model_copy(update=scaled | {"squared_weight": self.squared_weight * factor**2})

    def add(self, other: "Moments") -> None:
        self.infinite += other.infinite
        self.nan += other.nan
        if other.count:
            shift, share = other.mean - self.mean, other.weight / (self.weight + other.weight)
            self.scatter += other.scatter + self.weight * share * shift * shift
            self.mean += shift * share
            self.count += other.count
            self.weight += other.weight
            self.squared_weight += other.squared_weight
            self.min, self.max = min(self.min, other.min), max(self.max, other.max)

    @property
    def effective_count(self) -> float:
        """Kish's."""
        return self.weight**2 / self.squared_weight
