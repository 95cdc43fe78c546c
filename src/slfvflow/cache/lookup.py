"""Find the cache of the study as it now stands, and bring old formats into it."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

from slfvflow.cache.earlier_default import EARLIER_DEFAULT_SLICES, earlier_default_plan
from slfvflow.cache.earlier_releases import (
    confirm_that_values_arrive,
    fixes_to_judging,
    fixes_to_simulation,
)
from slfvflow.cache.folders import NAME_LENGTH, Journals, ModelFolder, Partition, name_of
from slfvflow.cache.keys import model_key, order_key, partition_key, properties_key
from slfvflow.cache.migration import migrate, old_journals
from slfvflow.cache.shard_history import ShardHistory
from slfvflow.cache.spot_check import MOST_FROM_EACH, spot_check_these
from slfvflow.cache.stored_scenarios import StoredInputs
from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.simulator_keys import SNAPSHOTS
from slfvflow.config.stage_settings import PlanSettings
from slfvflow.models.sources import Sources
from slfvflow.models.validation.audit_history import blaming, remembered
from slfvflow.results.records import Plan
from slfvflow.results.reporting import PROGRESS
from slfvflow.simulation.recheck import Recorded
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support.arrays import Ints
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest
from slfvflow.support.machine import processor_kind


def open_cache(validated: ValidatedModel, plan: Plan, planning: PlanSettings) -> ShardHistory:
    """Call `cache_for` on the result, once the number of shards is known."""
    results, home = validated.results, validated.model.config.home
    is_trusted = partial(_is_trusted, validated)
    outputs = _outputs_as_filed(validated)
    model_folder = ModelFolder.find(results, model_key(validated, outputs), home, is_trusted)
    old_journal_paths = old_journals(results)
    has_work = model_folder.has_work() or bool(old_journal_paths)
    confirm_that_values_arrive(validated, model_folder, has_work)
    _note_todays_model(validated, model_folder)
    model_folder.note_outputs(outputs)
    model_folder.full_disk.unlink(missing_ok=True)
    cache = _cache_for(validated, model_folder, plan, planning)

    # Outcomes in the old formats predate every correction of simulating and of judging.
    if old_journal_paths and not (fixes_to_simulation(validated) or fixes_to_judging(validated)):
        if planning.campaigns.slices == "auto":
            _migrate_from_earlier_default(validated, cache, planning, old_journal_paths)
        else:
            migrate(validated, cache, results)
    return ShardHistory(cache, plan.slices)


def open_search_cache(validated: ValidatedModel, checkpoint_key: list[object]) -> StudyCache:
    """`checkpoint_key` has all that decides a search, besides its model and its properties.

    A search gets a folder apart, as its journals hold checkpoints and not outcomes.
    """
    results, home = validated.results, validated.model.config.home
    fingerprint = digest([model_key(validated, validated.validation.outputs), "search"])
    model_folder = ModelFolder.find(results, fingerprint, home, partial(_is_trusted, validated))
    _note_todays_model(validated, model_folder)
    partition = Partition(model_folder, name_of(*checkpoint_key))
    return StudyCache(Journals(partition, properties_key(validated)), order="")


def spot_check_search(
    validated: ValidatedModel,
    model_folder: ModelFolder,
    found: Iterable[tuple[Recorded, Ints]],
    processors: list[str],
) -> None:
    """Void the folder if the model no longer gives what a checkpoint has `found`.

    What other kinds of processor found is left to the audit, as their rounding must void nothing.
    """
    finished = ((recorded, codes) for recorded, codes in found if recorded.finished)
    if processors == [processor_kind()] and (chosen := list(islice(finished, MOST_FROM_EACH))):
        spot_check_these(validated, model_folder, chosen)


def _note_todays_model(validated: ValidatedModel, model_folder: ModelFolder) -> None:
    model_folder.add_sources(Sources.read(validated.results.sources))
    model_folder.add_to_history("key-order", _digest_of_visible_order(validated))


def _outputs_as_filed(validated: ValidatedModel) -> list[str]:
    """Today's outputs, in another order if the model has been simulated with that one."""
    today = validated.validation.outputs
    for folder in sorted(validated.results.journals.glob("*-*")):
        filed = ModelFolder(folder, fingerprint="").outputs()
        is_reordering = sorted(filed) == sorted(today)
        if is_reordering and folder.name.startswith(model_key(validated, filed)[:NAME_LENGTH]):
            return filed
    return today


def _cache_for(
    validated: ValidatedModel, model_folder: ModelFolder, plan: Plan, planning: PlanSettings
) -> StudyCache:
    """With a shard for each slice of `plan`."""
    inputs, outputs = validated.scenarios.inputs, validated.validation.outputs
    reordered_outputs = [] if outputs == model_folder.outputs() else outputs
    partition = Partition(model_folder, partition_key(inputs, plan, reordered_outputs))
    StoredInputs(inputs=inputs, outputs=reordered_outputs).write(partition.inputs)
    journals = Journals(partition, properties_key(validated))
    return StudyCache(journals, order_key(partition.name, planning))


def _migrate_from_earlier_default(
    validated: ValidatedModel, cache: StudyCache, planning: PlanSettings, journals: list[Path]
) -> None:
    """That takes planning the whole study, so it is tried only where it can help, and once."""
    results, model_folder = validated.results, cache.model_folder
    too_many_slices = {path.parent for path in journals if int(path.stem) >= EARLIER_DEFAULT_SLICES}
    candidates = sorted(
        {path.parent.name for path in journals if path.parent not in too_many_slices}
    )
    attempt = name_of(candidates, cache.order, cache.journals.properties, planning.digest())
    if not candidates or attempt in model_folder.history("migrations"):
        return
    # A set that is too large to plan in so few slices was never simulated in them.
    with suppress(UserError), earlier_default_plan(results, planning) as planned:
        earlier = _cache_for(validated, model_folder, Plan.read(planned.plan), planning)
        migrate(validated, earlier, planned)
    model_folder.add_to_history("migrations", attempt)


def _is_trusted(validated: ValidatedModel, model_folder: ModelFolder) -> bool:
    """Its outcomes cannot be used while there is doubt about the way that they were made."""
    if doubt := _doubt(validated, model_folder):
        warning = f"{doubt}, so the work in {model_folder.folder} is not used"
        logging.getLogger(PROGRESS).warning(warning)
    return not doubt


def _doubt(validated: ValidatedModel, model_folder: ModelFolder) -> str | None:
    validation = validated.validation
    disagreements = remembered(validated.results, validated.settings)
    for kind in (kind for kind in SNAPSHOTS if kind in model_folder.history("snapshots")):
        if kind in validation.rejected:
            return f"Validation now rejects {kind} snapshots"
        if kind not in validation.trusted and blaming(kind, disagreements):
            return f"An audit disagreed with {kind} snapshots"
    unsafe_sharing = model_folder.history("sharing") - {validation.sharing, "alone"}
    if validation.sharing != "shared" and unsafe_sharing:
        return "Validation now finds that simulators disturb each other"
    if model_folder.history("key-order") - {_digest_of_visible_order(validated)}:
        return "The model can see the order of its inputs, parameters or keys, which has changed"
    return None


def _digest_of_visible_order(validated: ValidatedModel) -> str:
    return name_of(validated.settings.parameters_as_ordered(), *validated.validation.kwargs_order)
