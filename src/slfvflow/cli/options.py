"""What `slfvflow run` needs to know of the Snakemake options that it passes on."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from snakemake.cli import get_argument_parser, get_profile_dir, parse_config

from slfvflow.cli import bundle
from slfvflow.support.errors import UserError, suggest

TARGETS = ("all", "plan", "estimate", "verify", "report", "sweep")
_VERIFYING = {"all", "verify", "report"}
_OURS = ("snakefile", "configfile", "directory")
_INFORMING = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint"),
    *("list_rules", "list_target_rules", "list_changes", "list_input_changes"),
    *("list_params_changes", "list_untracked", "print_compilation", "unlock"),
)


@dataclass(frozen=True)
class Options:
    arguments: list[str]
    parsed: Namespace

    @classmethod
    def parse(cls, arguments: Sequence[str]) -> Self:
        parsed = get_argument_parser().parse_args(list(arguments), env_vars={})
        for name in _OURS:
            if getattr(parsed, name):
                raise UserError(f"`slfvflow run` sets --{name} itself; run snakemake to change it")
        for target in parsed.targets:
            if target not in TARGETS and not target.startswith("results/"):
                raise UserError(f"there is no target '{target}'; {suggest(target, TARGETS)}")
        return cls(list(arguments), parsed)

    @property
    def targets(self) -> list[str]:
        return list(self.parsed.targets)

    @property
    def overrides(self) -> dict[str, Any]:
        try:
            return dict(parse_config(self.parsed.config))
        except ValueError as error:
            raise UserError(f"--config: {error}") from None

    @property
    def verbose(self) -> bool:
        return bool(self.parsed.verbose)

    @property
    def only_informs(self) -> bool:
        return any(getattr(self.parsed, name) for name in _INFORMING)

    @property
    def verifies(self) -> bool:
        return not self.targets or bool(_VERIFYING & set(self.targets))

    def for_snakemake(self, study_folder: Path) -> list[str]:
        """The user's arguments, with every core by default and the Slurm profile found."""
        parsed = self.parsed
        defaults = [] if parsed.cores or parsed.jobs or parsed.profile else ["--cores", "all"]
        rest = [word for word in self.arguments if word not in (parsed.config or ())]
        rest = [word for word in rest if word not in ("--config", "-C")]
        if "slurm" in (parsed.profile or ()) and not get_profile_dir("slurm"):
            beside = study_folder / "slurm"
            found = str(beside if beside.is_dir() else bundle.PROFILE)
            for n, word in enumerate(rest):
                if word == "--profile=slurm" or (word == "slurm" and rest[n - 1] == "--profile"):
                    rest[n] = word.removesuffix("slurm") + found
        return [*rest, *defaults]
