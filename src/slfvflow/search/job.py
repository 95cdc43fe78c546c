"""One job of a search: take each of its parts from its checkpoint to the end of its budget."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from slfvflow.cache.checkpoints import Checkpoint, Checkpoints
from slfvflow.cache.lookup import spot_check_search
from slfvflow.cache.study_cache import Progress, StudyCache
from slfvflow.config.search_settings import SearchSettings
from slfvflow.config.stage_settings import ModelSettings, PropertySettings
from slfvflow.models.simulator import simulator_on
from slfvflow.models.validation.stage import pinned
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Remarks, SearchPlan
from slfvflow.results.reporting import note_simulated
from slfvflow.scenarios.preparation import generator_of
from slfvflow.search.editor import Editor
from slfvflow.search.findings import Findings, PartResult, Searched
from slfvflow.search.searcher import Searcher, SearchState
from slfvflow.search.trials import TrialRunner
from slfvflow.shards.turns import turn_of_the_model
from slfvflow.simulation.validated_model import ValidatedModel
from slfvflow.support import work_clock
from slfvflow.support.machine import processor_kind, usable_memory
from slfvflow.support.parallel import spread
from slfvflow.support.sequences import in_turn

_SECONDS_WORTH_A_PROCESS = 5
_SECONDS_BETWEEN_CHECKPOINTS = 1.0
_MOST_TIME_ON_CHECKPOINTS = 0.05
"""As a share. They come less often if they are slow to write."""


@dataclass(frozen=True)
class SearchJob:
    results: ResultsFolder
    plan: SearchPlan
    cache: StudyCache
    model: ModelSettings
    properties: PropertySettings
    settings: SearchSettings

    def run(self, parts: range, cores: int) -> Searched:
        seconds = self.plan.seconds_a_step * sum(map(self.settings.budget_of, parts))
        worthwhile = 1 + int(seconds / _SECONDS_WORTH_A_PROCESS)
        fitting = usable_memory() // max(1, self.plan.core_bytes)
        return Searched(parts=spread(self._search, parts, min(cores, worthwhile, fitting)))

    def _search(self, parts: Iterator[int]) -> Iterator[PartResult]:
        """The parts of one process, which share the model's processes."""
        validated = ValidatedModel(self.results, self.model, self.properties, self.plan.fast_path)
        with (
            validated,
            turn_of_the_model(validated.validation.sharing, self.cache),
            simulator_on(validated.host, self.plan.snapshots) as simulator,
            pinned(validated.host),
        ):
            trials = TrialRunner(simulator, self.plan.snapshots, validated.monitor)
            yield from map(_PartRunner(self, validated, trials).run, parts)


class _PartRunner:
    def __init__(self, job: SearchJob, validated: ValidatedModel, trials: TrialRunner) -> None:
        generator = generator_of(validated.scenarios)
        assert generator
        self._generator = generator
        self._settings, self._validated, self._trials = job.settings, validated, trials
        self._editor, self._checkpoints = Editor(generator), Checkpoints(job.cache)
        self._model_folder, self._began = job.cache.model_folder, work_clock.now()
        self._model_folder.add_to_history("snapshots", job.plan.snapshots)
        self._model_folder.add_to_history("sharing", validated.validation.sharing)

    def run(self, part: int) -> PartResult:
        settings, budget = self._settings, self._settings.budget_of(part)
        monitor = self._validated.monitor
        searcher = Searcher(
            self._editor, self._trials, monitor, settings.seed, part, settings.most_kept
        )
        steps_reused, seconds = 0, 0.0
        if checkpoint := self._checkpoints.latest(part, budget):
            searcher.resume(SearchState.model_validate_json(checkpoint.state))
            steps_reused, seconds = checkpoint.steps, checkpoint.progress.seconds
            self._spot_check(searcher.findings)

        def goes_on() -> bool:
            return searcher.can_go_on(budget) and len(searcher.findings.failures) < wanted

        wanted, interval = self._failures_still_wanted(part), _SECONDS_BETWEEN_CHECKPOINTS
        began = work_clock.now()
        while goes_on():
            searcher.try_next()
            if (elapsed := work_clock.now() - began) > interval or not goes_on():
                seconds += elapsed
                interval = self._write_checkpoint(part, searcher, seconds)
                wanted, began = self._failures_still_wanted(part), work_clock.now()
        return PartResult(
            number=part,
            findings=searcher.finish(),
            seconds=seconds,
            steps_reused=steps_reused,
            was_stopped=searcher.can_go_on(budget),
        )

    def _spot_check(self, findings: Findings) -> None:
        names, generator = self._validated.monitor.names, self._generator
        kept = in_turn(findings.closest.values(), findings.failures.values())
        found = ((each.recorded(generator, names), np.array(each.codes, np.int32)) for each in kept)
        spot_check_search(self._validated, self._model_folder, found, findings.remarks.processors)

    def _failures_still_wanted(self, part: int) -> float:
        """The failures after which this part stops, given those that the others have found."""
        settings = self._settings
        if self._model_folder.void_reason():
            return 0  # The verdict says why, and the search starts anew.
        if not settings.stop_after:
            return math.inf
        others = (n for n in self._checkpoints.failing_parts() if n != part and n < settings.parts)
        latest = (self._checkpoints.latest(other, settings.budget_of(other)) for other in others)
        return settings.stop_after - sum(each.progress.failed for each in latest if each)

    def _write_checkpoint(self, part: int, searcher: Searcher, seconds: float) -> float:
        """Returns the seconds until the next is due."""
        began_writing = time.monotonic()
        self._model_folder.add_sources(self._validated.sources())  # Before what rests on them.
        findings = searcher.findings
        findings.remarks.add(Remarks(processors=[processor_kind()]))
        failed, errors = len(findings.failures), len(findings.errors)
        progress = Progress(findings.trial_count - failed - errors, failed, errors, seconds)
        checkpoint = Checkpoint(
            findings.steps, progress, searcher.state().model_dump_json().encode()
        )
        self._checkpoints.write(part, checkpoint, self._settings.budget_of(part))
        note_simulated(work_clock.now() - self._began)
        seconds_writing = time.monotonic() - began_writing
        return max(_SECONDS_BETWEEN_CHECKPOINTS, seconds_writing / _MOST_TIME_ON_CHECKPOINTS)
