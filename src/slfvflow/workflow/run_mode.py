"""Why Snakemake is reading the Snakefile, which decides whether that may change any results."""

import io
import os
import sys
from argparse import Namespace
from contextlib import redirect_stderr, suppress
from enum import Enum, auto
from typing import Any

from slfvflow.results.reporting import LAUNCHED

_INFORMING_OPTIONS = (
    *("dryrun", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint"),
    *("list_rules", "list_target_rules", "list_changes", "list_input_changes"),
    *("list_params_changes", "list_untracked", "print_compilation", "unlock", "report"),
)


class RunMode(Enum):
    PLAIN = auto()
    """A run of plain `snakemake`, so the Snakefile does what `slfvflow run` would have."""
    LAUNCHED = auto()
    """`slfvflow run` has removed what is stale, and stored the settings."""
    JOB = auto()
    """Inside a job of a cluster."""
    INFORMING = auto()
    """A dry run, a graph or the like."""
    REPORTING = auto()
    """`--report`, which packs the results that are there."""


def run_mode(snakemake: Any) -> RunMode:
    if not snakemake.is_main_process:
        return RunMode.JOB
    if LAUNCHED in os.environ:
        return RunMode.LAUNCHED
    if snakemake.output_settings.dryrun:
        return RunMode.INFORMING
    options = _command_line()
    if options and only_informs(options) and not options.report_after_run:
        return RunMode.REPORTING if options.report else RunMode.INFORMING
    return RunMode.PLAIN


def only_informs(options: Namespace) -> bool:
    return any(getattr(options, name) for name in _INFORMING_OPTIONS)


def _command_line() -> Namespace | None:
    """Snakemake tells a workflow what is asked of it only after it has read the Snakefile."""
    from snakemake.cli import get_argument_parser

    # The command line may be that of another program, which calls Snakemake's API.
    with suppress(SystemExit), redirect_stderr(io.StringIO()):
        options, _ = get_argument_parser().parse_known_args(sys.argv[1:], env_vars={})
        return options
    return None
