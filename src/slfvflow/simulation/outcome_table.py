"""The table of outcomes: its columns, and its rows from a journal."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from slfvflow.config.stage_settings import PropertySettings
from slfvflow.config.study import OUTCOME_COLUMNS
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import SetSummary, Validation
from slfvflow.scenarios.counting import HUGE
from slfvflow.scenarios.inputs import spell
from slfvflow.scenarios.slice import Labels, Slice
from slfvflow.simulation.outcome import STATUSES, Outcomes
from slfvflow.support.arrays import Longs
from slfvflow.support.errors import UserError
from slfvflow.support.files import atomic_write, require_format

FORMAT = 1
_FORMAT_KEY = "slfvflow.format"
_TYPES = {"bool": pl.Boolean, "int": pl.Int64, "float": pl.Float64, "str": pl.String}


@dataclass(frozen=True)
class Columns:
    outputs: tuple[str, ...]
    properties: tuple[str, ...]
    named: bool
    """Whether scenarios are called by text: a table's names, or indices past 64 bits."""
    parameters: Mapping[str, type[pl.DataType]] = field(default_factory=dict)

    def of_parameter(self, name: str) -> str:
        taken = name in (*OUTCOME_COLUMNS, *self.numbers, self.failed_at)
        return f"parameter.{name}" if taken else name

    def of_output(self, output: str) -> str:
        """An output's column has its name, unless a property or a fixed column took that."""
        taken = output in OUTCOME_COLUMNS or output in self.properties
        return f"output.{output}" if taken else output

    @property
    def failed_at(self) -> str:
        """An output or a property keeps this name if it has it."""
        taken = "failed_at" in (*self.outputs, *self.properties)
        return "slfvflow.failed_at" if taken else "failed_at"

    @property
    def numbers(self) -> list[str]:
        return [*map(self.of_output, self.outputs), *self.properties]

    def schema(self) -> pl.Schema:
        return pl.Schema(
            {
                "scenario": pl.String() if self.named else pl.Int64(),
                "status": pl.String(),
                **dict.fromkeys(self.numbers, pl.Float64()),
                "violated": pl.List(pl.String),
                "cause": pl.String(),
                "slice": pl.Int32(),
                self.failed_at: pl.Float64(),
                **{self.of_parameter(name): kind() for name, kind in self.parameters.items()},
            }
        )


def outcome_columns(results: ResultsFolder, properties: PropertySettings) -> Columns:
    summary = SetSummary.of(results.scenarios)
    return Columns(
        outputs=tuple(Validation.read(results.check).outputs),
        properties=tuple(properties.properties),
        named=summary.source == "table" or summary.population > HUGE,
        parameters={name: _TYPES[kind] for name, kind in summary.parameters.items()},
    )


def slice_outcomes(
    number: int, outcomes: Outcomes, labels: Labels, columns: Columns, scenarios: Slice | None
) -> pl.DataFrame:
    """A row for each name of each scenario in the journal. Parameters need `scenarios`."""
    records = outcomes.records
    ranks, broken = records["rank"].astype(np.int64), records["unfinished"]
    numbers = np.concatenate([records["outputs"], records["robustness"]], axis=1)
    unknown = broken[:, None] & np.concatenate(
        [np.ones_like(records["outputs"], bool), records["holds"]], axis=1
    )
    causes = pl.Series([note.cause for note in outcomes.notes], dtype=pl.String)
    frame = pl.DataFrame(
        {
            "scenario": labels.start + ranks if isinstance(labels, range) else labels[ranks],
            "status": _chosen(pl.Series(STATUSES), records["status"]),
            **{
                name: pl.Series(numbers[:, n].copy()).scatter(np.flatnonzero(unknown[:, n]), None)
                for n, name in enumerate(columns.numbers)
            },
            "violated": _violated(~records["holds"], columns.properties),
            "cause": _chosen(causes, records["note"]),
            "slice": np.full(len(ranks), number, np.int32),
            columns.failed_at: pl.Series(records["failed_at"].copy(), nan_to_null=True),
        }
    )
    if scenarios:
        frame = frame.with_columns(_parameters(scenarios, ranks, columns))
    return frame.explode("scenario") if columns.named else frame


def write_outcomes(path: Path, frames: Iterable[pl.DataFrame], columns: Columns) -> None:
    """Only one frame is in memory at a time."""

    def source(*_: Any) -> Iterator[pl.DataFrame]:
        yield from frames

    with atomic_write(path) as scratch:
        table = register_io_source(source, schema=columns.schema())
        table.sink_parquet(scratch, compression_level=1, metadata={_FORMAT_KEY: str(FORMAT)})


def rows_in(path: Path) -> int:
    with opened(path) as table:
        return int(table.select(pl.len()).collect().item())


def find_outcomes(
    paths: Iterable[Path], columns: Columns, labels: Iterable[int | str]
) -> Iterator[pl.DataFrame]:
    if wanted := [label for label in labels if isinstance(label, str) == columns.named]:
        for path in paths:
            with opened(path) as table:
                yield table.filter(pl.col("scenario").is_in(wanted)).collect()


@contextmanager
def opened(path: Path) -> Iterator[pl.LazyFrame]:
    try:
        with path.open("rb") as file:
            require_format(path, int(pl.read_parquet_metadata(file)[_FORMAT_KEY]), FORMAT)
        yield pl.scan_parquet(path, glob=False)
    except (pl.exceptions.PolarsError, KeyError, OSError) as error:
        raise UserError(
            f"{path}: is damaged ({error}); delete it and run again to restore it from the journals"
        ) from None


def _parameters(scenarios: Slice, ranks: Longs, columns: Columns) -> Iterator[pl.Series]:
    codes, which = np.unique(scenarios.suffixes.first_inputs()[ranks], return_inverse=True)
    for name, kind in columns.parameters.items():
        found = [scenarios.inputs.assignment(code)[name] for code in codes]
        values = list(map(spell, found)) if kind is pl.String else found
        yield pl.Series(columns.of_parameter(name), values, kind, strict=False).gather(which)


def _violated(violations: np.ndarray, properties: tuple[str, ...]) -> pl.Series:
    """Few patterns of violation occur, so each is spelt out once."""
    failing = np.flatnonzero(violations.any(axis=1))
    patterns, which = np.unique(violations[failing], axis=0, return_inverse=True)
    spelt = [[properties[n] for n in np.flatnonzero(pattern)] for pattern in patterns]
    choice = np.zeros(len(violations), np.int64)
    choice[failing] = which.ravel() + 1
    return _chosen(pl.Series([[], *spelt], dtype=pl.List(pl.String)), choice)


def _chosen(options: pl.Series, choices: np.ndarray) -> pl.Series:
    """In most shards all rows are alike, and polars repeats a value faster than it gathers."""
    if len(choices) and choices.min() == choices.max():
        return options.new_from_index(int(choices[0]), len(choices))
    return options.gather(choices.copy())
