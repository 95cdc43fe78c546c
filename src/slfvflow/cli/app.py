"""The command line. Each command imports what it needs, so that all of them start quickly."""

import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slfvflow import __version__
from slfvflow.cli.streams import outlast_closed_pipes
from slfvflow.support.errors import UserError, explain
from slfvflow.support.limits import MOST_STEPS

if TYPE_CHECKING:
    from slfvflow.workflow.pipeline import Pipeline

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)

Config = Annotated[Path, typer.Argument(help="The study's config file.")]
ScenarioSource = Annotated[Path, typer.Argument(help="A study's config, or a scenario file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Horizon = Annotated[
    int | None,
    typer.Option(min=1, max=MOST_STEPS, help="The steps in a scenario. A scenario file needs it."),
]
Quantum = Annotated[
    float | None,
    typer.Option(min=1e-300, max=1e300, help="The seconds in a step, in place of a config's."),
]


@app.callback(invoke_without_command=True)
def about(version: Annotated[bool, typer.Option("--version", help="Print it.")] = False) -> None:
    """Verify a cyber-physical model under millions of scenarios."""
    if version:
        print(__version__)
        raise typer.Exit


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(config: Config, context: typer.Context) -> None:
    """Run a study, or go on with it. Results go to results/ in the current folder.

    After CONFIG may come Snakemake's options, and a target at which to stop: plan, estimate, verify
    (the verdict with no report), report or sweep. With --fresh, everything is simulated again.

    Exits 0 on pass, 1 on fail, 2 on bad input or a broken run, 3 on inconclusive.
    """
    from slfvflow.cli import launcher

    raise typer.Exit(launcher.run(config, context.args))


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to put the study.")],
    example: Annotated[
        str | None, typer.Option(help="The example to start from. By default, tank.")
    ] = None,
    fmu: Annotated[Path | None, typer.Option(help="An FMU to write a study for.")] = None,
    system: Annotated[
        Path | None, typer.Option(help="An .ssp or .ssd file to write a study for.")
    ] = None,
) -> None:
    """Start a study that runs as it is, with the Slurm profile."""
    from slfvflow.cli.bundle import copy_example, start_study

    options = {"--example": example, "--fmu": fmu, "--system": system}
    if len(given := [name for name, value in options.items() if value]) > 1:
        raise UserError(f"give {given[0]} or {given[1]}, not both")
    if fmu:
        from slfvflow.cli.fmu_study import study_files

        fmu = Path(os.path.normpath(fmu.absolute()))
        start_study(folder, {fmu.name: fmu}, study_files(fmu))
    elif system:
        from slfvflow.cli.system_study import system_study

        start_study(folder, *system_study(Path(os.path.normpath(system.absolute()))))
    else:
        copy_example(example or "tank", folder)
    print(f"Next: cd {shlex.quote(str(folder))} && slfvflow run config.yaml")


@app.command()
def count(file: ScenarioSource, horizon: Horizon = None, quantum: Quantum = None) -> None:
    """Print the number of scenarios."""
    from slfvflow.cli.scenario_commands import print_count

    print_count(file, horizon, quantum)


@app.command()
def trace(
    file: ScenarioSource,
    index: Annotated[
        str, typer.Argument(help="From 0, in lexicographic order. In a table, the scenario's name.")
    ],
    horizon: Horizon = None,
    quantum: Quantum = None,
    declare: Annotated[
        bool,
        typer.Option("--declare", help="Also write the definitions and the values before step 0."),
    ] = False,
) -> None:
    """Print one scenario as a long CSV table."""
    from slfvflow.cli.scenario_commands import print_trace

    print_trace(file, index, horizon, quantum, declare)


@app.command()
def show(campaign: Annotated[Path, typer.Argument(help="A file in campaigns/.")]) -> None:
    """Print a campaign, one command a line."""
    from slfvflow.campaign.file import Campaign
    from slfvflow.campaign.listing import campaign_lines

    sys.stdout.writelines(f"{line}\n" for line in campaign_lines(Campaign(campaign)))


@app.command()
def status(config: Config, json: Json = False) -> None:
    """Print progress, failures so far, the omission probability and the time left."""
    from slfvflow.workflow.status import read_status, status_lines

    pipeline = _pipeline(config)
    if json:
        found = read_status(pipeline)
        print(found.model_dump_json() if found else "null")
    else:
        print("\n".join(status_lines(pipeline)))


@app.command()
def replay(
    config: Config, scenario: Annotated[str, typer.Argument(help="Its index, or its name.")]
) -> None:
    """Simulate one scenario from the start, and write its trajectory as a table and a plot."""
    from slfvflow.cli import replay

    for line in replay.replay(_pipeline(config), scenario):
        print(line)


@app.command()
def compare(
    old: Annotated[Path, typer.Argument(help="A folder of results, such as results/tank.")],
    new: Annotated[Path, typer.Argument(help="Those of a later run.")],
    json: Json = False,
) -> None:
    """Say what newly fails or passes, and how each property's margin moved.

    Exits 1 if any scenario newly violates a property, 3 if that cannot be told, and otherwise 0.
    """
    from slfvflow.comparison import changes, summary

    comparison = changes.compare(old, new)
    print(comparison.text().strip() if json else "\n".join(summary.comparison_lines(comparison)))
    raise typer.Exit(1 if comparison.has_regressed else 0 if comparison.is_conclusive else 3)


@app.command()
def snakefile() -> None:
    """Print where the Snakefile is, to use the workflow as a Snakemake module."""
    from slfvflow.cli.bundle import SNAKEFILE

    print(SNAKEFILE)


def _pipeline(config: Path) -> "Pipeline":
    from slfvflow.config.loading import load_study
    from slfvflow.workflow.pipeline import Pipeline

    return Pipeline(load_study(config), str(config))


def _flush_output() -> None:
    """On a full disk, Python's own last flush would print a traceback and exit with 120."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise


def main() -> None:
    outlast_closed_pipes()
    try:
        try:
            app()
        finally:
            _flush_output()
    except Exception as error:  # an unhandled one would exit 1, which means a verdict of fail
        if "SLFVFLOW_DEBUG" in os.environ and not isinstance(error, UserError):
            raise
        print(f"error: {explain(error)}", file=sys.stderr)
        sys.exit(2)
