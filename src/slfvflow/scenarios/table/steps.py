"""Turn the steps and times of a long table into numbers of steps."""

import math

import numpy as np
import polars as pl

from slfvflow.scenarios.table.notes import ImportNotes
from slfvflow.scenarios.table.places import Places, shown
from slfvflow.scenarios.table.rows import Rows, translate
from slfvflow.scenarios.table.times import clock_seconds, quantum_advice
from slfvflow.support.arrays import Floats
from slfvflow.support.durations import SECONDS_IN
from slfvflow.support.errors import UserError
from slfvflow.support.limits import MOST_STEPS

OVER_LIMIT = f"is past the limit of {MOST_STEPS:,} steps"


class StepParser:
    def __init__(
        self, places: Places, notes: ImportNotes, quantum: float, allows_off_grid_times: bool
    ) -> None:
        self._places, self._notes = places, notes
        self._quantum, self._allows_off_grid_times = quantum, allows_off_grid_times

    def fractional_steps(self, rows: Rows) -> tuple[Floats, Floats]:
        """How many steps after the start each row stands: rid of rounding, and as written."""
        if "step" not in rows.header.roles:
            return self._column("time", rows)
        steps, _ = self._column("step", rows)
        if "time" not in rows.header.roles:
            return steps, steps
        steps_by_time, unrounded = self._column("time", rows)
        if len(wrong := np.flatnonzero(steps != steps_by_time)):
            raise self._places.error(
                rows.places[wrong[0]],
                f"step is {steps[wrong[0]]:g}, but with a quantum of {self._quantum} "
                f"the time is that of step {steps_by_time[wrong[0]]:g}",
            )
        return steps, unrounded

    def whole(self, role: str, rows: Rows, cell: str, place: int) -> int:
        """The number of steps in a cell of the column `role`."""
        steps = self._checked(role, rows.numbers.read(cell, place), cell, place)
        if not steps.is_integer():
            raise self._error(role, cell, place, "is not a whole number")
        return int(steps)

    def _column(self, role: str, rows: Rows) -> tuple[Floats, Floats]:
        found: list[tuple[float, float]] = []

        def index_of_steps(cells: list[str], place: int) -> int:
            if role == "time":
                found.append(self._of_time(rows, cells[0], place))
            else:
                step = self.whole(role, rows, cells[0], place)
                found.append((step, step))
            return len(found) - 1

        which = translate([rows.column(rows.header.roles[role])], rows.places, index_of_steps)
        steps, unrounded = np.array(found, np.float64).T
        return steps[which], unrounded[which]

    def _of_time(self, rows: Rows, cell: str, place: int) -> tuple[float, float]:
        seconds = self._seconds(rows, cell, place)
        if seconds is None:
            cause = "is not a number"
            if clock_seconds(cell, "min") is not None:
                cause += "; set table_options.time_unit to h for h:mm, or min for mm:ss"
            raise self._error("time", cell, place, cause)
        unrounded = seconds / self._quantum
        steps = self._checked("time", unrounded, cell, place)
        if steps.is_integer():
            return steps, unrounded
        if not self._allows_off_grid_times:
            cause = (
                f"is not a multiple of the quantum, {self._quantum}; {self._advice(rows, place)}, "
                "or set table_options.off_grid to hold"
            )
            raise self._error("time", cell, place, cause)
        self._notes.add("Some times lie between steps: a step takes the value at its start.")
        return steps, unrounded

    def _seconds(self, rows: Rows, cell: str, place: int) -> float | None:
        unit = rows.header.time_unit
        if (number := rows.numbers.read(cell, place)) is not None:
            if number and (form := rows.header.clock_form):
                # 1.30 may be meant as 1:30, and a spreadsheet exports 1:00 as 0.0417 days.
                cause = f"is not in the form {form}; write it so, or set table_options.time_unit"
                raise self._error("time", cell, place, cause)
            return number * float(SECONDS_IN[unit or "s"])
        if (seconds := clock_seconds(cell, unit)) is None:
            return None
        if cell.count(":") == 2:
            parts = "hours, minutes and seconds, whatever the column's unit"
        else:
            parts = "hours and minutes" if unit == "h" else "minutes and seconds"
        self._notes.add(f"Clock times are read as {parts}.")
        return seconds

    def _checked(self, role: str, steps: float | None, cell: str, place: int) -> float:
        """`steps`, made whole if they differ from that only by rounding."""
        if steps is None:
            raise self._error(role, cell, place, "is not a number")
        if steps > MOST_STEPS + 0.5:
            raise self._error(role, cell, place, OVER_LIMIT)
        if steps < -1e-6:
            raise self._error(role, cell, place, "is negative")
        # The tolerances allow for sums of doubles and for products of singles.
        is_whole = math.isclose(steps, round(steps), abs_tol=1e-6, rel_tol=2e-7)
        return float(round(steps) if is_whole else steps)

    def _advice(self, rows: Rows, place: int) -> str:
        cells = rows.column(rows.header.roles["time"]).cast(pl.String).drop_nulls().unique()
        times = (self._seconds(rows, cell.strip(), place) for cell in cells.sort())
        return quantum_advice([abs(time) for time in times if time], self._quantum)

    def _error(self, role: str, cell: str, place: int, cause: str) -> UserError:
        found = f"{shown(cell)} {cause}" if cell else "has no value"
        return self._places.error(place, f"{role} {found}")
