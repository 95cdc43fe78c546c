"""Watch a Python model in a few fresh runs, for values that it does not take as they were meant."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

from slfvflow.models.drivers.base import as_boolean
from slfvflow.models.drivers.read_log import LoggedUse, Place, Sign, Use
from slfvflow.models.drivers.stray_inputs import advice_on_default
from slfvflow.models.model import StartError
from slfvflow.models.processes.host import Host
from slfvflow.results.records import Timings
from slfvflow.support.arrays import Ints
from slfvflow.support.misspelling import misspelt_for
from slfvflow.support.wording import counted, some_names

MOST_NAMED = 20
MOST_SCENARIOS = 24
_NOT_WATCHED = (
    "No run finished while validation watched how the model uses its values, so a misspelt name "
    "or value may go unnoticed. The model may take only a plain dict or str."
)


class Reads(NamedTuple):
    caveats: Sequence[str] = ()
    warnings: Sequence[str] = ()
    unread_inputs: Sequence[str] = ()
    float_arguments: Sequence[str] = ()
    kwargs_order: Sequence[str] = ()
    """The parameters that go into the `**kwargs` of a constructor, where that gets several."""
    positional_inputs: Sequence[str] = ()
    """Those that the model takes by their order, and not by their names."""


def watch_reads(host: Host, scenarios: Sequence[Ints], timings: Timings, seconds: float) -> Reads:
    deadline, finished, uses = time.monotonic() + seconds, 0, _Uses([])
    config = host.model.config
    if not (config.python or config.system):
        return Reads()
    steps = max(1, timings.steps_in(seconds))
    has_text = any(isinstance(value, str) for row in host.model.inputs.values for value in row)
    with host.watching_reads() as entries:
        for codes in scenarios[:MOST_SCENARIOS]:
            finished += _finishes(host, codes[:steps])
            uses = _Uses(entries())
            may_show_more = has_text or uses.texts or uses.unread or not finished
            if not (uses.places and may_show_more) or time.monotonic() > deadline:
                break
    # A run that broke off does not show that a key is never read.
    unread = uses.unread if finished else []
    slips = uses.strays() | {place: slip for place in unread if (slip := uses.slip_behind(place))}
    caveats = [
        f"{place.model}: never read {_named(place)}{'' if place in unread else ' by its name'}, "
        f"and {slip}."
        for place, slip in slips.items()
    ]
    warnings = list(_warnings_of_unread((p for p in unread if p not in slips), finished))
    if uses.places and not finished:
        warnings.append(_NOT_WATCHED)
    elif not slips:
        warnings += _warnings_of_defaults(uses, is_system=bool(config.system))
    in_kwargs = _keys_by_mapping(uses.with_use(Sign.IN_KWARGS))
    return Reads(
        [*caveats, *uses.caveats_of_texts(), *uses.caveats_of_spellings()],
        warnings,
        [place.key for place in unread if config.python and place.mapping == "input"],
        [place.key for place in uses.with_use(Sign.DECLARED_FLOAT)],
        [key for _, keys in sorted(in_kwargs.items()) if len(keys) > 1 for key in keys],
        [p.key for p in uses.with_use(Sign.BY_POSITION) if Use.WITHOUT_KEY in uses.places[p]],
    )


def _finishes(host: Host, codes: Ints) -> bool:
    try:
        return not host.run_afresh(codes).cause
    except StartError:  # It has started with plain values, so the stand-ins are to blame.
        return False


class _Uses:
    def __init__(self, entries: Sequence[LoggedUse]) -> None:
        self.places: dict[Place, dict[Use | Sign, list[str]]] = defaultdict(dict)
        """The details of each use."""
        for place, use, detail in entries:
            self.places[place].setdefault(use, []).append(detail)
        self._entries = entries
        given = self.with_use(Use.GIVEN)
        self.unread = [place for place in given if Use.READ not in self.places[place]]
        self.texts = self.with_use(Use.TEXT)
        self.missed = [place for place in self.with_use(Use.MISSED) if place not in given]

    def strays(self) -> dict[Place, str]:
        """The slips that the code shows, except where a run has asked for that very input."""
        return {
            place: uses[Sign.STRAY][0]
            for place, uses in self.places.items()
            if Sign.STRAY in uses and (Use.READ not in uses or Use.LISTED in uses)
        }

    def slip_behind(self, unread: Place) -> str | None:
        if advice := self.places[unread].get(Sign.ADVICE_IF_UNREAD):
            return advice[0]
        missed = [place.key for place in self.missed if place.is_in_same_mapping(unread)]
        by_folded = {key.casefold(): key for key in missed}
        alike = [by_folded[each] for each in get_close_matches(unread.key.casefold(), by_folded)]
        if unread.mapping == "input" and missed:
            return advice_on_default((alike or missed)[0])
        return f"takes its default for {alike[0]}; correct the key" if alike else None

    def caveats_of_texts(self) -> Iterator[str]:
        for place, uses in self.places.items():
            named, matched = _named(place), {*uses.get(Use.EQUAL, ())}
            looked_up = {*uses.get(Use.AS_KEY, ())} & {*uses.get(Sign.NUMBER_IS_A_KEY, ())}
            beside_numbers = looked_up | {*uses.get(Use.COMPARED_WITH_ITS_NUMBER, ())}
            if text := self._taken_as_true(place):
                yield (
                    f"{place.model}: takes {named} as true or false, and its text "
                    f"'{text:.60}' is true to Python; write true and false."
                )
            elif unmatched := beside_numbers - matched:
                yield (
                    f"{place.model}: compares {named} with a number or a Boolean, which its text "
                    f"'{min(unmatched):.60}' never equals; write digits, true or false, "
                    "with no quotes."
                )
            elif texts := {*uses.get(Use.COMPARED_WITH_AN_ENUM, ())} - matched:
                yield (
                    f"{place.model}: compares {named} with a member of an Enum, which its text "
                    f"'{min(texts):.60}' never equals; convert it in the model."
                )
            elif Sign.UNNAMED_SWITCH in uses and not matched:
                yield (
                    f"{place.model}: {named} is the text '{uses[Sign.UNNAMED_SWITCH][0]}', which "
                    "Python takes as true, and the model's code names none of its values; write "
                    "true and false."
                )

    def _taken_as_true(self, place: Place) -> str | None:
        uses = self.places[place]
        tested = sorted(uses.get(Use.AS_TRUTH, ()))
        means_false = [text for text in tested if as_boolean(text) is False]
        # In `(mode or "eco") == "sport"`, the test is only for a missing value.
        only_tested = tested if Use.AS_TEXT not in uses else []
        return next(iter(means_false or only_tested or uses.get(Sign.TESTED_FOR_TRUTH, [])), None)

    def caveats_of_spellings(self) -> Iterator[str]:
        """Where the model looks for `sport`, and the value `Sport` matches nothing."""
        for place in self.texts:
            uses = self.places[place]
            # A failed lookup compares nothing, so only the code shows what it could have found.
            keys = uses.get(Sign.SIMILAR_KEY, ()) if Use.AS_KEY in uses else ()
            sought = [t for t in (*uses.get(Use.UNEQUAL, ()), *keys) if t not in uses[Use.TEXT]]
            for text in sorted({*uses[Use.TEXT]} - {*uses.get(Use.EQUAL, ())}):
                if meant := misspelt_for(text, sought):
                    yield (
                        f"{place.model}: compares {_named(place)} with '{meant:.60}', "
                        f"and never with its value '{text:.60}'; check the spelling."
                    )
                    break

    def with_use(self, use: Use | Sign) -> list[Place]:
        """In the order in which that was first noted of each."""
        return list(dict.fromkeys(entry.place for entry in self._entries if entry.use is use))


def _warnings_of_unread(places: Iterable[Place], runs: int) -> Iterator[str]:
    for (model, mapping), keys in _keys_by_mapping(places).items():
        yield (
            f"{model}: did not read {some_names(keys, MOST_NAMED)} of its "
            f"{'inputs' if mapping == 'input' else mapping} in {counted(runs, 'run')}."
        )


def _warnings_of_defaults(uses: _Uses, is_system: bool) -> Iterator[str]:
    # A system has its own note for those that stand plainly in a component's `step`.
    missed = (
        place
        for place in uses.missed
        if place.mapping == "input" and not (is_system and Use.READ in uses.places[place])
    )
    for (model, _), keys in _keys_by_mapping(missed).items():
        names = some_names(keys, MOST_NAMED)
        yield f"{model}: looks for {names} among its inputs, and nothing gives that."


def _keys_by_mapping(places: Iterable[Place]) -> dict[tuple[str, str], list[str]]:
    keys = defaultdict(list)
    for place in places:
        keys[place.model, place.mapping].append(place.key)
    return keys


def _named(place: Place) -> str:
    is_inner = place.mapping not in ("input", "parameter")
    return f"{place.mapping}{'.' if is_inner else ' '}{place.key}"
