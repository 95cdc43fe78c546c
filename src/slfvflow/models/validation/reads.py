"""Watch a Python model in a few fresh runs, for values that it does not take as they were meant."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from slfvflow.models.drivers.base import as_boolean
from slfvflow.models.drivers.read_log import LoggedUse, Place, Use
from slfvflow.models.processes.host import Host
from slfvflow.results.records import Timings
from slfvflow.support.arrays import Ints
from slfvflow.support.wording import counted, some_names

MOST_NAMED = 20
_MOST_RUNS = 24
_ALIKE = 0.8


class ValueFindings(NamedTuple):
    doubts: Sequence[str] = ()
    """Where the model has shown a slip. They become caveats."""
    notes: Sequence[str] = ()
    unread_inputs: Sequence[str] = ()
    float_arguments: Sequence[str] = ()


def watch_reads(
    host: Host, scenarios: Sequence[Ints], timings: Timings, seconds: float
) -> ValueFindings:
    deadline, finished, uses = time.monotonic() + seconds, 0, _Uses([])
    config = host.model.config
    if not (config.python or config.system):
        return ValueFindings()
    steps = max(1, timings.steps_in(seconds))
    has_text = any(isinstance(value, str) for row in host.model.inputs.values for value in row)
    with host.watching_reads() as entries:
        for codes in scenarios[:_MOST_RUNS]:
            finished += not host.run_afresh(codes[:steps]).cause
            uses = _Uses(entries())
            has_more_to_show = uses.places and (has_text or uses.texts or uses.unread)
            if not has_more_to_show or time.monotonic() > deadline:
                break
    if not finished:  # Compiled code may take only a plain dict.
        return ValueFindings()
    slips = {place: uses.slip_behind(place) for place in uses.unread}
    doubts = [
        f"{place.model}: never read {_named(place)}, and {slip}."
        for place, slip in slips.items()
        if slip
    ]
    unexplained = defaultdict(list)
    for place in (each for each, slip in slips.items() if not slip):
        unexplained[place.model, place.mapping].append(place.key)
    notes = [
        f"{model}: did not read {some_names(keys, MOST_NAMED)} of its "
        f"{'inputs' if mapping == 'input' else mapping} in {counted(finished, 'run')}."
        for (model, mapping), keys in unexplained.items()
    ]
    if not doubts:
        notes += _notes_on_defaults(uses, is_system=bool(config.system))
    unread = [place.key for place in uses.unread if config.python and place.mapping == "input"]
    floats = [place.key for place in uses.with_use(Use.FLOAT)]
    return ValueFindings(
        [*doubts, *uses.doubts_of_texts(), *uses.doubts_of_spellings()], notes, unread, floats
    )


class _Uses:
    def __init__(self, entries: Sequence[LoggedUse]) -> None:
        self.places: dict[Place, dict[Use, list[str]]] = defaultdict(dict)
        """The details of each use."""
        for place, use, detail in entries:
            self.places[place].setdefault(use, []).append(detail)
        given = self.with_use(Use.GIVEN)
        self.unread = [place for place in given if Use.READ not in self.places[place]]
        self.texts = self.with_use(Use.TEXT)
        self.missed = [place for place in self.with_use(Use.MISSED) if place not in given]

    def slip_behind(self, unread: Place) -> str | None:
        if meant_for := self.places[unread][Use.GIVEN][0]:
            return meant_for
        missed = [place.key for place in self.missed if place[:2] == unread[:2]]
        alike = get_close_matches(unread.key, missed)
        if unread.mapping == "input" and missed:
            likeliest = (alike or missed)[0]
            return f"takes its default for {likeliest}; if they are one, map it in simulator.inputs"
        return f"takes its default for {alike[0]}; correct the key" if alike else None

    def doubts_of_texts(self) -> Iterator[str]:
        for place in self.texts:
            uses, named = self.places[place], _named(place)
            tested = sorted(uses.get(Use.AS_TRUTH, ()))
            means_false = [text for text in tested if as_boolean(text) is False]
            # In `(mode or "eco") == "sport"`, the test is only for a missing value.
            if means_false or (tested and Use.AS_TEXT not in uses):
                yield (
                    f"{place.model}: takes {named} as true or false, and its text "
                    f"'{(means_false or tested)[0]:.60}' is true to Python; write true and false."
                )
            elif Use.AS_SPELT in uses and Use.AS_TEXT not in uses:
                yield (
                    f"{place.model}: compares {named} with a number or a Boolean, which its text "
                    f"'{min(uses[Use.AS_SPELT]):.60}' never equals; write digits, true or false, "
                    "with no quotes."
                )

    def doubts_of_spellings(self) -> Iterator[str]:
        """Where the model looks for `sport`, and the value `Sport` matches nothing."""
        for place in self.texts:
            uses = self.places[place]
            sought = {
                text.casefold(): text
                for text in uses.get(Use.UNEQUAL, ())
                if text not in uses[Use.TEXT]
            }
            for text in sorted({*uses[Use.TEXT]} - {*uses.get(Use.EQUAL, ())}):
                # `gear1` and `gear2` are alike, and yet no slip.
                cutoff = 1.0 if any(map(str.isdigit, text)) else _ALIKE
                if alike := get_close_matches(text.casefold(), sought, cutoff=cutoff):
                    yield (
                        f"{place.model}: compares {_named(place)} with '{sought[alike[0]]:.60}', "
                        f"and never with its value '{text:.60}'; check the spelling."
                    )
                    break

    def with_use(self, use: Use) -> list[Place]:
        return [place for place, uses in self.places.items() if use in uses]


def _notes_on_defaults(uses: _Uses, is_system: bool) -> Iterator[str]:
    missed = defaultdict(list)
    for place in (each for each in uses.missed if each.mapping == "input"):
        # A system has its own note for those that stand plainly in a component's `step`.
        if not (is_system and Use.READ in uses.places[place]):
            missed[place.model].append(place.key)
    for model, keys in missed.items():
        names = some_names(keys, MOST_NAMED)
        yield f"{model}: looks for {names} among its inputs, and nothing gives that."


def _named(place: Place) -> str:
    is_inner = place.mapping not in ("input", "parameter")
    return f"{place.mapping}{'.' if is_inner else ' '}{place.key}"
