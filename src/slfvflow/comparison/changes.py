"""Count what newly fails or passes, and follow each property's margin."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from slfvflow.comparison.matching import matched
from slfvflow.expressions.syntax import parse_term
from slfvflow.results.finished import Finished
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.support.errors import UserError
from slfvflow.support.files import Part, Record
from slfvflow.support.wording import counted

_MOST_EXAMPLES = 5


class Move(Part):
    scenario: str
    old: float
    new: float


class PropertyChange(Part):
    newly_failing: int = 0
    newly_passing: int = 0
    lower: int = 0
    higher: int = 0
    """In how many scenarios its margin is now lower, and higher."""
    old_least: float | None = None
    new_least: float | None = None
    largest_drop: Move | None = None

    def add(self, pairs: pl.DataFrame, n: int) -> None:
        """`pairs` has the new columns, and the old ones with the suffix `_old`."""
        violates, violated = pairs[f"violates{n}"], pairs[f"violates{n}_old"]
        margins = pairs.select("scenario", old=f"margin{n}_old", new=f"margin{n}")
        self.newly_failing += int((violates & ~violated).sum())
        self.newly_passing += int((violated & ~violates & margins["new"].is_not_null()).sum())
        if not len(margins := margins.drop_nulls().drop_nans()):
            return
        old, new = margins["old"].to_numpy(), margins["new"].to_numpy()
        self.old_least = _least(float(old.min()), self.old_least)
        self.new_least = _least(float(new.min()), self.new_least)
        self.higher += int((new > old).sum())
        if len(drops := margins.filter(new < old)):
            self.lower += len(drops)
            label, before, now = drops.row((drops["old"] - drops["new"]).arg_max() or 0)
            move = Move(scenario=str(label), old=before, new=now)
            self.largest_drop = max(move, self.largest_drop or move, key=lambda m: m.old - m.new)


class Comparison(Record):
    """Counts are of the new study's rows, except `only_old`."""

    common: int = 0
    only_old: int = 0
    only_new: int = 0
    only_new_failing: int = 0
    newly_failing: int = 0
    newly_passing: int = 0
    new_errors: int = 0
    """Scenarios that passed, and that the model now does not finish."""
    unjudged: int = 0
    """Errors, and failures that ended before another property was decided."""
    examples: list[str]
    """Some that newly fail, as the new study calls them."""
    properties: dict[str, PropertyChange]
    notes: list[str]
    is_trusted: bool
    doubts: list[str] = []
    """Why a new failure might not show."""

    @property
    def has_regressed(self) -> bool:
        newly_violated = any(each.newly_failing for each in self.properties.values())
        return newly_violated or self.newly_failing > 0

    @property
    def is_conclusive(self) -> bool:
        return self.is_trusted and not self.doubts


def compare(old_folder: Path, new_folder: Path) -> Comparison:
    old, new = Finished.at(old_folder), Finished.at(new_folder)
    for side in (old, new):
        if side.verdict.search:
            raise UserError(
                f"{side.results.folder}: is a search, which keeps only the scenarios that it found "
                "telling, so there is nothing to compare; to guard against its failures, make a "
                "copy of its counterexamples.csv the table of a study"
            )
    names = [
        name for name in new.verdict.failed_by_property if name in old.verdict.failed_by_property
    ]
    changes = {name: PropertyChange() for name in names}
    counts: Counter[str] = Counter()
    examples: list[str] = []
    for pairs, removed, added in matched(old, new, names):
        status, was = pairs["status"], pairs["status_old"]
        newly_failing = pairs["scenario"].filter((status == "fail") & (was != "fail"))
        added_errors = int((added["status"] == "error").sum())
        found = {
            "common": len(pairs),
            "only_old": len(removed),
            "only_new": len(added),
            "only_new_failing": (added["status"] == "fail").sum(),
            "newly_failing": len(newly_failing),
            "newly_passing": ((status == "pass") & (was != "pass")).sum(),
            "new_errors": ((status == "error") & (was == "pass")).sum(),
            "unjudged": int(_unjudged(pairs, len(names)).sum()) + added_errors,
        }
        counts.update({name: int(count) for name, count in found.items()})
        examples.extend(map(str, newly_failing[: _MOST_EXAMPLES - len(examples)]))
        for n, change in enumerate(changes.values()):
            change.add(pairs, n)
    notes = [*_on_the_sets(counts), *_on_the_configs(old, new), *_on_the_verdicts(old, new)]
    is_trusted = not (old.verdict.audit.disagreements or new.verdict.audit.disagreements)
    doubts = list(_doubts(old, new, counts, names))
    return Comparison(
        examples=examples, properties=changes, notes=notes, is_trusted=is_trusted, doubts=doubts
    ).model_copy(update=counts)


