"""Take over journals of versions 1 and 2, where today's simulation would give the same outcomes."""

import json
import os
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from slfvflow.config.digests import ModelSettings, PropertySettings
from slfvflow.expressions.syntax import parse
from slfvflow.results.records import Plan, Remarks, Validation
from slfvflow.simulation.archive import Journals
from slfvflow.simulation.bench import Bench
from slfvflow.simulation.frames import HEAD, frames
from slfvflow.simulation.journal import Identity, Journal, open_journal
from slfvflow.simulation.outcome import ERROR, Layout, Note, Outcomes
from slfvflow.support.files import digest, file_digest, remove

_FIELDS_OF_VERSION = {1: 5, 2: 7}


def inherit(bench: Bench, journals: Journals) -> None:
    """Convert them into the folder of `journals`, which does not exist yet."""
    results, plan = bench.results, Plan.read(bench.results.plan)
    if not (old := _old_journals(bench, plan)):
        return
    new = Journals(results.journals / "converting", journals.fingerprint)
    remove(new.folder)
    new.folder.mkdir()
    for sources in old.sources():
        new.add_sources(sources)
    layout, timeout = Layout.of(bench.monitor), bench.model.config.timeout
    for number in range(plan.slices):
        if (path := old.path(number)).exists():
            identity = Identity(new.fingerprint, file_digest(results.campaign(number)), layout)
            with open_journal(new.path(number), identity, timeout) as journal:
                _convert(path, identity._replace(fingerprint=old.fingerprint), timeout, journal)
            # They are still outcomes of an earlier run, of which some are replayed first.
            os.utime(new.path(number), (0, 0))
    new.folder.rename(journals.folder)
    shutil.rmtree(old.folder)


def _old_journals(bench: Bench, plan: Plan) -> Journals | None:
    model, properties, validation = bench.settings, bench.properties, bench.validation
    grid = [validation.grid.period, validation.grid.step, validation.grid.start_time]
    facts = [model.identity(), model.simulator.snapshots, validation.trusted[0], validation.outputs]
    fingerprint = digest([*facts, grid, properties.digest(), plan.digest])
    second = Journals.find(bench.results, fingerprint, model.simulator.home)
    if second.folder.is_dir():
        return second
    fingerprint = _fingerprint(model, properties, validation, plan)
    first = Journals(bench.results.journals / fingerprint[:16], fingerprint)
    return (
        first if first.folder.is_dir() and _means_the_same(model, properties, validation) else None
    )


def _convert(path: Path, identity: Identity, timeout: float | None, journal: Journal) -> None:
    with path.open("rb") as file:
        file.seek(len(HEAD))
        stream = frames(file)
        header = json.loads(next(stream, b"{}"))
        if [header.get("fingerprint"), header.get("campaign")] != list(identity[:2]):
            return
        fields = identity.layout.fields[: _FIELDS_OF_VERSION[header["format"]]]
        for frame in stream:
            line, _, raw = frame.partition(b"\n")
            facts, old = json.loads(line), np.frombuffer(raw, fields)
            records = np.zeros(len(old), identity.layout.fields)
            records["failed_at"] = np.nan
            records[list(old.dtype.names or ())] = old
            if header["format"] == 1:
                # Errors are left out, as a property may have been violated before the model failed.
                outcomes = Outcomes(records[records["status"] != ERROR], [Note(inherited=True)])
            else:
                outcomes = _with_notes(
                    records[~records["unfinished"] | (facts["timeout"] == timeout)], facts
                )
            journal.append(outcomes, facts["seconds"])


def _with_notes(records: Any, facts: dict[str, Any]) -> Outcomes:
    """Version 2 counted remarks by the frame, so here they go to its first scenarios."""
    remarks, notes = Remarks(**facts["remarks"]), {}  # type: ignore[var-annotated]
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
