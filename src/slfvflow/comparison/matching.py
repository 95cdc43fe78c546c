"""Bring together the outcomes that two studies have for the same scenarios, in bounded memory."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.campaign.file import Campaign, DamagedCampaignError, have_same_heads
from slfvflow.comparison.keys import scenario_keys, value_keys
from slfvflow.results.finished import Finished
from slfvflow.results.records import Plan
from slfvflow.scenarios.table.spill import Sorter
from slfvflow.simulation.outcome_table import opened

_KEYS = ["key", "key2"]
_ROOM = 100_000_000


class Matched(NamedTuple):
    """A chunk of both studies' rows. No scenario spans two chunks.

    A row has `scenario`, `status`, and `margin<n>` and `violates<n>` for each property.
    """

    pairs: pl.DataFrame
    """The new rows that have an old one, whose columns have the suffix `_old`."""
    only_old: pl.DataFrame
    only_new: pl.DataFrame

    @classmethod
    def on(cls, keys: list[str], old: pl.DataFrame, new: pl.DataFrame) -> "Matched":
        pairs = new.join(old.unique(keys), keys, suffix="_old", maintain_order="left")
        return cls(pairs, old.join(new, keys, "anti"), new.join(old, keys, "anti"))

    @classmethod
    def by_label(cls, old: pl.DataFrame, new: pl.DataFrame) -> "Matched":
        if not old["scenario"].equals(new["scenario"]):
            return cls.on(["scenario"], old, new)
        pairs = new.hstack(old.rename(lambda column: f"{column}_old"))
        return cls(pairs, old.clear(), new.clear())


def matched(old: Finished, new: Finished, properties: list[str]) -> Iterator[Matched]:
    before, now = _Outcomes(old, properties), _Outcomes(new, properties)
    if _have_same_slices(old, new):
        for number in sorted({*before.files_by_slice, *now.files_by_slice}):
            yield Matched.by_label(before.of_slice(number), now.of_slice(number))
    else:
        yield from _matched_by_values(before, now)
    before.require_all_rows()
    now.require_all_rows()


class _Outcomes:
    """Those of one study, a slice at a time."""

    def __init__(self, study: Finished, properties: list[str]) -> None:
        self._study, self._rows_read = study, 0
        self._columns = [pl.col("scenario"), pl.col("status")]
        for n, name in enumerate(properties):
            is_violated = pl.col("violated").list.contains(pl.lit(name))
            margin = pl.selectors.by_name(name).as_expr()
            self._columns += [margin.alias(f"margin{n}"), is_violated.alias(f"violates{n}")]

        self.files_by_slice: dict[int, list[Path]] = defaultdict(list)
        for path in study.outcome_files:
            with opened(path) as table:
                for number in table.select(pl.col("slice").unique()).collect().to_series():
                    self.files_by_slice[number].append(path)
        if not self.files_by_slice:
            self.require_all_rows()  # This raises, unless the study has no outcomes at all.

    def of_slice(self, number: int) -> pl.DataFrame:
        parts = []
        # Where a stopped run has no row of the slice, any file gives the empty table.
        for path in self.files_by_slice.get(number) or self._study.outcome_files[:1]:
            with opened(path) as table:
                parts.append(table.filter(slice=number).select(self._columns).collect())
        self._rows_read += sum(map(len, parts))
        return pl.concat(parts)

    def with_keys(self, is_new: bool) -> Iterator[pl.DataFrame]:
        for number in self.files_by_slice:
            campaign = self._study.results.campaign(number)
            unkeyed = self.of_slice(number)
            rows = unkeyed.join(_keys_by_label(campaign), "scenario")
            if len(rows) != len(unkeyed):
                raise DamagedCampaignError(campaign, "it was planned for other scenarios")
            yield rows.with_columns(pl.col("scenario").cast(pl.String), is_new=is_new)

    def require_all_rows(self) -> None:
        self._study.require_rows(self._rows_read)


def _have_same_slices(old: Finished, new: Finished) -> bool:
    """Whether each slice has the same scenarios in both, by the same labels."""
    before, now = Plan.read(old.results.plan), Plan.read(new.results.plan)
    if not before.slices_digest or before.slices_digest != now.slices_digest:
        return False
    campaigns = ((old.results.campaign(n), new.results.campaign(n)) for n in range(now.slices))
    return all(have_same_heads(*both) for both in campaigns)


def _matched_by_values(old: _Outcomes, new: _Outcomes) -> Iterator[Matched]:
    both = chain(old.with_keys(is_new=False), new.with_keys(is_new=True))
    with TemporaryDirectory(prefix="slfvflow-") as scratch:
        for rows in Sorter(Path(scratch), _ROOM, _KEYS[0]).sort(both):
            yield Matched.on(_KEYS, rows.filter(~pl.col("is_new")), rows.filter("is_new"))


def _keys_by_label(path: Path) -> pl.DataFrame:
    campaign = Campaign(path)
    keys = scenario_keys(campaign.blocks(), value_keys(campaign.input_names, campaign.input_values))
    columns = dict(zip(_KEYS, keys.T.copy(), strict=True))
    if isinstance(labels := campaign.labels, pl.Series):
        return pl.DataFrame({"scenario": labels, **columns}).explode("scenario")
    indices = np.arange(labels.start, labels.stop) if isinstance(labels, range) else labels
    return pl.DataFrame({"scenario": indices, **columns})
