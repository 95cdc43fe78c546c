"""Bring together the outcomes that two studies have for the same scenarios, in bounded memory."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from slfvflow.campaign.file import Campaign
from slfvflow.comparison.keys import scenario_keys, value_keys
from slfvflow.results.finished import Finished
from slfvflow.scenarios.table.spill import Sorter
from slfvflow.simulation.outcome_table import opened

KEYS = ["key", "key2"]
_ROOM = 100_000_000


def matched(
    old: Finished, new: Finished, properties: list[str]
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Rows of each study. All the rows of any one scenario come in the same pair.

    They have KEYS, `scenario` as text, `status`, and `margin<n>` and `violates<n>` for each of
    `properties`.
    """
    sides = (_keyed(study, properties, is_new=study is new) for study in (old, new))
    with TemporaryDirectory(prefix="slfvflow-") as scratch:
        for rows in Sorter(Path(scratch), _ROOM, KEYS[0]).sort(chain(*sides)):
            yield rows.filter(~pl.col("is_new")), rows.filter("is_new")


def _keyed(study: Finished, properties: list[str], is_new: bool) -> Iterator[pl.DataFrame]:
    count = 0
    for path in study.outcome_files:
        with opened(path) as table:
            for number in table.select(pl.col("slice").unique()).collect().to_series():
                rows = table.filter(pl.col("slice") == number).collect()
                keys = _keys_by_label(study.results.campaign(number))
                rows = _plain(rows, properties).join(keys, "scenario")
                count += len(rows)
                yield rows.with_columns(pl.col("scenario").cast(pl.String), is_new=is_new)
    study.require_rows(count)


def _plain(rows: pl.DataFrame, properties: list[str]) -> pl.DataFrame:
    columns = {"scenario": rows["scenario"], "status": rows["status"]}
    for n, name in enumerate(properties):
        columns[f"margin{n}"] = rows[name]
        columns[f"violates{n}"] = rows["violated"].list.contains(pl.lit(name))
    return pl.DataFrame(columns)


def _keys_by_label(path: Path) -> pl.DataFrame:
    campaign = Campaign(path)
    keys = scenario_keys(campaign.blocks(), value_keys(campaign.input_names, campaign.input_values))
    columns = dict(zip(KEYS, keys.T.copy(), strict=True))
    if isinstance(labels := campaign.labels, pl.Series):
        return pl.DataFrame({"scenario": labels, **columns}).explode("scenario")
    indices = np.arange(labels.start, labels.stop) if isinstance(labels, range) else labels
    return pl.DataFrame({"scenario": indices, **columns})
