"""What the Snakefile needs of Snakemake's `workflow` object."""

import logging
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from slfvflow.cli.news import news
from slfvflow.cli.pipeline import Pipeline, try_to_claim
from slfvflow.cli.refusal import note_origin, withdraw_answers_to
from slfvflow.cli.status import closing_lines
from slfvflow.cli.width import capacity_of, limits_on_width
from slfvflow.cluster.installation import install_wrappers
from slfvflow.config.document import Document
from slfvflow.config.loading import load_study, validate_study, with_typed_parameters
from slfvflow.results.records import Estimate
from slfvflow.results.reporting import LAUNCHED, Reporter
from slfvflow.support.errors import UserError
from slfvflow.verdict.summary import allocation_line


class StudyWorkflow:
    """Loads the study. Under plain `snakemake`, it also does what `slfvflow run` would have."""

    def __init__(self, config: Mapping[str, Any], snakemake: Any, checkpoints: Any) -> None:
        self._checkpoints, self._started_at = checkpoints, time.time()
        self._said: set[str] = set()
        self._snakemake, self._root = snakemake, Path(str(snakemake.current_basedir))
        self._rules_before = set(snakemake.rules)
        self._lock: IO[str] | None = None
        settled = LAUNCHED in os.environ or not snakemake.is_main_process
        self._in_charge = not (settled or snakemake.output_settings.dryrun)
        self._path, self._overrides, name, fresh = self._source(config)
        with self._refusing():
            if self._path:
                study = load_study(self._path, self._overrides)
            else:
                study = validate_study(Document(Path("config"), self._overrides))
            given = snakemake.resource_settings
            capacity = capacity_of(
                given.nodes, given.cores, given.max_threads, given.overwrite_threads
            )
            self.pipeline = Pipeline(study, name, capacity=capacity, fresh=fresh, settled=settled)
            self.pending = self.pipeline.pending()
            results = self.pipeline.results
            if self._in_charge and results.work.exists() and (claim := try_to_claim(results)):
                with claim:
                    self.pipeline.repair()
            if snakemake.is_main_process and snakemake.output_settings.dryrun:
                for line in news(self.pipeline, dry_run=True):
                    print(line, file=sys.stderr)

        self._capacity = capacity
        is_real_run = snakemake.is_main_process and not snakemake.output_settings.dryrun
        self._submits = capacity.on_cluster and is_real_run
        self._on_slurm = bool(self._submits and shutil.which("sbatch"))
        if self._on_slurm:
            time_limit = snakemake.global_resources.get("runtime").value
            install_wrappers(results.folder, Path(".snakemake", "slfvflow"), time_limit)

    def settings(self, *stages: str) -> dict[str, Path]:
        """A rule's inputs: the parts of the config that it depends on."""
        return {stage: self.pipeline.settings_file(stage) for stage in stages}

    def target(self, name: str) -> Any:
        """An input function, since a target that cannot be had is an error only if asked for."""

        def files(_: Any) -> list[Path]:
            with self._refusing():
                if name not in ("plan", "estimate"):
                    self._await_estimate()
                return self.pipeline.files(name)

        return files

    def of_each_simulation_job(self, file_of: Callable[[int], Path]) -> Any:
        """An input function for one file of each job."""

        def files(_: Any) -> list[Path]:
            self._await_estimate()
            self._explain_width()
            return [file_of(batch) for batch in self.pipeline.batches("simulate")]

        return files

    def complete_rules(self, retried: tuple[str, ...]) -> None:
        """Give every rule the one environment. Off Slurm, only some are worth a second attempt."""
        for rule in set(self._snakemake.rules) - self._rules_before:
            if rule.is_script:
                rule.conda_env = str(self._root / "envs" / "environment.yaml")
                on_slurm = self._on_slurm and "runtime" in rule.resources
                if not (on_slurm or Path(str(rule.script)).stem in retried):
                    rule.restart_times = 0

    def on_start(self) -> None:
        if self._in_charge:
            with self._refusing():
                if self._snakemake.touch:
                    raise UserError("--touch would pass old results off as new ones")
                self._lock = self.pipeline.claim()
            if self._path:
                note_origin(self.pipeline.results, self._path)
            for line in news(self.pipeline):
                print(line, file=sys.stderr)

    def on_success(self) -> None:
        if self._in_charge:
            study, name = self.pipeline.study, self.pipeline.config_name
            print("\n".join(closing_lines(Pipeline(study, name, settled=True), self._started_at)))

    def on_error(self) -> None:
        if self._in_charge:
            self.pipeline.results.withdraw_answers()

    def _await_estimate(self) -> None:
        """Snakemake calls the input function again once the checkpoint has been passed."""
        if self.pipeline.jobs_await_estimate and self._snakemake.is_main_process:
            self._checkpoints.count_jobs.get()

    def _explain_width(self) -> None:
        """On a cluster, say once what keeps the simulation narrower than `-j`."""
        pipeline, results = self.pipeline, self.pipeline.results
        if not self._submits or pipeline.is_current(results.verdict):
            return
        lines = list(limits_on_width(pipeline.study, self._capacity, self._snakemake))
        if pipeline.jobs_await_estimate and self._in_charge:  # `slfvflow run` says it too.
            allocation = Estimate.read(results.estimate).allocated
            lines.append(f"The simulation takes {allocation_line(allocation)}")
        for line in lines:
            if line not in self._said:
                self._said.add(line)
                record = logging.makeLogRecord({"levelno": logging.WARNING, "msg": line})
                Reporter(results, sys.stderr.fileno()).emit(record)

    def _source(self, config: Mapping[str, Any]) -> tuple[Path | None, dict[str, Any], str, bool]:
        """The config file, the keys that override it, what to call it, and whether it is --fresh.

        A file is read again here, to resolve its paths and to point at its lines.
        """
        given, keys = self._snakemake.config_settings, dict(config)
        if "study" in keys:
            path, fresh = keys.pop("study"), bool(keys.pop("fresh", False))
            return Path(path), keys, str(keys.pop("shown_as", path)), fresh
        if keys != given.overwrite_config:
            return None, keys, "CONFIG", False
        if len(given.configfiles) > 1:
            sys.exit("error: give one --configfile; change single keys with --config")
        path = Path(
            given.configfiles[0] if given.configfiles else self._root / "config/config.yaml"
        )
        try:
            overrides = with_typed_parameters(given.config or {}, given.config_args or ())
        except UserError as error:
            sys.exit(f"error: {error}")
        return path, overrides, os.path.relpath(path), False

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            if self._in_charge:
                withdraw_answers_to(self._path or Path("config"), self._overrides)
            sys.exit(f"error: {error}")
