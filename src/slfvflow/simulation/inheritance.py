"""Take over the journals of version 1, where today's simulation would give the same outcomes."""

import os
import shutil

from slfvflow.config.digests import ModelSettings, PropertySettings
from slfvflow.expressions.syntax import parse
from slfvflow.results.folder import Results
from slfvflow.results.records import Plan, Validation
from slfvflow.simulation.archive import Journals
from slfvflow.simulation.journal import Identity, open_journal, read_entries
from slfvflow.support.files import digest, file_digest, remove


def inherit(
    results: Results, journals: Journals, model: ModelSettings, properties: PropertySettings
) -> None:
    """Convert them into the folder of `journals`, which does not exist yet."""
    validation, plan = Validation.read(results.check), Plan.read(results.plan)
    fingerprint = _fingerprint(model, properties, validation, plan)
    old = Journals(results.journals / fingerprint[:16], fingerprint)
    if not (old.folder.is_dir() and _means_the_same(model, properties, validation)):
        return
    new = Journals(results.journals / "converting", journals.fingerprint)
    remove(new.folder)
    new.folder.mkdir()
    sizes, timeout = (len(validation.outputs), len(properties.properties)), model.simulator.timeout
    for number in range(plan.slices):
        if (path := old.path(number)).exists():
            campaign = file_digest(results.campaign(number))
            entries = read_entries(path, Identity(old.fingerprint, campaign, *sizes), timeout)
            identity = Identity(new.fingerprint, campaign, *sizes)
            with open_journal(new.path(number), identity, timeout) as journal:
                journal.append(entries._replace(causes={}))
                journal.write()
            # They are still outcomes of an earlier run, of which some are replayed first.
            os.utime(new.path(number), (0, 0))
    new.folder.rename(journals.folder)
    shutil.rmtree(old.folder)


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
