"""Scenarios that came out differently from a fresh start.

The audit is a sample, and might miss the same fault next time, so each is remembered for as long as
the model stays as it is.
"""

from slfvflow.config.simulator_keys import SNAPSHOTS, Snapshots
from slfvflow.config.stage_settings import ModelSettings
from slfvflow.models.sources import Sources, changed_sources
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.files import Part, Record, digest

_MOST_KEPT = 100


class Disagreement(Part):
    scenario: int | str
    text: str
    snapshots: Snapshots | None
    """The kind that gets the blame. None if a changed model or the processor may be the cause."""


class _Entry(Part):
    model: str
    sources: Sources
    disagreements: list[Disagreement]


class _History(Record):
    entries: list[_Entry] = []


def remember(
    results: ResultsFolder, model: ModelSettings, sources: Sources, found: list[Disagreement]
) -> None:
    entry = _Entry(model=_key(model), sources=sources, disagreements=found[:_MOST_KEPT])
    _History(entries=[*_entries(results), entry][-_MOST_KEPT:]).write(results.disagreements)


def remembered(results: ResultsFolder, model: ModelSettings) -> list[Disagreement]:
    key, home = _key(model), model.simulator.home
    return [
        disagreement
        for entry in _entries(results)
        if entry.model == key and not changed_sources([entry.sources], home)
        for disagreement in entry.disagreements
    ]


def blaming(snapshots: Snapshots, found: list[Disagreement]) -> list[Disagreement]:
    """Those against this kind of snapshot, or against a safer one."""
    blamed = SNAPSHOTS[SNAPSHOTS.index(snapshots) :]
    return [each for each in found if each.snapshots in blamed]


def kinds_caught_by_audit(results: ResultsFolder, model: ModelSettings) -> dict[Snapshots, str]:
    """Those that `auto` must pass over: each that the audit caught, and all that are less safe."""
    kinds: dict[Snapshots, str] = {}
    for found in remembered(results, model):
        if model.simulator.snapshots == "auto" and found.snapshots:
            for kind in _no_safer_than(found.snapshots):
                kinds.setdefault(
                    kind, f"the audit of {found.snapshots} snapshots found {found.text}"
                )
    return kinds


def _no_safer_than(kind: Snapshots) -> list[Snapshots]:
    """Never `replay`, which restores no state, and is all that is left after the others."""
    up_to_it = SNAPSHOTS[: SNAPSHOTS.index(kind) + 1]
    return [each for each in up_to_it if each != "replay"]


def _entries(results: ResultsFolder) -> list[_Entry]:
    return _History.read(results.disagreements).entries if results.disagreements.exists() else []


def _key(model: ModelSettings) -> str:
    return digest([model.identity(), model.simulator.tolerance])
