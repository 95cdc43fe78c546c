"""`slfvflow run`: Snakemake under the study's lock, with its outcome as an exit code."""

import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from slfvflow.cli import bundle
from slfvflow.cli.options import Options
from slfvflow.config.loading import TableInResultsError, read_config, validate_study
from slfvflow.config.stage_settings import StudySettings
from slfvflow.results.records import Verdict
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest, write_text
from slfvflow.workflow.closing import closing_lines
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.runner import Runner, written_at
from slfvflow.workflow.stages import stages_up_to
from slfvflow.workflow.study_lock import lock_study
from slfvflow.workflow.withdrawal import note_origin, withdraw_verdict_of

EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}
_DRY_RUN = {"-n", "--dry-run", "--dryrun"}


def run(config: Path, arguments: Sequence[str]) -> int:
    options, overrides = None, {}
    try:
        options = Options(arguments)
        overrides = options.overrides
        options.check()
        return _Launch(config, options).run()
    except BaseException as error:
        asked_for_help = isinstance(error, SystemExit) and not error.code
        only_informs = options.only_informs if options else bool(_DRY_RUN & set(arguments))
        if not (asked_for_help or only_informs or isinstance(error, TableInResultsError)):
            withdraw_verdict_of(config, overrides)
        raise


class _Launch:
    def __init__(self, config: Path, options: Options) -> None:
        self._config, self._options = config, options
        self._document = read_config(config, options.overrides)
        self._study = validate_study(self._document)
        self._document.warn_of_numbers()
        self._results = Pipeline(self._study).results
        self._targets = options.targets(self._results)

    def run(self) -> int:
        options, results = self._options, self._results
        capacity = options.capacity(results, self._config.parent)
        fresh = options.fresh and self._targets_need("estimate_time")
        if options.fresh and not fresh:
            _say("--fresh is left out, as this target has nothing to do with simulation")
        pipeline = Pipeline(self._study, str(self._config), capacity=capacity, fresh=fresh)
        for target in self._targets:
            pipeline.stages(target)  # This refuses a verdict with no simulator.
        if options.only_informs:
            from slfvflow.cli.workflow_process import run_without_changes

            return run_without_changes(self._command(fresh=fresh))

        with lock_study(results):
            note_origin(results, self._config)
            started_at, verdict_before = time.time(), written_at(results.verdict)
            Runner(self._targets, options.only_targets_and_cores, self._run_snakemake, _say).run(
                pipeline
            )
            finished = Pipeline(self._study, str(self._config), from_stored_settings=True)
            print("\n".join(closing_lines(finished, started_at)))
            if "sweep" in self._targets:
                print(f"Sweep: {results.sweep}")
            made_a_verdict = written_at(results.verdict) not in (None, verdict_before)
            return (
                self._exit_code(finished) if made_a_verdict or self._targets_need("verdict") else 0
            )

    def _run_snakemake(self, pipeline: Pipeline) -> str | None:
        from slfvflow.cli.workflow_process import run_workflow

        failure = run_workflow(self._command(), pipeline, self._options)
        return failure and self._document.with_line(failure)

    def _targets_need(self, stage: str) -> bool:
        """Whether a target takes this stage of a study that has a simulator."""
        stages = [each.name for target in self._targets for each in stages_up_to(target)]
        return bool(self._study.simulator) and stage in stages

    def _exit_code(self, finished: Pipeline) -> int:
        verdict = Verdict.read(self._results.verdict) if self._results.verdict.exists() else None
        if not (verdict and verdict.study_digest == finished.settings(StudySettings).digest()):
            raise UserError("the workflow ended without a verdict on the study as it now stands")
        is_doubtful = verdict.errors or verdict.audit.disagreements
        # A study with no properties is run to see its outputs, so it ends well if it ran well.
        only_explores = not (self._study.properties or is_doubtful or "verify" in self._targets)
        return 0 if only_explores else EXIT_CODES[verdict.verdict]

    def _command(self, fresh: bool = False) -> list[str]:
        """Snakemake gets a copy of the config, which cluster jobs read perhaps days later."""
        study = self._study.model_dump_json()
        name = digest([study, str(self._config), fresh])[:16]
        folder = Path(".snakemake", "slfvflow", name).absolute()
        write_text(folder / "study.json", study)
        pointer = {
            "study": str(folder / "study.json"),
            "shown_as": str(self._config),
            "fresh": fresh,
        }
        write_text(folder / "config.json", json.dumps(pointer))
        return [
            *("--configfile", str(folder / "config.json"), "--snakefile", str(bundle.SNAKEFILE)),
            # Snakemake's own lock would outlive a killed run; ours ends with its holders.
            *("--nolock", "--rerun-incomplete"),
            *self._options.for_snakemake(self._results, self._config.parent),
        ]


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
