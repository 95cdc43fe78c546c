"""Scenarios as short byte strings that sort as their sequences of steps do.

A key has one token of fixed width for each run of constant input. Two runs with the same past and
input compare by how they end. One that ends sooner comes first if the input then falls, or the
scenario stops, and last if the input rises. So a token is the input's code and then, for the first
kind, the run's end, or for the second, its end counted down from above all those.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.slice import Suffixes
from slfvflow.support.arithmetic import ceil_div
from slfvflow.support.arrays import Bools, Bytes, Ints, Longs


class Assignments(NamedTuple):
    """Scenarios, one after another, as the steps at which their input is set. Each starts at 0."""

    steps: Ints
    codes: Ints
    horizons: Ints


@dataclass(frozen=True)
class KeyFormat:
    values: int
    steps: int
    """No scenario is longer."""

    @property
    def width(self) -> int:
        """The bytes of a token. No token is zero."""
        return ceil_div((self.values * self._endings).bit_length(), 8)

    @property
    def _endings(self) -> int:
        return 2 * self.steps + 1

    def encode(self, assignments: Assignments) -> pl.Series:
        is_run = (assignments.steps == 0) | changes(assignments.codes)
        starts, codes = assignments.steps[is_run], assignments.codes[is_run].astype(np.int64)
        offsets = np.append(np.flatnonzero(starts == 0), len(starts))
        last = offsets[1:] - 1
        ends, rises = np.roll(starts, -1), np.roll(codes, -1) > codes
        ends[last], rises[last] = assignments.horizons, False
        tokens = codes * self._endings + np.where(rises, self._endings - ends, ends)
        digits = tokens.astype(">u8").view(np.uint8).reshape(-1, 8)[:, -self.width :]
        return split_bytes(digits.tobytes(), offsets * self.width)

    def horizons(self, keys: pl.Series) -> Longs:
        return self._tokens(keys.bin.tail(self.width))[0] % self._endings

    def suffixes(self, keys: pl.Series) -> Suffixes:
        """Decode keys that are distinct and ascending."""
        tokens, offsets = self._tokens(keys)
        run, rival = _first_differences(tokens, offsets)
        code, end = self._code_and_end(tokens[run])
        rival_code, rival_end = self._code_and_end(tokens[rival])
        start = np.where(run > offsets[:-1], self._code_and_end(tokens[run - 1])[1], 0)
        shared = np.where((rival >= 0) & (code == rival_code), np.minimum(end, rival_end), start)
        run += shared == end
        counts = offsets[1:] - run
        own_offsets = np.append(0, np.cumsum(counts))
        own = np.arange(own_offsets[-1]) + np.repeat(run - own_offsets[:-1], counts)
        codes, ends = self._code_and_end(tokens[own])
        starts = np.roll(ends, 1)
        starts[own_offsets[:-1]] = shared
        return Suffixes(ends[own_offsets[1:] - 1], own_offsets, starts, codes)

    def _tokens(self, keys: pl.Series) -> tuple[Longs, Longs]:
        digits, offsets = join_bytes(keys)
        tokens = np.zeros(len(digits) // self.width, np.int64)
        for place in range(self.width):
            tokens <<= 8
            tokens |= digits[place :: self.width]
        return tokens, offsets // self.width

    def _code_and_end(self, tokens: Longs) -> tuple[Ints, Ints]:
        codes, endings = np.divmod(tokens, self._endings)
        return codes.astype(np.int32), np.minimum(endings, self._endings - endings).astype(np.int32)


def _first_differences(tokens: Longs, offsets: Longs) -> tuple[Longs, Longs]:
    """Each key's first token that the key before lacks, and that key's token there, or -1."""
    counts = np.diff(offsets)
    counts_before = np.append(0, counts)[:-1]
    rivals = np.arange(len(tokens)) - np.repeat(counts_before, counts)
    rivals[rivals >= np.repeat(offsets[:-1], counts)] = -1
    different = np.flatnonzero((rivals < 0) | (tokens != tokens[rivals]))
    first = different[np.searchsorted(different, offsets[:-1])]
    return first, rivals[first]


def changes(values: Ints | Longs) -> Bools:
    """Which values differ from the one before. The first does."""
    return np.append(True, values[1:] != values[:-1])


def split_bytes(data: bytes, offsets: Longs) -> pl.Series:
    bounds = pl.DataFrame({"start": offsets[:-1], "size": np.diff(offsets)})
    return bounds.select(pl.lit(data).bin.slice(pl.col("start"), pl.col("size"))).to_series()


def join_bytes(strings: pl.Series) -> tuple[Bytes, Longs]:
    """The reverse of `split_bytes`, for strings that are not empty."""
    sizes = strings.bin.size().to_numpy().astype(np.int64)
    return strings.cast(pl.List(pl.UInt8)).explode().to_numpy(), np.append(0, np.cumsum(sizes))
