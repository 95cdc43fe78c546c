"""Changes that the config cannot show. They become settings too, so that they rerun stages."""

from contextlib import suppress

from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.config.stage_settings import Revision
from slfvflow.models.sources import Sources, changed_sources
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.errors import UserError
from slfvflow.support.wording import changed
from slfvflow.workflow.settings_files import stored_settings


def todays_revision(results: ResultsFolder, simulator: SimulatorConfig, fresh: bool) -> Revision:
    """That of the latest run, unless there is a reason for a new one."""
    latest = stored_settings(results, Revision) or Revision()
    reason = "As --fresh asks" if fresh else _reason_to_start_over(results, simulator)
    return Revision(after=latest.digest(), reasons=[reason]) if reason else latest


def _reason_to_start_over(results: ResultsFolder, simulator: SimulatorConfig) -> str | None:
    """Why the model's validation and its outcomes can no longer be relied on."""
    cache = StudyCache.if_chosen(results)
    if cache and cache.was_deleted:
        return f"{results.journals} was deleted"
    if cache and (void_reason := cache.void_reason()):
        return void_reason

    records = [results.built_from, results.sources] if simulator.builds_fmu else [results.sources]
    seen_before_simulation, home = [], simulator.home
    for path in records:
        with suppress(UserError):  # What is missing or damaged is made again anyway.
            seen_before_simulation.append(Sources.read(path))
    edited = changed_sources(seen_before_simulation, home)
    if cache and not edited:
        edited = cache.edited_sources(home)
    return changed(edited) if edited else None