def _unjudged(pairs: pl.DataFrame, properties: int) -> pl.Series:
    """Errors, and failures that ended before a property that used to hold was decided."""
    unjudged = pairs["status"] == "error"
    for n in range(properties):
        held = pairs[f"margin{n}_old"].is_not_null() & ~pairs[f"violates{n}_old"]
        is_undecided_now = pairs[f"margin{n}"].is_null() & ~pairs[f"violates{n}"]
        unjudged |= held & is_undecided_now
    return unjudged


def _doubts(old: Finished, new: Finished, counts: Counter[str], names: list[str]) -> Iterator[str]:
    if not counts["common"]:
        yield "the runs have no scenario in common"
    if not names:
        yield "the runs have no property in common"
    for key in _changed_signals(old, new):
        yield f"{key} differs"
    before, now = old.verdict.grid, new.verdict.grid
    if before and now and before.quantum == now.quantum and now.period > before.period:
        yield "the new run has fewer samples"
    if counts["unjudged"]:
        yield f"the new run did not finish {counted(counts['unjudged'], 'scenario')}"
    for side, verdict in ("old", old.verdict), ("new", new.verdict):
        # With no failure, an inconclusive old run has nothing that could mask a new one.
        could_mask_a_failure = side == "new" or verdict.failed > 0
        if verdict.stopped:
            yield f"the {side} run stopped after {verdict.verified:,} of {verdict.scenarios:,}"
        elif verdict.audit.disagreements:
            yield f"the audit of the {side} run disagreed"
        elif verdict.verdict == "inconclusive" and could_mask_a_failure:
            yield f"the {side} verdict is inconclusive"


def _least(margin: float, so_far: float | None) -> float:
    return margin if so_far is None else min(margin, so_far)


def _on_the_sets(counts: dict[str, int]) -> Iterator[str]:
    if counts["only_old"] or counts["only_new"]:
        yield (
            f"The sets of scenarios differ: {counts['only_old']:,} are only in the old results, "
            f"and {counts['only_new']:,} only in the new. They are not compared."
        )
    if failing := counts["only_new_failing"]:
        yield f"Among those only in the new results: {counted(failing, 'failure')}."


def _on_the_configs(old: Finished, new: Finished) -> Iterator[str]:
    configs = old.config, new.config
    for section in ("properties", "definitions"):
        before, now = (config.get(section, {}) for config in configs)
        for name in before | now:
            if name not in before or name not in now:
                side = "new" if name in now else "old"
                yield f"The {section} differ: '{name}' is only in the {side} results."
            elif parse_term(before[name]).outline() != parse_term(now[name]).outline():
                yield f"The {section} differ: the formula of '{name}' has changed."
    before, now = old.scenario_definitions, new.scenario_definitions
    for name in (each for each in before if each in now and now[each] != before[each]):
        yield f"The definitions differ: '{name}' has changed in the scenario file."
    old_grid, new_grid = old.verdict.grid, new.verdict.grid
    if old_grid and new_grid and old_grid.period != new_grid.period:
        yield f"Samples were {old_grid.period:g} s apart, and are now {new_grid.period:g} s apart."
    for key in _changed_signals(old, new):
        yield f"{key} differs, so the same steps are not the same signals."


def _changed_signals(old: Finished, new: Finished) -> Iterator[str]:
    """What differs, of all that says what signal a scenario's steps stand for."""
    before, now = old.config, new.config
    if before["scenarios"].get("quantum") != now["scenarios"].get("quantum"):
        yield "scenarios.quantum"
    if set(before["simulator"].get("ramps") or ()) != set(now["simulator"].get("ramps") or ()):
        yield "simulator.ramps"
    old_units, new_units = _units(old), _units(new)
    for name in sorted(old_units.keys() & new_units.keys()):
        if old_units[name] != new_units[name]:
            yield f"the unit of '{name}'"


def _units(run: Finished) -> dict[str, str]:
    """Of each input, with "" for none. Empty if the run's scenarios were not kept with it."""
    try:
        inputs = open_scenarios(run.results).inputs
    except UserError:
        return {}
    return {name: inputs.units.get(name, "") for name in inputs.names}


def _on_the_verdicts(old: Finished, new: Finished) -> Iterator[str]:
    if old.results.verdict.samefile(new.results.verdict):
        yield "The old and the new results are the same folder."
    for side, verdict in ("old", old.verdict), ("new", new.verdict):
        if verdict.audit.disagreements:
            yield f"The audit of the {side} results disagreed, so they cannot be trusted."
        if verdict.stopped:
            yield f"The {side} run stopped early, by stop.{verdict.stopped}."
