"""What `slfvflow run` needs to know of the Snakemake options that it passes on."""

import io
import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from itertools import takewhile
from pathlib import Path
from typing import Any

from slfvflow.cli import bundle
from slfvflow.config.capacity import Capacity
from slfvflow.config.loading import with_typed_parameters
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.errors import UserError, suggest
from slfvflow.workflow.parallelism import all_cores, capacity_of
from slfvflow.workflow.run_mode import only_informs
from slfvflow.workflow.stages import TARGETS, target_that_makes

_SET_BY_LAUNCHER = ("snakefile", "configfile", "directory")


class _Unset(Namespace):
    def __getattr__(self, name: str) -> None:
        return None


class Options:
    def __init__(self, arguments: Sequence[str]) -> None:
        self.fresh = "--fresh" in arguments
        self._arguments = [word for word in arguments if word != "--fresh"]
        # Snakemake takes longer to import than a run with nothing to do may take.
        simple = _parse_if_simple(self._arguments)
        self.only_targets_and_cores = simple is not None
        """Whether they are only targets and cores, so that they cannot ask for more work."""
        if simple is not None:
            self._parsed: Namespace = simple
        else:
            from snakemake.cli import get_argument_parser

            self._parsed = get_argument_parser().parse_args(self._arguments, env_vars={})

    def check(self) -> None:
        for name in _SET_BY_LAUNCHER:
            if getattr(self._parsed, name):
                raise UserError(f"`slfvflow run` sets --{name} itself; run snakemake to change it")
        if self._parsed.touch:
            raise UserError("--touch would pass old results off as new ones")

    def targets(self, results: ResultsFolder) -> list[str]:
        """The named targets that are asked for. A file stands for the one that makes it."""
        return [_target_named(results, word) for word in self._parsed.targets] or ["all"]

    @property
    def overrides(self) -> dict[str, Any]:
        if not self._parsed.config:
            return {}
        from snakemake.cli import parse_config

        try:
            return with_typed_parameters(parse_config(self._parsed.config), self._parsed.config)
        except ValueError as error:
            raise UserError(f"--config: {error}") from None

    @property
    def verbose(self) -> bool:
        return bool(self._parsed.verbose)

    @property
    def only_informs(self) -> bool:
        return only_informs(self._parsed)

    @property
    def is_plain_local_run(self) -> bool:
        """No option or profile can have named an executor, conda or a container."""
        return self.only_targets_and_cores and not os.environ.get("SNAKEMAKE_PROFILE")

    def capacity(self, results: ResultsFolder, study_folder: Path) -> Capacity | None:
        """The cores that the run may use. A profile can set them, and can name any executor."""
        if self.is_plain_local_run:
            cores = self._parsed.cores
            return capacity_of(None, int(cores) if cores and cores != "all" else all_cores())
        from snakemake.cli import parse_args

        words = ["--snakefile", str(bundle.SNAKEFILE), *self.for_snakemake(results, study_folder)]
        try:
            with redirect_stderr(io.StringIO()):
                given = parse_args(words)[1]
        except (SystemExit, Exception):  # Snakemake says what is wrong when it is started.
            return None
        threads = given.max_threads, given.set_threads
        if given.executor in (None, "local"):
            return capacity_of(None, given.cores or given.jobs, *threads)
        return capacity_of(given.jobs or 1, given.cores, *threads)

    def for_snakemake(self, results: ResultsFolder, study_folder: Path) -> list[str]:
        """The user's arguments, with every core by default and the Slurm profile found."""
        parsed = self._parsed
        # The overrides are in the copy of the config that Snakemake gets.
        overrides = {"--config", "-C", *(parsed.config or ())}
        target_of = dict(zip(parsed.targets, self.targets(results), strict=False))
        words = [target_of.get(word, word) for word in self._arguments if word not in overrides]
        if "slurm" in (parsed.profile or ()):
            words = _with_profile_at(_slurm_profile(study_folder), words)
        if self.is_plain_local_run:
            words += ["--scheduler", "greedy"]  # A few jobs are not worth starting a solver for.
        names_its_cores = parsed.cores or parsed.jobs or parsed.profile
        return words if names_its_cores else [*words, "--cores", "all"]


def _with_profile_at(place: Path | str, words: list[str]) -> list[str]:
    replaced = list(words)
    for position, word in enumerate(words):
        if word == "--profile=slurm":
            replaced[position] = f"--profile={place}"
        elif word == "slurm" and words[position - 1] == "--profile":
            replaced[position] = str(place)
    return replaced


def _parse_if_simple(arguments: list[str]) -> Namespace | None:
    """Targets, and then perhaps the cores, as in `verify --cores 4` or `verify -c4`."""
    targets = list(takewhile(lambda word: not word.startswith("-"), arguments))
    match arguments[len(targets) :]:
        case []:
            return _Unset(targets=targets)
        case ["--cores" | "-c", cores]:
            pass
        case [word] if word.startswith(("--cores=", "-c")):
            cores = word.removeprefix("--cores=").removeprefix("-c")
        case _:
            return None
    return _Unset(targets=targets, cores=cores) if cores.isdecimal() or cores == "all" else None


def _slurm_profile(study_folder: Path) -> Path | str:
    """One that Snakemake finds by itself, or else the study's, or else ours."""
    from snakemake.cli import get_profile_dir

    if get_profile_dir("slurm"):
        return "slurm"
    beside = study_folder / "slurm"
    return beside if beside.is_dir() else bundle.PROFILE


def _target_named(results: ResultsFolder, word: str) -> str:
    if word in TARGETS:
        return word
    inside = os.path.relpath(os.path.realpath(word), os.path.realpath(results.folder))
    if inside.startswith(".."):
        raise UserError(f"there is no target '{word}'; {suggest(word, list(TARGETS))}")
    file = results.folder / inside
    if not (target := target_that_makes(results, file)):
        raise UserError(f"no target makes {file}; {suggest(file.name, list(TARGETS))}")
    return target
