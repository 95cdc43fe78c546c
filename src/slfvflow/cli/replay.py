"""`slfvflow replay`: one scenario from the start, as a table and a plot."""

import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from slfvflow.campaign.commands import RUN
from slfvflow.cli.pipeline import Pipeline
from slfvflow.config.digests import ModelSettings, ScenarioSettings
from slfvflow.models.drivers.fmu_build import build_fmu
from slfvflow.models.model import Model, ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.preparation import open_folder, prepare
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.errors import UserError
from slfvflow.support.files import digest, write_text
from slfvflow.verdict.plots import save, trajectory_figure
from slfvflow.verdict.trajectory import describe, input_columns, trajectory_csv


def replay(pipeline: Pipeline, label: str) -> Iterator[str]:
    """Yields the lines to print. It needs no earlier run, and disturbs none that is going."""
    study, settings = pipeline.study, ModelSettings.of(pipeline.study)
    config, quantum = settings.simulator, settings.quantum
    with TemporaryDirectory() as scratch:
        scenarios = _scenarios(pipeline, Path(scratch))
        inputs, codes = scenarios.inputs, scenarios.find(label)
        if pipeline.builds_fmu and config.fmu:
            build_fmu(config.fmu, built := Path(scratch, "model.fmu"))
            config = config.model_copy(update={"fmu": built})
        names, samples, cause = _simulate(Model(config, inputs, quantum), codes)

    stem = pipeline.results.replays / _file_stem(label)
    table, plot = Path(f"{stem}.csv"), Path(f"{stem}.png")
    columns, outputs = input_columns(inputs, codes), dict(zip(names, samples.T, strict=True))
    write_text(table, trajectory_csv(columns, outputs, quantum))
    save(trajectory_figure(columns, outputs, quantum), plot)
    yield f"Scenario {label}: {describe(inputs, codes)}"
    if not cause:
        results = Monitor(study.properties, names, inputs, quantum).check(codes, samples)
        for name, robustness, holds in zip(study.properties, *results, strict=True):
            yield f"  {'pass' if holds else 'FAIL'}  {name} (robustness {robustness:.6g})"
    yield f"Wrote {table} and {plot}"
    if cause:
        raise UserError(f"{config.label}: failed in step {len(samples)}: {cause}")


def _scenarios(pipeline: Pipeline, scratch: Path) -> ScenarioSet:
    if pipeline.is_current(pipeline.results.scenarios / "set.json", ["scenarios"]):
        return open_folder(pipeline.results.scenarios)
    prepare(scratch / "scenarios", ScenarioSettings.of(pipeline.study))
    return open_folder(scratch / "scenarios")


def _simulate(model: Model, codes: Ints) -> tuple[tuple[str, ...], Floats, str | None]:
    """Step by step, to keep what came before a failure."""
    rows, cause = [], None
    with Simulator(model, "native") as simulator:
        try:
            for code in codes.tolist():
                rows.append(simulator.execute([(RUN, code, 1)])[0])
        except ModelError as error:
            cause = str(error)
        names = simulator.outputs
    return names, np.array(rows).reshape(len(rows), len(names)), cause


def _file_stem(label: str) -> str:
    plain = re.sub(r"[^\w.-]|^[.-]", "_", label, flags=re.ASCII)[:80]
    return plain if plain == label else f"{plain}-{digest(label)[:8]}"
