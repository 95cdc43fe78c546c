"""What `slfvflow run` needs to know of the Snakemake options that it passes on."""

import io
import os
import re
from argparse import Namespace
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from slfvflow.cli import bundle
from slfvflow.cli.width import all_cores, capacity_of
from slfvflow.config.capacity import Capacity
from slfvflow.config.loading import with_typed_parameters
from slfvflow.results.folder import Results
from slfvflow.support.errors import UserError, suggest

TARGETS = ("all", "plan", "estimate", "verify", "report", "sweep")
_OURS = ("snakefile", "configfile", "directory")
_INFORMING = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint"),
    *("list_rules", "list_target_rules", "list_changes", "list_input_changes"),
    *("list_params_changes", "list_untracked", "print_compilation", "unlock"),
)
_ONLY_CORES = re.compile(r"((?:[^\0-][^\0]*\0)*)(?:(?:--cores[=\0]|-c\0?)(\d+|all)\0)?")


class _Unset(Namespace):
    def __getattr__(self, name: str) -> None:
        return None


class Options:
    def __init__(self, arguments: Sequence[str]) -> None:
        self.fresh = "--fresh" in arguments
        self._arguments = [word for word in arguments if word != "--fresh"]
        simple = _ONLY_CORES.fullmatch("".join(f"{word}\0" for word in self._arguments))
        self.are_simple = bool(simple)
        """Whether they are only targets and cores, so that they cannot ask for more work."""
        if simple:  # Snakemake takes longer to import than a run with nothing to do may take.
            self._parsed: Namespace = _Unset(targets=simple[1].split("\0")[:-1], cores=simple[2])
        else:
            from snakemake.cli import get_argument_parser

            self._parsed = get_argument_parser().parse_args(self._arguments, env_vars={})

    def check(self) -> None:
        for name in _OURS:
            if getattr(self._parsed, name):
                raise UserError(f"`slfvflow run` sets --{name} itself; run snakemake to change it")
        if self._parsed.touch:
            raise UserError("--touch would pass old results off as new ones")

    def targets(self, results: Results) -> list[str]:
        """The named targets that are asked for. A file stands for the one that makes it."""
        named = []
        for target in self._parsed.targets:
            if target not in TARGETS and not (file := _within(results, target)):
                raise UserError(f"there is no target '{target}'; {suggest(target, TARGETS)}")
            named.append(target if target in TARGETS else _target_of(results, Path(file)))
        return named or ["all"]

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
        return any(getattr(self._parsed, name) for name in _INFORMING)

    def capacity(self, results: Results, study_folder: Path) -> Capacity:
        """The cores that the run may use. A profile can set them, and can name any executor."""
        if self.are_simple:
            cores = self._parsed.cores
            if not os.environ.get("SNAKEMAKE_PROFILE"):
                return capacity_of(None, int(cores) if cores and cores != "all" else all_cores())
        from snakemake.cli import parse_args

        words = ["--snakefile", str(bundle.SNAKEFILE), *self.for_snakemake(results, study_folder)]
        try:
            with redirect_stderr(io.StringIO()):
                given = parse_args(words)[1]
        except (SystemExit, Exception):  # Snakemake says what is wrong when it is started.
            return Capacity()
        threads = given.max_threads, given.set_threads
        if given.executor in (None, "local"):
            return capacity_of(None, given.cores or given.jobs, *threads)
        return capacity_of(given.jobs or 1, given.cores, *threads)

    def for_snakemake(self, results: Results, study_folder: Path) -> list[str]:
        """The user's arguments, with every core by default and the Slurm profile found."""
        parsed = self._parsed
        defaults = [] if parsed.cores or parsed.jobs or parsed.profile else ["--cores", "all"]
        rest = [word for word in self._arguments if word not in (parsed.config or ())]
        rest = [word for word in rest if word not in ("--config", "-C")]
        files = dict(zip(parsed.targets, self.targets(results), strict=False))
        rest = [files.get(word, word) for word in rest]
        if "slurm" in (parsed.profile or ()):
            found = _slurm_profile(study_folder)
            for n, word in enumerate(rest):
                if word == "--profile=slurm" or (word == "slurm" and rest[n - 1] == "--profile"):
                    rest[n] = f"{word.removesuffix('slurm')}{found}"
        return [*rest, *defaults]


def _slurm_profile(study_folder: Path) -> Path | str:
    """One that Snakemake finds by itself, or else the study's, or else ours."""
    from snakemake.cli import get_profile_dir

    if get_profile_dir("slurm"):
        return "slurm"
    beside = study_folder / "slurm"
    return beside if beside.is_dir() else bundle.PROFILE


def _within(results: Results, target: str) -> str:
    """`target` as the workflow spells it, if it lies among the study's results."""
    inside = os.path.relpath(os.path.realpath(target), os.path.realpath(results.folder))
    return "" if inside.startswith("..") else str(results.folder / inside)


def _target_of(results: Results, file: Path) -> str:
    made = {
        "plan": [results.plan, results.provenance, results.campaigns, results.scenarios],
        "estimate": [results.check, results.estimate],
        "verify": [results.outcomes, results.verdict, results.junit, results.explanations],
        "report": [results.statistics, results.report],
        "sweep": [results.sweep],
    }
    made["plan"] += [results.cuts, results.planned, results.slices]
    made["estimate"] += [results.built_fmu, results.calibration]
    made["verify"] += [results.simulated, results.audit, results.counterexamples]
    for target, places in made.items():
        if any(map(file.is_relative_to, places)):
            return target
    raise UserError(f"no target makes {file}; {suggest(file.name, TARGETS)}")
