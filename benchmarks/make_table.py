"""Write a shuffled table of scenarios that share prefixes, in bounded memory.

    python benchmarks/make_table.py OUT.parquet --scenarios 2000000 --layout long

A scenario has 100 steps in ten stages. At some step of each stage, the input `valve` is set to one
of six values. Scenarios that agree on their first stages share those steps, and up to 60,466,176
scenarios are all distinct. Both layouts hold the same scenarios. A long table has ten rows for
each, scattered over the whole file.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars.io.plugins import register_io_source

STAGES = 10
STAGE_STEPS = 10
VALUES = 6
BATCH = 2**16

Longs = NDArray[np.int64]


def shuffled(count: int) -> Iterator[Longs]:
    """The numbers below `count` in batches, mixed by steps that each permute a power of two."""
    bits = count.bit_length()
    for start in range(0, 2**bits, BATCH):
        numbers = np.arange(start, min(start + BATCH, 2**bits))
        for odd in (0x2545F491, 0x4F6CDD1D, 0x3C6EF373):
            numbers = (numbers * odd + 1) & (2**bits - 1)
            numbers ^= numbers >> (bits // 2 + 1)
        yield numbers[numbers < count]


def setting(scenarios: Longs, stages: Longs | int) -> tuple[Longs, Longs]:
    """The step at which each scenario sets its input in a stage, and the value."""
    leaves = scenarios * 37_370_153 % VALUES**STAGES
    nodes = leaves // VALUES ** (STAGES - 1 - stages)
    delays = (nodes * 2_654_435_761 >> 16) % STAGE_STEPS
    return np.where(stages == 0, 0, stages * STAGE_STEPS + delays), nodes % VALUES


def named(scenarios: Longs, columns: dict[str, Longs]) -> pl.DataFrame:
    names = "case-" + pl.Series("scenario", scenarios).cast(pl.String)
    return pl.DataFrame({"scenario": names, **columns})


def long_batches(count: int) -> Iterator[pl.DataFrame]:
    for rows in shuffled(count * STAGES):
        scenarios, stages = np.divmod(rows, STAGES)
        steps, values = setting(scenarios, stages)
        yield named(scenarios, {"step": steps, "valve": values})


def wide_batches(count: int) -> Iterator[pl.DataFrame]:
    for scenarios in shuffled(count):
        columns = {}
        held = np.zeros_like(scenarios)
        for stage in range(STAGES):
            steps, values = setting(scenarios, stage)
            for step in range(stage * STAGE_STEPS, (stage + 1) * STAGE_STEPS):
                columns[f"valve_{step}"] = held = np.where(step >= steps, values, held)
        yield named(scenarios, columns)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a large, shuffled table of scenarios.")
    parser.add_argument("out", type=Path, help="a .parquet, .csv or .tsv file")
    parser.add_argument("--scenarios", type=int, required=True)
    parser.add_argument("--layout", choices=["wide", "long"], default="wide")
    arguments = parser.parse_args()
    suffix = arguments.out.suffix.lower()
    if suffix not in (".parquet", ".csv", ".tsv") or arguments.scenarios < 1:
        parser.error("give a .parquet, .csv or .tsv file, and at least one scenario")
    batches = wide_batches if arguments.layout == "wide" else long_batches
    table = register_io_source(
        lambda *_: batches(arguments.scenarios), schema=next(batches(1)).schema
    )
    if suffix == ".parquet":
        table.sink_parquet(arguments.out, mkdir=True)
    else:
        table.sink_csv(arguments.out, separator="," if suffix == ".csv" else "\t", mkdir=True)


if __name__ == "__main__":
    main()
