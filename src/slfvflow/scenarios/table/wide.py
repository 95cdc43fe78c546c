"""The wide layout: a row is a scenario, with a column for each step of an input."""

import numpy as np
import polars as pl

from slfvflow.scenarios.table.keys import Assignments, changes, join_bytes, split_bytes
from slfvflow.scenarios.table.layout import Layout
from slfvflow.scenarios.table.places import shown
from slfvflow.scenarios.table.rows import Rows, is_blank
from slfvflow.support.arrays import Bools, Ints, Longs

_ASSIGNMENT = np.dtype([("step", np.int32), ("id", np.int32)])


class Wide(Layout):
    def pack(self, rows: Rows) -> pl.DataFrame:
        # Most cells repeat the one to their left, so only the others are read.
        height = len(rows.places)
        stacks = [_stack(rows, columns) for columns in rows.header.inputs.values()]
        first_input = len(rows.header.parameters)
        if self.options.empty_cells:
            stacks = [_held(stack, height) for stack in stacks]
        owners, steps = np.nonzero(_differs_from_left(stacks, height))
        cells = [stack.gather(steps * height + owners) for stack in stacks]
        filled = ~np.all(
            [is_blank(column).to_numpy() for column in cells[first_input:] or cells], axis=0
        )
        horizons = np.full(height, len(stacks[0]) // height, np.int32)
        np.minimum.at(horizons, owners[~filled], steps[~filled].astype(np.int32))
        self._refuse_gaps(rows, horizons, owners[filled & (steps > horizons[owners])])
        owners, steps = owners[filled], steps[filled]
        cells = [column.filter(filled) for column in cells]
        ids = self.vocabulary.identify(cells, rows.places[owners], rows.numbers)
        if self.horizon is not None:
            self._refuse_late(rows, horizons > self.horizon + 1)
            late = owners[(steps == self.horizon) & changes(ids)]
            self._refuse_late(rows, np.bincount(late, minlength=height) > 0)
            horizons = np.minimum(horizons, self.horizon)
        self.longest = max(self.longest, int(horizons.max()))
        kept = steps < horizons[owners]
        return pl.DataFrame({"assignments": _to_bytes(steps[kept], ids[kept]), "horizon": horizons})

    def assemble(self, packed: pl.DataFrame, codes: Ints) -> Assignments:
        repeats = packed.filter(pl.col("scenario").is_duplicated()).sort("scenario", "place")
        if len(repeats):
            first, second = repeats["place"][:2]
            cause = f"scenario {shown(repeats['name'][0])} is also in {self.places.describe(first)}"
            raise self.places.error(second, cause)
        assignments = join_bytes(packed["assignments"])[0].view(_ASSIGNMENT)
        return Assignments(
            assignments["step"], codes[assignments["id"]], packed["horizon"].to_numpy()
        )

    def _refuse_gaps(self, rows: Rows, horizons: Ints, resumed: Longs) -> None:
        if len(wrong := np.union1d(resumed, np.flatnonzero(horizons == 0))):
            row = int(wrong[0])
            raise self.places.error(
                rows.places[row],
                f"scenario {shown(rows.names[row])} has no value at step {horizons[row]}; "
                "only the cells after a scenario's last step may be empty, unless "
                "table_options.empty_cells is unchanged",
            )

    def _refuse_late(self, rows: Rows, late: Bools) -> None:
        if late.any():
            row = int(late.argmax())
            raise self.places.error(
                rows.places[row],
                f"scenario {shown(rows.names[row])} has a value past the horizon of "
                f"{self.horizon} steps",
            )


def _stack(rows: Rows, positions: list[int]) -> pl.Series:
    """The columns of one input, end to end."""
    columns = [rows.column(position) for position in positions]
    if len({column.dtype for column in columns}) > 1:
        columns = [column.cast(pl.String) for column in columns]
    return pl.concat(columns, rechunk=True)


def _held(stack: pl.Series, height: int) -> pl.Series:
    """With each empty cell given the value to its left."""
    places = np.arange(len(stack)).reshape(-1, height)
    given = np.where(is_blank(stack).to_numpy().reshape(-1, height), places[0], places)
    return stack.gather(np.maximum.accumulate(given).ravel())


def _differs_from_left(stacks: list[pl.Series], height: int) -> Bools:
    """For each row and step, whether any input's cell is spelt otherwise than the step before."""
    differs = np.arange(len(stacks[0]) // height).repeat(height) == 0
    for stack in stacks:
        differs[height:] |= stack.slice(height).ne_missing(stack.head(-height)).to_numpy()
    return np.ascontiguousarray(differs.reshape(-1, height).T)


def _to_bytes(steps: Longs, ids: Ints) -> pl.Series:
    """A string of bytes for each scenario."""
    assignments = np.empty(len(steps), _ASSIGNMENT)
    assignments["step"], assignments["id"] = steps, ids
    offsets = np.append(np.flatnonzero(steps == 0), len(steps))
    return split_bytes(assignments.tobytes(), offsets * _ASSIGNMENT.itemsize)
