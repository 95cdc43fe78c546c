"""Convert journals of versions 1 and 2, where today's simulation would give the same outcomes."""

import json
import shutil
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from slfvflow.cache.folders import ModelFolder
from slfvflow.cache.frames import HEAD, frames
from slfvflow.cache.journal import Entries, JournalHeader, open_journal
from slfvflow.cache.stored_scenarios import store_scenarios
from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.stage_settings import ModelSettings, PropertySettings
from slfvflow.expressions.syntax import parse
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Cuts, Plan, Remarks, Validation
from slfvflow.simulation.outcome import ERROR, Note, Outcomes, RecordLayout
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.files import digest, file_digest

_FIELDS_OF_VERSION = {1: 5, 2: 7}


def old_journals(results: ResultsFolder) -> list[Path]:
    """Those of later versions lie two folders deeper."""
    return [path for path in results.journals.glob("*/*.journal") if path.stem.isdecimal()]


def migrate(validated: ValidatedModel, cache: StudyCache, planned: ResultsFolder) -> None:
    """Add them to `cache`, and remove them. If that is cut short, the next run goes on.

    `planned` holds the plan under which they were made.
    """
    journals, model_folder, timeout = cache.journals, cache.model_folder, validated.timeout
    if not (old := _old_model_folder(validated, Plan.read(planned.plan))):
        return
    for sources in old.sources():
        model_folder.add_sources(sources)
    model_folder.add_to_history("snapshots", validated.validation.trusted[0])
    model_folder.add_to_history("orders", cache.order)
    layout = RecordLayout.of(validated.monitor)
    for number, span in enumerate(pairwise(Cuts.read(planned.cuts).cuts)):
        if (path := old.folder / f"{number:05}.journal").exists():
            store_scenarios(journals.partition, number, validated.scenarios.slice(*span).suffixes)
            header = JournalHeader(journals.owner(number), layout)
            owner = [old.fingerprint, file_digest(planned.campaign(number))]
            with open_journal(journals.path(number), header, timeout) as journal:
                for outcomes, seconds in _entries(path, owner, layout, timeout):
                    journal.append(outcomes, seconds)
            path.unlink()
    shutil.rmtree(old.folder)


def _old_model_folder(validated: ValidatedModel, plan: Plan) -> ModelFolder | None:
    model, properties, validation = validated.settings, validated.properties, validated.validation
    grid = [validation.grid.period, validation.grid.step, validation.grid.start_time]
    facts = [model.identity(), model.simulator.snapshots, validation.trusted[0], validation.outputs]
    fingerprint = digest([*facts, grid, _digest_in_version_2(properties), plan.digest])
    second = ModelFolder.find(validated.results, fingerprint, model.simulator.home)
    if second.folder.is_dir():
        return second
    fingerprint = _fingerprint(model, properties, validation, plan)
    first = ModelFolder(validated.results.journals / fingerprint[:16], fingerprint)
    is_usable = first.folder.is_dir() and _means_the_same(model, properties, validation)
    return first if is_usable else None


def _digest_in_version_2(properties: PropertySettings) -> str:
    keys = {"properties", "definitions", "scenario_definitions"}
    texts = digest([1, properties.model_dump(mode="json", include=keys, exclude_defaults=True)])
    return digest([texts[:16], [*properties.definitions, *properties.scenario_definitions]])[:16]


def _entries(
    path: Path, owner: list[str], layout: RecordLayout, timeout: float | None
) -> Iterator[Entries]:
    with path.open("rb") as file:
        file.seek(len(HEAD))
        stream = frames(file)
        header = json.loads(next(stream, b"{}"))
        if [header.get("fingerprint"), header.get("campaign")] != owner:
            return
        fields = layout.fields[: _FIELDS_OF_VERSION[header["format"]]]
        for frame in stream:
            line, _, raw = frame.partition(b"\n")
            facts, old = json.loads(line), np.frombuffer(raw, fields)
            records = np.zeros(len(old), layout.fields)
            records["failed_at"] = np.nan
            records[list(old.dtype.names or ())] = old
            if header["format"] == 1:
                # Errors are left out, as a property may have been violated before the model failed.
                outcomes = Outcomes(records[records["status"] != ERROR], [Note(inherited=True)])
            else:
                outcomes = _with_notes(
                    records[~records["unfinished"] | (facts["timeout"] == timeout)], facts
                )
            yield Entries(outcomes, facts["seconds"])


def _with_notes(records: Any, facts: dict[str, Any]) -> Outcomes:
    """Version 2 counted remarks by the frame, so here they go to its first scenarios."""
    remarks = Remarks(**facts["remarks"])
    notes: dict[Note, int] = {}
    records["premises"][:, remarks.premises] = True
    faults, finished = remarks.load_faults, 0
    for row, record in enumerate(records):
        if record["unfinished"]:
            note = Note(cause=facts["causes"][str(record["rank"])])
        else:
            warnings = tuple(q.text for q in remarks.warnings.values() if finished < q.scenarios)
            fault = faults.text if faults and finished < faults.scenarios else None
            note, finished = Note(warnings, None, fault, finished < remarks.inherited), finished + 1
        records["note"][row] = notes.setdefault(note, len(notes))
    return Outcomes(records, list(notes))


def _means_the_same(
    model: ModelSettings, properties: PropertySettings, validation: Validation
) -> bool:
    """Version 1 drove an FMU at another step, saw no time 0, and started windows a step late.

    It also let copies of a model share their callbacks, and simulators their files.
    """
    shifted = any(parse(text).has_outermost_bounds for text in properties.properties.values())
    differs = model.simulator.fmu or validation.initial or shifted or properties.definitions
    return not (differs or validation.callbacks) and validation.sharing == "shared"


def _fingerprint(
    model: ModelSettings, properties: PropertySettings, validation: Validation, plan: Plan
) -> str:
    """As version 1 made it. A config that uses a newer key cannot match."""
    config = model.simulator
    left_out = {"python", "fmu", "simulink", "folder", "home", "files", "unwatched"}
    left_out |= {"timeout", "tolerance", "check", "audit"}
    behaviour = [
        1,
        model.quantum,
        config.python and config.python.name,
        config.model_dump(mode="json", exclude=left_out, exclude_defaults=True),
        [(path.name, checksum) for path, checksum in sorted(model.files.items())],
    ]
    texts = digest([1, {"properties": properties.properties}])[:16]
    native = "native" in validation.trusted
    return digest([behaviour, validation.outputs, native, texts, plan.digest])
