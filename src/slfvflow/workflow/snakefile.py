"""What the Snakefile needs of Snakemake's `workflow` object."""

import logging
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from slfvflow.cluster.installation import install_wrappers
from slfvflow.config.document import Document
from slfvflow.config.loading import (
    TableInResultsError,
    load_study,
    validate_study,
    with_typed_parameters,
)
from slfvflow.config.study import Study
from slfvflow.report.summary import allocation_line
from slfvflow.results.records import Estimate
from slfvflow.results.reporting import Reporter
from slfvflow.support.errors import UserError
from slfvflow.workflow.closing import closing_lines
from slfvflow.workflow.parallelism import capacity_of, limits_on_parallelism
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.rerun_reasons import kept_work_lines, stale_lines
from slfvflow.workflow.run_mode import RunMode, run_mode
from slfvflow.workflow.stages import stage_named
from slfvflow.workflow.staleness import (
    Stale,
    StaleCause,
    current_stages,
    find_stale,
    remove_stale,
    stale_files,
)
from slfvflow.workflow.study_lock import lock_study, try_to_lock_study
from slfvflow.workflow.withdrawal import note_origin, withdraw_verdict, withdraw_verdict_of

InputFunction = Callable[[Any], list[Path]]


class StudyWorkflow:
    """Loads the study. Under plain `snakemake`, it also does what `slfvflow run` would have."""

    def __init__(self, config: Mapping[str, Any], snakemake: Any, checkpoints: Any) -> None:
        self._snakemake, self._checkpoints, self._started_at = snakemake, checkpoints, time.time()
        self._said: set[str] = set()
        self._lock: IO[str] | None = None
        self._stale: list[Stale] = []
        self._mode = mode = run_mode(snakemake)
        settings_are_stored = mode in (RunMode.LAUNCHED, RunMode.JOB)

        self._source = _ConfigSource.of(config, snakemake)
        given = snakemake.resource_settings
        self._capacity = capacity_of(
            given.nodes, given.cores, given.max_threads, given.overwrite_threads
        )
        with self._refusing():
            _refuse_prefix(snakemake)
            self.pipeline = Pipeline(
                self._source.load(),
                self._source.name,
                capacity=self._capacity,
                fresh=self._source.fresh,
                from_stored_settings=settings_are_stored,
            )
            self.new_settings_files = self.pipeline.new_settings_files()
            if not settings_are_stored:
                self._stale = find_stale(self.pipeline)
            if mode is RunMode.PLAIN:
                self._remove_faulty_files()
            if mode is RunMode.REPORTING:
                self._refuse_to_pack_an_old_verdict()
            if mode is RunMode.INFORMING and snakemake.output_settings.dryrun:
                self._say_what_reruns(is_dry_run=True)

        self._submits = self._capacity.on_cluster and mode in (RunMode.PLAIN, RunMode.LAUNCHED)
        self.on_slurm = bool(self._submits and shutil.which("sbatch"))
        if self.on_slurm:
            time_limit = snakemake.global_resources.get("runtime").value
            wrappers = Path(".snakemake", "slfvflow")
            install_wrappers(self.pipeline.results.folder, wrappers, time_limit)

    def settings_read_by(self, stage: str) -> dict[str, Path]:
        """Inputs of a stage's rule: the files of the settings that it reads."""
        kinds = stage_named(stage).reads
        return {f"{kind.NAME}_settings": self.pipeline.settings_file(kind) for kind in kinds}

    def of_each_job(self, stage: str, file_of: Callable[[int], Path]) -> InputFunction:
        """One file of each batch of a stage."""

        def files(_wildcards: Any) -> list[Path]:
            if stage == "simulate" and self.pipeline.has(stage_named(stage)):
                self._await_estimate()
                self._explain_parallelism()
            return [file_of(batch) for batch in self.pipeline.batches(stage_named(stage))]

        return files

    def if_study_has(self, stage: str, *files: Path) -> list[Path]:
        return list(files) if self.pipeline.has(stage_named(stage)) else []

    def target(self, name: str) -> InputFunction:
        """A function, since a target that cannot be had is an error only if it is asked for."""

        def files(_wildcards: Any) -> list[Path]:
            with self._refusing():
                if stage_named("simulate") in self.pipeline.stages(name):
                    self._await_estimate()
                return self.pipeline.files(name)

        return files

    def results_folder(self, _wildcards: Any) -> str:
        """A parameter of every rule."""
        return str(self.pipeline.results.folder)

    def outdated_files(self, _wildcards: Any) -> list[str]:
        """What was made under the settings that this run replaces."""
        outdated = [each for each in self._stale if each.cause is StaleCause.SETTINGS]
        return [str(path) for path in stale_files(self.pipeline.results, outdated)]

    def on_start(self) -> None:
        if self._mode is RunMode.PLAIN:
            with self._refusing():
                if self._snakemake.touch:
                    raise UserError("--touch would pass old results off as new ones")
                self._lock = lock_study(self.pipeline.results)
            if self._source.path:
                note_origin(self.pipeline.results, self._source.path)
            self._say_what_reruns(is_dry_run=False)

    def on_success(self) -> None:
        if self._mode is RunMode.PLAIN:
            finished = Pipeline(self.pipeline.study, self._source.name, from_stored_settings=True)
            print("\n".join(closing_lines(finished, self._started_at)))

    def on_error(self) -> None:
        if self._mode is RunMode.PLAIN:
            withdraw_verdict(self.pipeline.results)

    def _remove_faulty_files(self) -> None:
        """Snakemake cannot see these faults. Outdated files go later, in `write_settings`."""
        results = self.pipeline.results
        if results.work.exists() and (study_lock := try_to_lock_study(results)):
            with study_lock:
                if any(each.stage.name == "verdict" for each in self._stale):
                    withdraw_verdict(results)
                faulty = [each for each in self._stale if each.cause is not StaleCause.SETTINGS]
                remove_stale(results, faulty)

    def _refuse_to_pack_an_old_verdict(self) -> None:
        is_current = "verdict" in current_stages(self.pipeline)
        if self.pipeline.results.verdict.exists() and not is_current:
            raise UserError("the verdict is not about the study as it now stands; run it first")

    def _say_what_reruns(self, is_dry_run: bool) -> None:
        stale = [each for each in self._stale if each.stage in self.pipeline.stages("all")]
        for line in (*stale_lines(stale), *kept_work_lines(self.pipeline, is_dry_run)):
            print(line, file=sys.stderr)

    def _await_estimate(self) -> None:
        """Snakemake calls the input function again once the checkpoint has been passed."""
        if self.pipeline.jobs_await_estimate and self._snakemake.is_main_process:
            self._checkpoints.count_jobs.get()

    def _explain_parallelism(self) -> None:
        """On a cluster, say once what keeps the simulation to fewer jobs than `-j`."""
        pipeline, results = self.pipeline, self.pipeline.results
        if not self._submits or results.verdict.exists():
            return
        lines = list(limits_on_parallelism(pipeline.study, self._capacity, self._snakemake))
        if (
            pipeline.jobs_await_estimate and self._mode is RunMode.PLAIN
        ):  # `slfvflow run` says it too.
            allocation = Estimate.read(results.estimate).allocated
            lines.append(f"The simulation takes {allocation_line(allocation)}")
        for line in lines:
            if line not in self._said:
                self._said.add(line)
                record = logging.makeLogRecord({"levelno": logging.WARNING, "msg": line})
                Reporter(results, sys.stderr.fileno()).emit(record)

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            if self._mode is RunMode.PLAIN and not isinstance(error, TableInResultsError):
                withdraw_verdict_of(self._source.path or Path("config"), self._source.keys)
            sys.exit(f"error: {error}")


