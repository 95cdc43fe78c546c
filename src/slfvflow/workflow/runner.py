"""Bring a study up to date: remove what is stale, and have Snakemake make it again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from slfvflow.cache.study_cache import StudyCache
from slfvflow.config.stage_settings import AllocationSettings
from slfvflow.support.disks import has_room
from slfvflow.support.errors import UserError, is_full_disk
from slfvflow.support.files import remove
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.rerun_reasons import kept_work_lines, stale_lines
from slfvflow.workflow.settings_files import store_settings
from slfvflow.workflow.staleness import find_stale, remove_stale

NOTHING_TO_DO = "Nothing to be done: no watched file has changed. To simulate anew, add --fresh."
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
            has_work = self._clear_the_way(pipeline)
            if self.may_skip_snakemake and not has_work:
                self.say(NOTHING_TO_DO)
                return
            before = _Signs.of(pipeline)
            failure = self.run_snakemake(pipeline)
            pipeline = pipeline.reloaded()
            if round_number == _MOST_ROUNDS or not self._should_repeat(pipeline, failure, before):
                break
        if failure:
            raise UserError(failure)

    def _clear_the_way(self, pipeline: Pipeline) -> bool:
        """Returns whether any stage of the targets is stale."""
        results, stale = pipeline.results, find_stale(pipeline)
        wanted = [stage for target in self.targets for stage in pipeline.stages(target)]
        stale_and_wanted = [each for each in stale if each.stage in wanted]
        for line in (*stale_lines(stale_and_wanted), *kept_work_lines(pipeline)):
            self.say(line)
        if pipeline.fresh:
            remove(results.journals)
        remove_stale(results, stale)
        store_settings(results, pipeline.new_settings_files())
        return bool(stale_and_wanted)

    def _should_repeat(self, pipeline: Pipeline, failure: str | None, before: "_Signs") -> bool:
        now, cache = _Signs.of(pipeline), StudyCache.if_chosen(pipeline.results)
        # A file that turns out to be the model's own product is no longer a part of it.
        mistook_a_product = failure and now.products_noted_at != before.products_noted_at
        is_void = cache and cache.void_reason()
        if (mistook_a_product or is_void) and pipeline.new_settings():
            return True
        if failure:
            disk_is_full = is_full_disk(failure) and not has_room(pipeline.results.folder)
            return bool(disk_is_full and cache and not cache.disk_was_full and cache.make_room())
        newly_killed = now.has_killed_models and not before.has_killed_models
        if newly_killed and pipeline.settings(AllocationSettings).capacity.on_cluster:
            self.say("A model was killed, perhaps for lack of memory: trying again with more")
            return True
        return False


@dataclass(frozen=True)
class _Signs:
    """What is compared before and after Snakemake, to see whether another round may go better."""

    products_noted_at: int | None
    has_killed_models: bool

    @classmethod
    def of(cls, pipeline: Pipeline) -> "_Signs":
        return cls(written_at(pipeline.results.written), bool(pipeline.killed_shards()))


def written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
