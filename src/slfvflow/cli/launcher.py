"""`slfvflow run`: Snakemake under the study's lock, with its outcome as an exit code."""

import json
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from slfvflow.cli import bundle
from slfvflow.cli.news import news
from slfvflow.cli.options import Options
from slfvflow.cli.pipeline import Pipeline
from slfvflow.cli.refusal import note_origin, withdraw_answers_to
from slfvflow.cli.status import NOTHING_TO_DO, closing_lines
from slfvflow.config.loading import load_study
from slfvflow.results.records import Verdict
from slfvflow.results.renewal import renew
from slfvflow.simulation.archive.folders import Journals
from slfvflow.support.disks import has_room
from slfvflow.support.errors import UserError, is_full_disk
from slfvflow.support.files import digest, remove, write_text

EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}
_MOST_ROUNDS = 5
"""A run starts over when it finds its outcomes void, or a cause of trouble that it can remove."""


def run(config: Path, arguments: Sequence[str]) -> int:
    options, overrides = None, {}
    try:
        options = Options(arguments)
        overrides = options.overrides
        options.check()
        return _Launch(config, options).run()
    except BaseException as error:
        asked_for_help = isinstance(error, SystemExit) and not error.code
        if not (asked_for_help or (options and options.only_informs)):
            withdraw_answers_to(config, overrides)
        raise


class _Launch:
    def __init__(self, config: Path, options: Options) -> None:
        self._config, self._options = config, options
        self._study = load_study(config, options.overrides)
        self._results = Pipeline(self._study).results
        self._targets = options.targets(self._results)
        self._capacity = options.capacity(self._results, config.parent)
        self._pipeline = self._reloaded(options.fresh)
        for target in set(self._targets) - {"sweep"}:
            self._pipeline.files(target)  # This refuses a verdict with no simulator.

    def run(self) -> int:
        if self._options.only_informs:
            from slfvflow.cli.workflow_process import inform

            return inform(self._command(fresh=self._options.fresh))
        with self._pipeline.claim():
            note_origin(self._results, self._config)
            started_at, verdict_before = time.time(), self._verdict_time()
            for rounds_left in reversed(range(_MOST_ROUNDS)):
                if not self._round(may_repeat=rounds_left > 0):
                    break
            pipeline = Pipeline(self._study, str(self._config), settled=True)
            print("\n".join(closing_lines(pipeline, started_at)))
            if "sweep" in self._targets:
                print(f"Sweep: {self._results.sweep}")
            return self._exit_code(given=self._verdict_time() not in (None, verdict_before))

    def _round(self, may_repeat: bool) -> bool:
        """Run the workflow, if there is work. Returns whether it must be run once more."""
        pipeline, results = self._pipeline, self._results
        for line in news(pipeline):
            _say(line)
        if pipeline.fresh:
            remove(results.journals)
        for path in pipeline.repair():
            _say(f"{path} is damaged: making it again")
        renew(results, pipeline.pending())
        if self._is_done():
            _say(NOTHING_TO_DO)
            return False
        from slfvflow.cli.workflow_process import run_workflow

        products_before, killed_before = _time_of(results.written), pipeline.killed_shards()
        failure = run_workflow(self._command(), pipeline, self._options.verbose)
        # A file that turns out to be the model's own product is no longer a part of it.
        mistaken = failure and _time_of(results.written) != products_before
        if may_repeat and (mistaken or self._found_outcomes_void()):
            self._pipeline = self._reloaded()
            if self._pipeline.pending():
                return True
        if may_repeat and self._may_go_better(failure, killed_before):
            self._pipeline = self._reloaded()
            return True
        if failure:
            raise UserError(failure)
        return False

    def _may_go_better(self, failure: str | None, killed_before: set[int]) -> bool:
        """On a disk that has been given room, or in jobs that ask for more memory."""
        if not failure:
            killed = self._pipeline.killed_shards() and not killed_before
            if again := bool(killed and self._capacity.on_cluster):
                _say("A model was killed, perhaps for lack of memory: trying again with more")
            return again
        with suppress(UserError):
            archive = Journals.chosen(self._results).archive
            is_new = not archive.full_disk.exists()
            is_full = is_full_disk(failure) and not has_room(self._results.folder)
            return is_new and is_full and archive.drop_recordings()
        return False

    def _is_done(self) -> bool:
        if not self._options.are_simple or "sweep" in self._targets:
            return False
        return all(path.exists() for name in self._targets for path in self._pipeline.files(name))

    def _found_outcomes_void(self) -> bool:
        with suppress(UserError):
            return bool(Journals.chosen(self._results).archive.objection())
        return False

    def _exit_code(self, given: bool) -> int:
        """`given` says whether this run made a verdict, however that was asked for."""
        named = bool({"verify", "report"} & set(self._targets))
        if not (named or given or ("all" in self._targets and self._study.simulator)):
            return 0
        verdict = Verdict.read(self._results.verdict) if self._results.verdict.exists() else None
        if not (verdict and verdict.study_digest == self._pipeline.settings["study"].digest()):
            raise UserError("the workflow ended without a verdict on the study as it now stands")
        doubtful = verdict.errors or verdict.audit.disagreements
        only_explores = not (self._study.properties or doubtful or "verify" in self._targets)
        return 0 if only_explores else EXIT_CODES[verdict.verdict]

    def _reloaded(self, fresh: bool = False) -> Pipeline:
        return Pipeline(self._study, str(self._config), capacity=self._capacity, fresh=fresh)

    def _verdict_time(self) -> int | None:
        return _time_of(self._results.verdict)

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


def _time_of(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
