"""The one value that a long table gives at each time, where it has several rows for that time."""

from typing import NamedTuple

import numpy as np
import polars as pl

from slfvflow.scenarios.table.keys import changes
from slfvflow.scenarios.table.layout import Layout
from slfvflow.scenarios.table.notes import warn
from slfvflow.scenarios.table.places import shown
from slfvflow.support.arrays import Bools, Ints, Longs
from slfvflow.support.limits import MOST_INPUT_VALUES, MOST_STEPS

_ONLY_FOR_A_JUMP = (
    "a step may be repeated only to give the value before a change and the value after it"
)
_REVERSED_JUMP = (
    "scenario %s holds this row's value from here on, and not that of %s, which has the same "
    "time and is taken for the value before a jump; if that is not meant, delete one of the two"
)
_DOUBLED_START = (
    "scenario %s starts twice, here and in %s; if these are two scenarios, their rows are mixed, "
    "so give each its own name"
)


class Events(NamedTuple):
    """Packed rows in order of scenario and time."""

    rows: Longs
    scenarios: Longs
    steps: Ints
    codes: Ints
    time_keys: Longs
    """Equal for the rows of one scenario and time."""

    def take(self, which: Bools | Longs) -> "Events":
        return Events(*(column[which] for column in self))  # type: ignore[arg-type]


