"""Bring a study up to date: remove what is stale, and have Snakemake make it again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.stage_settings import AllocationSettings
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.disks import has_room
from slfvflow.support.errors import UserError, is_full_disk
from slfvflow.support.files import remove
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.rerun_reasons import kept_work_lines, stale_lines
from slfvflow.workflow.settings_files import store_settings
from slfvflow.workflow.stages import Stage, stage_named
from slfvflow.workflow.staleness import Stale, StaleCause, find_stale, remove_stale

NOTHING_TO_DO = "Nothing to be done: no watched file has changed. To simulate anew, add --fresh."
_NOTHING_FOR_THIS_TARGET = "Nothing to be done for this target."
_MOST_ROUNDS = 5
"""A run starts over when it finds its outcomes void, or a cause of trouble that it can remove."""


@dataclass(frozen=True)
class Runner:
    """Use it while holding the study's lock."""

    targets: Sequence[str]
    may_skip_snakemake: bool
    """Whether Snakemake has no option, such as --forcerun, that could find more to do than we."""
    run_snakemake: Callable[[Pipeline], str | None]
    """Returns why it failed, if it did."""
    say: Callable[[str], None]

    def run(self, pipeline: Pipeline) -> None:
        for round_number in range(1, _MOST_ROUNDS + 1):
            stale = self._stale(pipeline)
            wanted = [each for each in stale if each.stage in self._stages(pipeline)]
            for line in (*stale_lines(wanted), *kept_work_lines(pipeline)):
                self.say(line)
            new_settings_files = pipeline.new_settings_files()
            if pipeline.fresh:
                remove(pipeline.results.journals)
            remove_stale(pipeline.results, stale)
            store_settings(pipeline.results, new_settings_files)
            if self.may_skip_snakemake and not wanted:
                self.say(_NOTHING_FOR_THIS_TARGET if new_settings_files else NOTHING_TO_DO)
                return

            before = _Troubles.of(pipeline)
            failure = self.run_snakemake(pipeline)
            pipeline = pipeline.reloaded()
            if round_number == _MOST_ROUNDS or not self._may_go_better(pipeline, failure, before):
                break
        if failure:
            raise UserError(failure)

    def _stages(self, pipeline: Pipeline) -> list[Stage]:
        return [stage for target in self.targets for stage in pipeline.stages(target)]

    def _stale(self, pipeline: Pipeline) -> list[Stale]:
        """Of all stages. A verdict with a killed model stands until a run can try again."""
        stale = find_stale(pipeline)
        if stage_named("simulate") in self._stages(pipeline):
            return stale
        return [each for each in stale if each.cause is not StaleCause.KILLED]

    def _may_go_better(self, pipeline: Pipeline, failure: str | None, before: "_Troubles") -> bool:
        now, cache = _Troubles.of(pipeline), StudyCache.if_chosen(pipeline.results)
        # A file that the model turns out to write itself is no longer taken for a part of it.
        found_a_written_file = (
            failure and now.written_files_noted_at != before.written_files_noted_at
        )
        is_void = cache and cache.void_reason()
        if (found_a_written_file or is_void) and pipeline.new_settings():
            return True
        if failure:
            return bool(cache and _try_to_free_a_full_disk(cache, pipeline.results, failure))
        newly_killed = now.has_killed_models and not before.has_killed_models
        if newly_killed and pipeline.settings(AllocationSettings).capacity.on_cluster:
            self.say("A model was killed, perhaps for lack of memory: trying again with more")
            return True
        return False


@dataclass(frozen=True)
class _Troubles:
    """What is compared before and after Snakemake, to see whether another round may go better."""

    written_files_noted_at: int | None
    has_killed_models: bool

    @classmethod
    def of(cls, pipeline: Pipeline) -> "_Troubles":
        return cls(written_at(pipeline.results.written), bool(pipeline.killed_shards()))


def _try_to_free_a_full_disk(cache: StudyCache, results: ResultsFolder, failure: str) -> bool:
    """If that is why the run failed, delete the recordings. Returns whether this gave room."""
    if cache.disk_was_full or not is_full_disk(failure) or has_room(results.folder):
        return False
    return cache.delete_recordings()


def written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
