"""Load a study's config, and refuse all that can be refused before a job starts."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from slfvflow.config.campaign_keys import UNIFORM_ORDERS
from slfvflow.config.document import FOLDED_COMMENT, Document
from slfvflow.config.model_files import model_files, scenario_files
from slfvflow.config.study import OUTCOME_COLUMNS, Study
from slfvflow.expressions.comments import may_hide_a_condition
from slfvflow.expressions.parser import ExpressionError
from slfvflow.expressions.syntax import parse, parse_term
from slfvflow.support.errors import UserError
from slfvflow.support.grid import divides


def load_study(path: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    return validate_study(read_config(path, overrides))


def read_config(path: Path, overrides: Mapping[str, Any] | None) -> Document:
    document = Document.read(path)
    if overrides:
        document.data = _merged(document.data, overrides)
    return document


def with_typed_parameters(overrides: Mapping[str, Any], words: Iterable[str]) -> dict[str, Any]:
    """Snakemake reads all that is nested in `--config key=value` as text, so read it again."""
    simulator = overrides.get("simulator")
    if not (isinstance(simulator, Mapping) and "parameters" in simulator):
        return dict(overrides)
    typed: Any = {}
    for key, _, text in (word.partition("=") for word in words):
        if key == "simulator":
            typed = _merged(typed, Document.parse(text, Path("--config"), (key,)).data)
    parameters = typed.get("parameters", simulator["parameters"])
    return {**overrides, "simulator": {**simulator, "parameters": parameters}}


class TableInResultsError(UserError):
    """The one refusal after which the earlier results must stay, since the table is among them."""


def validate_study(document: Document) -> Study:
    study = document.validate(Study)
    _refuse_table_in_results(study, document)
    with _at(document, "scenarios", "table" if study.scenarios.table else "generator"):
        scenario_files(study)
    if study.simulator:
        with _at(document, "simulator"):
            model_files(study.simulator)
    _check_formulas(study, document, _sample_period(study, document))
    if study.stop.omission and study.campaigns.order not in UNIFORM_ORDERS:
        raise document.error(
            ("stop", "omission"),
            f"{study.campaigns.order} order gives no omission probability; use random or rotated",
        )
    return study


def _refuse_table_in_results(study: Study, document: Document) -> None:
    if not study.scenarios.table:
        return
    with _at(document, "scenarios", "table"):
        files = scenario_files(study)
    results = Path("results", study.name)
    folder = results.resolve()
    for file in files:
        if file.resolve().is_relative_to(folder):
            cause = (
                f"{file} is in {results}, which a run of this study replaces; "
                "copy it elsewhere, or give the study another name"
            )
            raise TableInResultsError(str(document.error(("scenarios", "table"), cause)))


def _sample_period(study: Study, document: Document) -> float | None:
    """None if it depends on an FMU's description."""
    simulator, quantum = study.simulator, study.scenarios.quantum
    if not simulator:
        return None
    if not (period := simulator.sample_period):
        return simulator.communication_step if simulator.kind in ("fmu", "system") else quantum
    if not divides(period, quantum):
        cause = f"{period:g} should divide the quantum, {quantum:g}, into equal parts"
        raise document.error(("simulator", "sample_period"), cause)
    return period


def _check_formulas(study: Study, document: Document, period: float | None) -> None:
    for key, texts in ("definitions", study.definitions), ("properties", study.properties):
        for name, text in texts.items():
            is_a_mapping = isinstance(document.data[key][name], Mapping)
            place = (key, name, "formula") if is_a_mapping else (key, name)
            with _at(document, *place):
                # Without lines, the text came through Snakemake's own reading of YAML.
                if not document.lines and may_hide_a_condition(text):
                    raise UserError(FOLDED_COMMENT)
                for part in (parse if key == "properties" else parse_term)(text).parts():
                    if period:
                        part.window.samples(period)
    for name in study.properties:
        if name in OUTCOME_COLUMNS or not name.strip() or name.startswith("output."):
            raise document.error(("properties", name), "this name is reserved; choose another")


@contextmanager
def _at(document: Document, *place: str) -> Iterator[None]:
    try:
        yield
    except (UserError, ExpressionError) as error:
        raise document.error(place, str(error)) from None


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}