class RepeatedTimes:
    """Rows of one name and time may be copies, or the two sides of a jump, and nothing else."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self.advice = ""
        """Ends each refusal."""
        self._doubts: dict[str, tuple[int, str, int]] = {}
        """By the text of a warning, the first place that has it, the name, and the other place."""

    def settle(self, packed: pl.DataFrame, codes: Ints, is_parameter: bool = False) -> Events:
        """An event for each time of each scenario."""
        every = _sorted_events(packed, codes)
        if (unset := changes(every.scenarios) & (every.steps > 0)).any():
            cause = f"has no value at step 0; it starts at step {every.steps[unset][0]}"
            self._layout.refuse(packed, every.rows[unset], cause)
        opens_time = changes(every.time_keys)
        if opens_time.all():
            return every
        starts = np.flatnonzero(opens_time | changes(every.codes))
        distinct, copies = every.take(starts), np.diff(starts, append=len(packed))
        last_copies = every.rows[starts + copies - 1]
        settled = self._after_jumps(packed, distinct, last_copies)
        if not is_parameter:
            self._refuse_second_start(packed, every, distinct, copies)
        return settled

    def warn_of_doubts(self) -> None:
        describe = self._layout.places.describe
        for text, (place, name, other) in sorted(self._doubts.items()):
            warn(describe(place), text, shown(name), describe(other))

    def _doubt(self, text: str, packed: pl.DataFrame, rows: Longs, others: Longs) -> None:
        """Keep the first of `rows` for a warning, with the one of `others` that goes with it."""
        if len(rows):
            places = packed["place"].to_numpy()
            at = places[rows].argmin()
            found = int(places[rows[at]]), packed["name"][int(rows[at])], int(places[others[at]])
            self._doubts[text] = min(found, self._doubts.get(text, found))

    def _after_jumps(self, packed: pl.DataFrame, events: Events, last_copies: Longs) -> Events:
        """Of two values at one time, one must be the value so far, and the other takes over."""
        firsts = np.flatnonzero(changes(events.time_keys))
        sizes = np.diff(firsts, append=len(events.rows))
        lasts = firsts + sizes - 1
        settled = _successors(events.codes, firsts, sizes == 1)
        held = np.roll(settled, 1)
        is_change = (held == events.codes[firsts]) | (held == events.codes[lasts])
        is_jump = (sizes == 2) & (events.steps[firsts] > 0) & is_change
        if (clash := (sizes > 1) & ~is_jump).any():
            self._refuse_clash(packed, events.rows[lasts[clash]], events.rows[firsts[clash]])
        first_is_new = settled == events.codes[firsts]
        new, old = np.where(first_is_new, firsts, lasts), np.where(first_is_new, lasts, firsts)

        # Where the table's last word is the old value, the rows may be a pulse and not a jump.
        places, times = packed["place"].to_numpy(), packed["unrounded"].to_numpy()
        old_comes_last = places[last_copies[old]] > places[last_copies[new]]
        doubtful_new, doubtful_old = new[old_comes_last], old[old_comes_last]
        new_rows, old_rows = last_copies[doubtful_new], last_copies[doubtful_old]
        old_comes_first_too = places[events.rows[doubtful_old]] < places[new_rows]
        if (is_pulse := old_comes_first_too | (times[old_rows] > times[new_rows])).any():
            self._refuse_clash(packed, old_rows[is_pulse], new_rows[is_pulse])
        self._doubt(_REVERSED_JUMP, packed, new_rows, old_rows)
        return events.take(new)

    def _refuse_clash(self, packed: pl.DataFrame, rows: Longs, rivals: Longs) -> None:
        step, place = packed.select("step", "place").row(int(rivals[0]))
        other = self._layout.places.describe(place)
        cause = f"has another value at step {step} in {other}; {_ONLY_FOR_A_JUMP}{self.advice}"
        self._layout.refuse(packed, rows, cause)

    def _refuse_second_start(
        self, packed: pl.DataFrame, every: Events, distinct: Events, copies: Longs
    ) -> None:
        """A name that starts twice is two scenarios, unless all its rows are there twice."""
        fewest_copies = np.minimum.reduceat(copies, np.flatnonzero(changes(distinct.scenarios)))
        at_zero = every.take(every.steps == 0)
        places = packed["place"].to_numpy()[at_zero.rows]
        follows_its_copy = ~changes(at_zero.scenarios) & (np.diff(places, prepend=0) == 1)
        starts = at_zero.take(~follows_its_copy)
        if (is_blend := np.bincount(starts.scenarios) > fewest_copies).any():
            rows = starts.rows[starts.scenarios == is_blend.argmax()]
            first = self._layout.places.describe(packed["place"][int(rows[0])])
            cause = (
                f"starts again at step 0, as it did in {first}, but goes on differently; give "
                f"each scenario its own name, or delete this row if they are one{self.advice}"
            )
            self._layout.refuse(packed, rows[1:], cause)
        # Two first rows in a row may be a logger's habit, or two scenarios sorted by time.
        may_be_a_blend = np.bincount(at_zero.scenarios) > fewest_copies
        doubled = np.flatnonzero(follows_its_copy & may_be_a_blend[at_zero.scenarios])
        self._doubt(_DOUBLED_START, packed, at_zero.rows[doubled], at_zero.rows[doubled - 1])


def step_keys(scenarios: Longs, steps: Ints) -> Longs:
    return scenarios.astype(np.int64) * (MOST_STEPS + 1) + steps


def _sorted_events(packed: pl.DataFrame, codes: Ints) -> Events:
    """Those of one time are in order of code, and then of place."""
    scenarios, steps = packed["scenario"].to_numpy().astype(np.int64), packed["step"].to_numpy()
    if "position" in packed.columns:
        ranks = packed.select(pl.struct("scenario", "position").rank("dense")).to_series()
        time_keys = ranks.to_numpy().astype(np.int64)
    else:
        time_keys = step_keys(scenarios, steps)
    own_codes = codes[packed["id"].to_numpy()]
    events = Events(np.arange(len(packed)), scenarios, steps, own_codes, time_keys)
    # 37 bits go to the step and code, which leaves room for 67 million scenarios at once.
    keys = time_keys * MOST_INPUT_VALUES + events.codes
    order = np.argsort(keys, kind="stable")
    if not changes(keys[order]).all():  # This sort is slower, and most tables have no copies.
        order = np.lexsort((packed["place"].to_numpy(), keys))
    return events.take(order)


def _successors(codes: Ints, firsts: Longs, is_single: Bools) -> Ints:
    """The code in force after each group of `codes`, if every pair holds the code before it.

    The exclusive or of a pair with the old code is the new code, so a running one follows a chain
    of pairs. It starts afresh at each group of one.
    """
    mixed = np.bitwise_xor.reduceat(codes, firsts)
    running = np.bitwise_xor.accumulate(mixed)
    start = np.maximum.accumulate(np.where(is_single, np.arange(len(firsts)), 0))
    return np.asarray(running ^ running[start] ^ mixed[start], np.int32)
