"""`slfvflow replay`: one scenario from the start, as a table and a plot."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from slfvflow.cli.pipeline import Pipeline
from slfvflow.config.digests import BuildSettings, ModelSettings, PropertySettings, ScenarioSettings
from slfvflow.models.examination import build, model_of
from slfvflow.models.model import Model
from slfvflow.models.processes.host import Host
from slfvflow.properties.monitor import Monitor
from slfvflow.results.folder import Results
from slfvflow.results.records import Validation
from slfvflow.scenarios.description import describe
from slfvflow.scenarios.preparation import open_scenarios, prepare
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.simulation.outcome import Outcome, outcome_of
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest, write_text
from slfvflow.verdict.plots import save, trajectory_figure
from slfvflow.verdict.trajectory import trajectory_csv, trajectory_of, units_of


def replay(pipeline: Pipeline, label: str) -> Iterator[str]:
    """Yields the lines to print. It needs no earlier run, and disturbs none that is going."""
    stem = pipeline.results.replays / _file_stem(label)
    table, plot = Path(f"{stem}.csv"), Path(f"{stem}.png")
    with TemporaryDirectory() as scratch:
        scenarios = _scenarios(pipeline, Results(scratch))
        codes, model = scenarios.find(label), _model(pipeline, scenarios, Results(scratch))
        with Host(model) as host:
            trace = host.straight(codes)

    write_text(table, trajectory_csv(host, codes, trace))
    save(trajectory_figure(trajectory_of(host, codes, trace)), plot)
    yield f"Scenario {label}: {describe(model.inputs, codes)}"
    if units := units_of(host):
        yield "  Units: " + ", ".join(f"{name} in {unit}" for name, unit in units.items())
    yield from (f"  {sentence}" for sentence in host.started.units.conversions)
    _, initial, grid, *_ = host.started
    if host.outputs:
        properties = PropertySettings.of(pipeline.study)
        monitor = Monitor(properties, model.inputs, host.outputs, initial, grid, model.horizon)
        outcome = outcome_of(monitor, codes, trace)
        yield from _outcome_lines(monitor, outcome)
    yield f"Wrote {table} and {plot}"
    if trace.cause:
        step = min(len(trace.samples) // grid.samples_a_step, len(codes) - 1)
        raise UserError(f"{model.config.label}: failed in step {step}: {trace.cause}")


def _outcome_lines(monitor: Monitor, outcome: Outcome) -> Iterator[str]:
    robustness, holds, failed_at, _ = outcome.judgement
    for name, margin, held in zip(monitor.names, robustness, holds, strict=True):
        if not (held and outcome.cause):
            yield f"  {'pass' if held else 'FAIL'}  {name} (robustness {margin:.6g})"
    if not all(holds):
        yield f"  The first violation is certain by {failed_at:.9g} s."
    yield from (f'  The model warned: "{text}"' for text in outcome.warnings)


def _scenarios(pipeline: Pipeline, scratch: Results) -> ScenarioSet:
    if pipeline.is_current(pipeline.results.scenarios) and pipeline.is_current(
        pipeline.results.cuts
    ):
        return open_scenarios(pipeline.results)
    prepare(scratch.scenarios, ScenarioSettings.of(pipeline.study))
    return open_scenarios(scratch)


def _model(pipeline: Pipeline, scenarios: ScenarioSet, scratch: Results) -> Model:
    settings = pipeline.settings.get(ModelSettings.STAGE)
    if not isinstance(settings, ModelSettings):
        raise UserError(
            f"study '{pipeline.study.name}' has no simulator, so it can only be planned"
        )
    if settings.simulator.builds_fmu:
        build(scratch, BuildSettings.of(settings))
    check = pipeline.results.check
    private = pipeline.is_current(check) and Validation.read(check).sharing == "private"
    return replace(model_of(settings, scenarios, scratch.built_fmu), private=private)


def _file_stem(label: str) -> str:
    plain = re.sub(r"[^\w.-]|^[.-]", "_", label, flags=re.ASCII)[:80]
    return plain if plain == label else f"{plain}-{digest(label)[:8]}"
