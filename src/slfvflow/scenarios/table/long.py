"""The long layout: a row sets a scenario's inputs from one step on."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.table.events import Events, RepeatedTimes, step_keys
from slfvflow.scenarios.table.keys import Assignments, changes
from slfvflow.scenarios.table.layout import Layout, TableSource
from slfvflow.scenarios.table.notes import ImportNotes, warn
from slfvflow.scenarios.table.places import Places, file_of, shown
from slfvflow.scenarios.table.rows import Rows, translate
from slfvflow.scenarios.table.steps import OVER_LIMIT, StepParser
from slfvflow.scenarios.table.vocabulary import Vocabulary
from slfvflow.support.arrays import Ints, Longs, numbered
from slfvflow.support.limits import MOST_STEPS
from slfvflow.support.wording import counted

_NO_HORIZON = 0
_FAR_SHORTER = 5
_IF_NAMES_ARE_MISSED = (
    ". With no column called 'scenario', a file is one scenario; "
    "table_options.scenario_column can name another column"
)


class _Length(NamedTuple):
    steps: int
    place: int
    """Of the scenario's last row."""
    name: str


class Long(Layout):
    def __init__(
        self, places: Places, vocabulary: Vocabulary, source: TableSource, notes: ImportNotes
    ) -> None:
        super().__init__(places, vocabulary, source, notes)
        self._allows_off_grid_times = source.options.off_grid == "hold"
        self._steps = StepParser(places, notes, source.quantum, self._allows_off_grid_times)
        self._loses_values = False
        self._repeated_times = RepeatedTimes(self)
        self._shortest: _Length | None = None
        self._longest: _Length | None = None
        """Among the scenarios with no horizon."""

    def pack(self, rows: Rows) -> pl.DataFrame:
        inputs = [rows.column(column) for (column,) in rows.header.inputs.values()]
        if "scenario" not in rows.header.roles:
            self._repeated_times.advice = _IF_NAMES_ARE_MISSED
        fractional_steps, unrounded = self._steps.fractional_steps(rows)
        horizons = self._own_horizons(rows)
        steps = np.ceil(fractional_steps).astype(np.int32)
        if self.horizon is None:
            self.longest = max(self.longest, int(steps.max()) + 1, int(horizons.max()))
        ids = self.vocabulary.identify(inputs, rows.places, rows.numbers)
        packed = pl.DataFrame(
            {"step": steps, "id": ids, "horizon": horizons, "unrounded": unrounded}
        )
        return (
            packed.with_columns(position=fractional_steps)
            if self._allows_off_grid_times
            else packed
        )

    def assemble(self, packed: pl.DataFrame, codes: Ints) -> Assignments:
        self._note_joined_files(packed)
        events = self._last_event_per_step(packed, self._repeated_times.settle(packed, codes))
        self._note_disorder(packed, events)
        horizons = self._horizons(packed, events)
        ends = horizons[events.scenarios]
        late = events.steps > ends
        # Exports often close with a row at the end time that only repeats the last value.
        changes_at_the_end = (events.steps == ends) & changes(events.codes)
        if self._allows_off_grid_times:
            self._note_lost_values(packed, events.rows[changes_at_the_end])
        else:
            late |= changes_at_the_end
        if late.any():
            step, end = events.steps[late][0], ends[late][0]
            cause = f"has a value at step {step}, past its horizon of {end} steps (0 to {end - 1})"
            self.refuse(packed, events.rows[late], cause)
        events = events.take(events.steps < ends)
        return Assignments(events.steps, events.codes, horizons)

    def forward_filled(self, packed: pl.DataFrame) -> pl.DataFrame:
        """Each input is followed through the rows that give it a value."""
        self._note_joined_files(packed)
        known, ids = self.vocabulary.rows(), packed["id"].to_numpy()
        used, ids = np.unique(ids, return_inverse=True)
        rows = packed.with_columns(id=ids, horizon=self._stated_horizons(packed))
        steps = rows.sort("scenario", "step", "place")
        steps = steps.unique(["scenario", "step"], keep="first", maintain_order=True)
        wanted = step_keys(steps["scenario"].to_numpy(), steps["step"].to_numpy())
        sources = []
        for column, name in enumerate(self.vocabulary.names):
            cells = [known[each][column] for each in used]
            given = rows.filter(np.array([cell is not None for cell in cells])[ids])
            if len(unset := np.setdiff1d(steps["scenario"], given.filter(step=0)["scenario"])):
                blamed = np.flatnonzero(steps["scenario"] == unset[0])
                self.refuse(steps, blamed, f"has no value for {name} at step 0")
            values = numbered(cells)
            events = self._repeated_times.settle(given, values, name in self.vocabulary.parameters)
            events = self._last_event_per_step(given, events)
            latest = step_keys(events.scenarios, events.steps).searchsorted(wanted, "right") - 1
            id_with_value = used[np.unique(values, return_index=True)[1]]
            value_in_force = events.codes[latest]
            sources.append(id_with_value[value_in_force])
        combinations, first, which = np.unique(
            sources, axis=1, return_index=True, return_inverse=True
        )
        found = [
            self.vocabulary.id_of(tuple(known[each][n] for n, each in enumerate(mix)), place)
            for mix, place in zip(combinations.T, steps["place"].gather(first), strict=True)
        ]
        return steps.with_columns(id=np.array(found, np.int32)[which]).drop("scenario")

    def loses_values(self) -> bool:
        return self._loses_values

    def finish(self) -> None:
        self._repeated_times.warn_of_doubts()
        shortest, longest = self._shortest, self._longest
        if shortest and longest and shortest.steps * _FAR_SHORTER <= longest.steps:
            warn(
                self.places.describe(shortest.place),
                "scenario %s ends with this row, after %s, while %s lasts %s; "
                "set scenarios.horizon to give all the same length",
                shown(shortest.name),
                counted(shortest.steps, "step"),
                shown(longest.name),
                f"{longest.steps:,}",
            )

    def _own_horizons(self, rows: Rows) -> Ints:
        if (column := rows.header.roles.get("horizon")) is None:
            return np.full(len(rows.places), _NO_HORIZON, np.int32)
        return translate([rows.column(column)], rows.places, partial(self._horizon, rows))

    def _horizon(self, rows: Rows, cells: list[str], place: int) -> int:
        if not cells[0]:
            return _NO_HORIZON
        if (horizon := self._steps.whole("horizon", rows, cells[0], place)) < 1:
            raise self.places.error(place, "horizon must be at least 1 step")
        if self.horizon is not None and horizon > self.horizon:
            cause = f"horizon {horizon} is longer than the study's horizon of {self.horizon} steps"
            raise self.places.error(place, cause)
        return horizon

    def _last_event_per_step(self, packed: pl.DataFrame, events: Events) -> Events:
        """The event that is in force at the start of each step that has any."""
        if not self._allows_off_grid_times:
            return events
        opens_step = changes(step_keys(events.scenarios, events.steps))
        is_last_of_step = np.roll(opens_step, -1)
        kept = events.take(is_last_of_step)
        step_index = opens_step.cumsum() - 1
        # A value is lost unless it is kept for its own step, or was for the one before.
        # No event comes before the one at step 0, so the step before is of the same scenario.
        kept_now, kept_before = kept.codes[step_index], kept.codes[step_index - 1]
        reaches_the_model = (events.codes == kept_now) | (events.codes == kept_before)
        self._note_lost_values(packed, events.rows[~reaches_the_model])
        return kept

    def _note_joined_files(self, packed: pl.DataFrame) -> None:
        if len(self.places.files) == 1:
            return
        starts = np.flatnonzero(changes(packed["scenario"].to_numpy()))
        places = packed["place"].to_numpy()
        firsts, lasts = np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)
        if len(spread := np.flatnonzero(file_of(firsts) != file_of(lasts))):
            at = spread[firsts[spread].argmin()]
            name = shown(packed["name"][int(starts[at])])
            one, other = (self.places.files[file_of(int(ends[at]))] for ends in (firsts, lasts))
            sentence = "Rows of one name in several files are joined into one scenario, such as {}."
            self.notes.add_example(sentence, firsts[at], f"{name} in {one} and {other}")

    def _note_disorder(self, packed: pl.DataFrame, events: Events) -> None:
        """A mistyped time or name moves a row, and shows in no other way."""
        places = packed["place"].to_numpy()[events.rows]
        continues = ~changes(events.scenarios) & ~changes(file_of(places))
        if len(early := np.flatnonzero(continues[1:] & (places[1:] < places[:-1]))):
            place = places[early].min()
            sentence = "Rows are put in order of time: {} is earlier than a row above it."
            self.notes.add_example(sentence, place, self.places.describe(place))

    def _note_lost_values(self, packed: pl.DataFrame, rows: Longs) -> None:
        if len(rows):
            self._loses_values = True
            first = packed["place"].to_numpy()[rows].min()
            sentence = (
                "Some values are in force at the start of no step, so the model never gets them; "
                "the first is in {}."
            )
            self.notes.add_example(sentence, first, self.places.describe(first))

    def _stated_horizons(self, packed: pl.DataFrame) -> Ints:
        """For each row, that of its scenario."""
        scenarios, stated = packed["scenario"].to_numpy(), packed["horizon"].to_numpy()
        own = np.maximum.reduceat(stated, np.flatnonzero(changes(scenarios)))
        if len(wrong := np.flatnonzero((stated != _NO_HORIZON) & (stated != own[scenarios]))):
            cause = f"has two horizons, {stated[wrong[0]]} and {own[scenarios[wrong[0]]]}"
            self.refuse(packed, wrong, cause)
        return own[scenarios]

    def _horizons(self, packed: pl.DataFrame, events: Events) -> Ints:
        last = events.take(np.roll(changes(events.scenarios), -1))
        own = self._stated_horizons(packed)[last.rows]
        if not self.horizon:
            self._note_lengths(packed, last.take(own == _NO_HORIZON))
        horizons = np.where(own != _NO_HORIZON, own, self.horizon or last.steps + 1)
        if (too_long := horizons > MOST_STEPS).any():
            self.refuse(packed, last.rows[too_long], OVER_LIMIT)
        return horizons.astype(np.int32)

    def _note_lengths(self, packed: pl.DataFrame, last: Events) -> None:
        """`last` has the last rows of scenarios that end there for want of a horizon."""
        if not len(last.steps):
            return
        for at in last.steps.argmin(), last.steps.argmax():
            name, place = packed.select("name", "place").row(int(last.rows[at]))
            length = _Length(int(last.steps[at]) + 1, place, name)
            self._shortest = min(length, self._shortest or length)
            self._longest = max(length, self._longest or length)