class _ConfigSource(NamedTuple):
    """Snakemake has read the config, but a file is read again, for its paths and its lines."""

    path: Path | None
    keys: dict[str, Any]
    """They override the file. With no file, they are the whole study."""
    name: str
    """What messages call it."""
    fresh: bool = False

    @classmethod
    def of(cls, config: Mapping[str, Any], snakemake: Any) -> "_ConfigSource":
        given, keys = snakemake.config_settings, dict(config)
        if "study" in keys:
            path, fresh = keys.pop("study"), bool(keys.pop("fresh", False))
            name = str(keys.pop("shown_as", path))
            return cls(Path(path), keys, name, fresh)
        if keys != given.overwrite_config:  # A module's own config
            return cls(None, keys, "CONFIG")
        if len(given.configfiles) > 1:
            sys.exit("error: give one --configfile; change single keys with --config")
        default = Path(str(snakemake.current_basedir), "config/config.yaml")
        path = Path(given.configfiles[0] if given.configfiles else default)
        try:
            overrides = with_typed_parameters(given.config or {}, given.config_args or ())
        except UserError as error:
            sys.exit(f"error: {error}")
        return cls(path, overrides, os.path.relpath(path))

    def load(self) -> Study:
        if self.path:
            return load_study(self.path, self.keys)
        return validate_study(Document(Path("config"), self.keys))


def _refuse_prefix(snakemake: Any) -> None:
    """Snakemake would move the rules' outputs, but not the journals and campaigns beside them."""
    probe = "results/study/plan.json"
    if snakemake.modifier.path_modifier.replace_prefix(probe) != probe:
        raise UserError(
            "the slfvflow module cannot take `prefix` or `replace_prefix`, as its results must lie "
            "in results/<name>/; remove it, and tell studies apart by the `name` in their configs"
        )
