"""`slfvflow replay`: one scenario from the start, as a table and a plot."""

import re
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from slfvflow.config.stage_settings import (
    BuildSettings,
    ModelSettings,
    PropertySettings,
    ScenarioSettings,
)
from slfvflow.models.model import FreshRun, Model
from slfvflow.models.processes.host import Host
from slfvflow.models.validation.stage import build, model_of
from slfvflow.properties.monitor import Monitor
from slfvflow.report.plots import Marks, save, trajectory_figure
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Validation
from slfvflow.scenarios.description import describe, during
from slfvflow.scenarios.preparation import open_scenarios, prepare
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.simulation.outcome import Outcome, outcome_of
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest, write_text
from slfvflow.support.wording import printable
from slfvflow.verdict.compared import compared_in
from slfvflow.verdict.trajectory import trajectory_csv, trajectory_of, units_of
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.staleness import current_stages

_MOST_PASSES_PLOTTED, _MOST_VIOLATIONS_PLOTTED = 4, 20


def replay(pipeline: Pipeline, label: str) -> Iterator[str]:
    """Yields the lines to print. It needs no earlier run, and disturbs none that is going."""
    stem = pipeline.results.replays / _file_stem(label)
    table, plot = Path(f"{stem}.csv"), Path(f"{stem}.png")
    with TemporaryDirectory() as scratch:
        scenarios = _scenarios(pipeline, ResultsFolder(scratch))
        codes, model = scenarios.find(label), _model(pipeline, scenarios, ResultsFolder(scratch))
        with Host(model) as host:
            run = host.run_afresh(codes)

    write_text(table, trajectory_csv(host, run))
    yield f"Scenario {label}: {describe(model.inputs, codes, model.quantum)}"
    if units := units_of(host):
        yield "  Units: " + ", ".join(f"{name} in {unit}" for name, unit in units.items())
    yield from (f"  {sentence}" for sentence in host.started.units.conversions)
    _, initial, grid, *_ = host.started
    properties, marks = PropertySettings.of(pipeline.study), Marks()

    def monitor_of(settings: PropertySettings) -> Monitor:
        return Monitor(settings, model.inputs, host.outputs, initial, grid, model.horizon)

    def failed_at(name: str) -> float:
        return outcome_of(monitor_of(properties.only(name)), run).judgement.failed_at

    try:
        if host.outputs:
            monitor = monitor_of(properties)
            outcome = outcome_of(monitor, run)
            yield from map(printable, _outcome_lines(monitor, outcome, run))
            marks = _marks(monitor, outcome, run, failed_at)
    finally:  # The signals are worth a plot even if a property does not fit them.
        footnote = f"replayed {time.strftime('%Y-%m-%d %H:%M')}"
        save(trajectory_figure(trajectory_of(host, run), marks), plot, footnote)
    yield f"Wrote {table} and {plot}"
    yield "They show the model as it is now. A later run does not renew them."
    if run.cause:
        step = min(len(run.samples) // grid.samples_a_step, len(codes) - 1)
        when = during(range(step, step + 1), grid.quantum, names_steps=False)
        raise UserError(f"{model.config.label}: failed in step {step}, {when}: {run.cause}")


def _violated(monitor: Monitor, outcome: Outcome) -> list[str]:
    holds = outcome.judgement.holds
    return [name for name, held in zip(monitor.names, holds, strict=True) if not held]


def _marks(
    monitor: Monitor, outcome: Outcome, run: FreshRun, failed_at: Callable[[str], float]
) -> Marks:
    """Of the properties that are violated, or else of the first few."""
    violated = _violated(monitor, outcome)[:_MOST_VIOLATIONS_PLOTTED]
    names = violated or list(monitor.names)[:_MOST_PASSES_PLOTTED]
    compared = compared_in(monitor, names, run).with_fewer_quantities()
    if not violated:
        return Marks(compared=compared)
    earliest = outcome.judgement.failed_at
    if len(violated) == 1:
        return Marks(compared=compared, failed_at=earliest)
    first = min(_violated(monitor, outcome), key=failed_at)
    return Marks(compared=compared, failed_at=earliest, first_violated=first)


def _outcome_lines(monitor: Monitor, outcome: Outcome, run: FreshRun) -> Iterator[str]:
    robustness, holds, failed_at, _ = outcome.judgement
    for name, margin, held in zip(monitor.names, robustness, holds, strict=True):
        if not (held and outcome.cause):
            yield f"  {'pass' if held else 'FAIL'}  {name} (robustness {margin:.6g})"
    if not all(holds):
        yield f"  The first violation is certain by {failed_at:.9g} s."
    for name in _violated(monitor, outcome)[:_MOST_VIOLATIONS_PLOTTED]:
        response = compared_in(monitor, [name], run).response
        if response and (advice := response.advice_if_cut_off()):
            yield f"  For {name}, {advice}"
    yield from (f'  The model warned: "{text}"' for text in outcome.warnings)


def _scenarios(pipeline: Pipeline, scratch: ResultsFolder) -> ScenarioSet:
    if "scenarios" in current_stages(pipeline, "plan"):
        return open_scenarios(pipeline.results)
    prepare(scratch.scenarios, pipeline.settings(ScenarioSettings))
    return open_scenarios(scratch)


def _model(pipeline: Pipeline, scenarios: ScenarioSet, scratch: ResultsFolder) -> Model:
    if not pipeline.study.simulator:
        raise UserError(
            f"study '{pipeline.study.name}' has no simulator, so it can only be planned"
        )
    settings = pipeline.settings(ModelSettings)
    if settings.simulator.builds_fmu:
        build(pipeline.settings(BuildSettings), scratch.built_fmu)
    model = model_of(settings, scenarios, scratch.built_fmu)
    if "validate_snapshots" not in current_stages(pipeline, "estimate"):
        return model
    return replace(model, private=Validation.read(pipeline.results.check).sharing == "private")


def _file_stem(label: str) -> str:
    plain = re.sub(r"[^\w.-]|^[.-]", "_", label, flags=re.ASCII)[:80]
    return plain if plain == label else f"{plain}-{digest(label)[:8]}"
