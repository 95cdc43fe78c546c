"""Load a study's config, and refuse all that can be refused before a job starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slfvflow.config.campaign_keys import UNIFORM_ORDERS
from slfvflow.config.document import Document
from slfvflow.config.model_files import model_files
from slfvflow.config.study import OUTCOME_COLUMNS, Study
from slfvflow.config.table_keys import table_files
from slfvflow.expressions.syntax import parse
from slfvflow.support.errors import UserError


def load_study(path: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    document = Document.read(path)
    if overrides:
        document.data = _merged(document.data, overrides)
    return validate_study(document)


def validate_study(document: Document) -> Study:
    study = document.validate(Study)
    _check_files(study, document)
    for name, formula in study.properties.items():
        if name in OUTCOME_COLUMNS or not name.strip() or name.startswith("output."):
            raise document.error(("properties", name), "this name is reserved; choose another")
        try:
            parse(formula, study.scenarios.quantum)
        except ValueError as error:
            raise document.error(("properties", name), str(error)) from None
    if study.stop.omission and study.campaigns.order not in UNIFORM_ORDERS:
        raise document.error(
            ("stop", "omission"),
            f"{study.campaigns.order} order gives no omission probability; use random or rotated",
        )
    return study


def scenario_files(study: Study) -> list[Path]:
    generator, table = study.scenarios.generator, study.scenarios.table
    if table:
        return table_files(table)
    if not (generator and generator.is_file()):
        raise UserError(f"{generator}: there is no such file")
    return [generator]


def _check_files(study: Study, document: Document) -> None:
    place: tuple[str, ...] = ("scenarios", "table" if study.scenarios.table else "generator")
    try:
        scenario_files(study)
        place = ("simulator",)
        if study.simulator:
            model_files(study.simulator)
    except UserError as error:
        raise document.error(place, str(error)) from None


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}
