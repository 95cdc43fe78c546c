"""What the verdict and the statistics need of a job's outcomes, in a form that merges.

A summary is some totals, and an excerpt of the rows: a random sample, and those that were picked
for a second look. So no later stage has to read every outcome.
"""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import polars as pl

from slfvflow.results.records import Cause
from slfvflow.simulation.moments import Moments
from slfvflow.simulation.outcome_table import Columns
from slfvflow.simulation.picks import pick, sampling_keys, violations
from slfvflow.support.errors import UserError
from slfvflow.support.files import Part, atomic_write, remedy_for

_MOST_SAMPLED_ROWS = 1_000_000
_MOST_SAMPLED_VALUES = 20_000_000
_PASSES_PICKED = 100
_MOST_CAUSES = 1000
_TOTALS_KEY = "slfvflow.totals"
FAILURES = "status"
"""Among the moments, those of 1 for a failure and 0 for a pass."""


class Totals(Part):
    share: float = 1.0
    """The sample is the scenarios whose sampling key is at most this."""
    statuses: Counter[str] = Counter()
    violations: Counter[str] = Counter()
    causes: dict[str, Cause] = {}
    plain: dict[str, Moments] = {}
    """By column, with the errors left out."""
    weighted: dict[str, Moments] = {}
    """Likewise, with each row standing for its share of the scenarios that its slice left out."""

    def add(self, other: "Totals") -> None:
        self.share = min(self.share, other.share)
        self.statuses.update(other.statuses)
        self.violations.update(other.violations)
        for cause in other.causes.values():
            room = cause.cause in self.causes or len(self.causes) < _MOST_CAUSES
            text = cause.cause if room else "other causes"
            self.causes.setdefault(text, Cause(cause=text, scenarios=0, example=cause.example))
            self.causes[text].scenarios += cause.scenarios
        for name in other.plain:
            self.plain.setdefault(name, Moments()).add(other.plain[name])
            self.weighted.setdefault(name, Moments()).add(other.weighted[name])


def sample_share(columns: Columns, rows: float) -> float:
    """Of that many rows in the whole study."""
    width = max(1, len(columns.numbers))
    return min(1.0, min(_MOST_SAMPLED_ROWS, _MOST_SAMPLED_VALUES // width) / max(1, rows))


class OutcomeSummary:
    def __init__(self, columns: Columns, seed: int, share: float = 1.0) -> None:
        self.columns, self.seed, self.totals = columns, seed, Totals(share=share)
        self._picked = columns.schema().to_frame()
        self._sampled = [self._picked]

    @classmethod
    def merged(cls, paths: Iterable[Path], columns: Columns, seed: int) -> "OutcomeSummary":
        whole = cls(columns, seed)
        for path in paths:
            try:
                with path.open("rb") as file:
                    totals = Totals.model_validate_json(pl.read_parquet_metadata(file)[_TOTALS_KEY])
                whole._sampled.append(pl.read_parquet(path, glob=False))
            except (pl.exceptions.PolarsError, KeyError, ValueError, OSError):
                raise UserError(f"{path}: is damaged; {remedy_for(path)}") from None
            whole.totals.add(totals)
        return whole

    def add(self, frame: pl.DataFrame, weight: float) -> None:
        """The rows of one slice, each of which stands for `weight` scenarios."""
        drawn, violating = sampling_keys(frame, self.seed), violations(frame, self.columns)
        plain = self._moments(frame)
        self.totals.add(
            Totals(
                statuses=Counter(dict(frame["status"].value_counts().rows())),
                violations=Counter({name: len(rows) for name, rows in violating.items()}),
                causes=_causes(frame),
                plain=plain,
                weighted={name: moments.times(weight) for name, moments in plain.items()},
            )
        )
        sampled = drawn <= self.totals.share
        self._sampled.append(frame.filter(sampled))
        if not sampled.all():
            rows = pick(frame, self.columns, violating, drawn, _PASSES_PICKED).rows()
            both = pl.concat([self._picked, frame[rows[~sampled[rows]]]])
            again = violations(both, self.columns), sampling_keys(both, self.seed), _PASSES_PICKED
            self._picked = both[pick(both, self.columns, *again).rows()]

    def excerpt(self) -> pl.DataFrame:
        return pl.concat([*self._sampled, self._picked], rechunk=True)

    def sample(self) -> pl.DataFrame:
        rows = self.excerpt()
        return rows.filter(sampling_keys(rows, self.seed) <= self.totals.share)

    def write(self, path: Path) -> None:
        with atomic_write(path) as scratch:
            metadata = {_TOTALS_KEY: self.totals.model_dump_json()}
            self.excerpt().write_parquet(scratch, compression="lz4", metadata=metadata)

    def _moments(self, frame: pl.DataFrame) -> dict[str, Moments]:
        """An error has no numbers, and nor has all of a failure that was cut short."""
        found = {
            name: Moments.of(frame[name].drop_nulls().to_numpy()) for name in self.columns.numbers
        }
        failed = (frame["status"] == "fail").filter(frame["status"] != "error")
        return found | {FAILURES: Moments.of(failed.to_numpy().astype(np.float64))}


def _causes(frame: pl.DataFrame) -> dict[str, Cause]:
    if frame["cause"].null_count() == len(frame):
        return {}
    errors = frame.filter(status="error").group_by("cause", maintain_order=True)
    groups = errors.agg(pl.len(), pl.first("scenario")).iter_rows()
    return {
        text: Cause(cause=text, scenarios=count, example=first) for text, count, first in groups
    }
