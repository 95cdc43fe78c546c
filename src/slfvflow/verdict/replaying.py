"""One scenario of a finished study from the start, on the model that gave its results."""

import polars as pl

from slfvflow.config.stage_settings import ModelSettings
from slfvflow.models.processes.host import Host
from slfvflow.models.sources import Sources, changed_sources
from slfvflow.models.validation.stage import model_as_validated
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import Validation
from slfvflow.scenarios.inputs import spell
from slfvflow.scenarios.preparation import open_scenarios
from slfvflow.support.errors import UserError
from slfvflow.support.files import current_digest
from slfvflow.support.wording import changed
from slfvflow.verdict.trajectory import trajectory_rows


def replay_of(results: ResultsFolder, label: str) -> tuple[pl.DataFrame, str | None]:
    """Its samples, and why the model did not finish, if it did not."""
    if not (path := next(results.settings.glob(f"{ModelSettings.NAME}-*.json"), None)):
        raise UserError(f"{results.work}: is missing; run the study again to restore it")
    settings = ModelSettings.read(path)
    edited = [
        str(file) for file, digest in settings.files.items() if current_digest(file) != digest
    ]
    if names := edited or changed_sources([Sources.read(results.sources)], settings.simulator.home):
        raise UserError(f"{changed(names)} since these results; run the study again")
    codes = open_scenarios(results).find(label)
    with Host(model_as_validated(results, settings, Validation.read(results.check))) as host:
        run = host.run_afresh(codes)
    if run.initial is None:
        raise UserError(f"{settings.simulator.label}: {run.cause}")
    header, rows = trajectory_rows(host, run)
    columns = [list(column) for column in zip(*rows, strict=True)] or [[] for _ in header]
    for column in columns:
        if str in map(type, column):
            column[:] = [value if value is None else spell(value) for value in column]
    return pl.DataFrame(dict(zip(header, columns, strict=True)), strict=False), run.cause
