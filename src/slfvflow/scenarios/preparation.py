"""Compile a generator or sort a table, draw its sample, and open the result in later stages."""

import logging
import shutil
import sys
from collections.abc import Iterator
from functools import lru_cache
from logging.handlers import BufferingHandler
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from slfvflow.config.stage_settings import ScenarioSettings, require_unchanged
from slfvflow.config.study import SampleConfig
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.records import SetSummary
from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.counting import count_up_to
from slfvflow.scenarios.generator import Generator
from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.scenarios.sampling import Sample, SampledGenerator
from slfvflow.scenarios.slice import ScenarioSet
from slfvflow.support.arrays import Longs
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record, remedy_for, write_text
from slfvflow.support.wording import number

MOST_SCENARIOS = 10**12
MOST_SAMPLED = 10**10
_MOST_COUNTED = 10**100
"""A set that is refused anyway is counted no further."""
_SAMPLE_OF_A_SEARCH = SampleConfig(count=1000)
"""Validation and timing draw from this. The search itself has the whole set."""
_MOST_WARNINGS = 5
_WARNINGS = "warnings.txt"


class _Inputs(Record):
    inputs: InputSpace


def prepare(folder: Path, settings: ScenarioSettings) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    # Nobody reads a job's log when it succeeds, so warnings travel on to the closing summary.
    logger, heard = logging.getLogger("slfvflow"), BufferingHandler(capacity=sys.maxsize)
    logger.addHandler(heard)
    try:
        summary = (_sort if settings.scenarios.table else _compile)(folder, settings)
    finally:
        logger.removeHandler(heard)
    require_unchanged(settings.files)
    warnings = list(dict.fromkeys(record.getMessage() for record in heard.buffer))
    if warnings:
        write_text(folder / _WARNINGS, "".join(f"{warning}\n" for warning in warnings))
    summary.model_copy(update={"warnings": _worth_showing(heard.buffer)}).write(folder / "set.json")


def all_warnings(folder: Path) -> str:
    """Those that `prepare` heard, a line each."""
    path = folder / _WARNINGS
    return path.read_text(encoding="utf-8") if path.exists() else ""


def _worth_showing(records: list[logging.LogRecord]) -> list[str]:
    """The first few warnings of each kind, and a count of the others.

    Warnings are of one kind if they have one format string, so what varies goes in their arguments.
    """
    kinds: dict[object, dict[str, None]] = {}
    for record in records:
        kinds.setdefault(record.msg, {})[record.getMessage()] = None
    shown = []
    for warnings in map(list, kinds.values()):
        shown += warnings[:_MOST_WARNINGS]
        if others := len(warnings[_MOST_WARNINGS:]):
            shown.append(
                f"and {others:,} more like that, in work/scenarios/{_WARNINGS} of the results"
            )
    return shown


def open_scenarios(results: ResultsFolder) -> ScenarioSet:
    return open_folder(results.scenarios)


def generator_of(scenarios: ScenarioSet) -> Generator | None:
    """The whole set that they are drawn from. A table has none."""
    if isinstance(scenarios, SampledGenerator):
        return scenarios.generator
    return scenarios if isinstance(scenarios, Generator) else None


def open_folder(folder: Path) -> ScenarioSet:
    try:
        return _open(folder.absolute(), (folder / "set.json").stat().st_ctime_ns)
    except (OSError, ValueError, EOFError, BadZipFile):
        raise UserError(f"{folder}: is damaged; {remedy_for(folder)}") from None


@lru_cache(maxsize=1)
def _open(folder: Path, _written: int) -> ScenarioSet:
    summary = SetSummary.of(folder)
    if summary.source == "table":
        from slfvflow.scenarios.table.store import SortedTable

        return SortedTable(folder)
    with np.load(folder / "automaton.npz") as arrays:
        automaton = Automaton(**arrays)
    inputs = _Inputs.read(folder / "inputs.json").inputs.resting_at_first_values()
    generator = Generator(inputs, automaton, summary.horizon)
    if summary.scenarios == summary.population:
        return generator
    sample = Sample(summary.population, summary.seed, np.load(folder / "sample.npy"))
    return SampledGenerator(generator, sample)


def _compile(folder: Path, settings: ScenarioSettings) -> SetSummary:
    from slfvflow.scenarios.constraints.compiler import compile_file

    config, (path,) = settings.scenarios, settings.files
    assert config.horizon
    inputs, automaton = compile_file(path, config.quantum, config.horizon)
    sample = _SAMPLE_OF_A_SEARCH if config.search else config.sample or SampleConfig(fraction=1)
    # Indexing a huge set can take gigabytes, so the limits are tested before it too.
    count = count_up_to(automaton, config.horizon, _MOST_COUNTED)
    _require_within_limits(path, config.horizon, sample.size(count or _MOST_COUNTED), count)
    population = Generator(inputs, automaton, config.horizon).count
    size = sample.size(population)
    _require_within_limits(path, config.horizon, size, population)
    _Inputs(inputs=inputs).write(folder / "inputs.json")
    np.savez(folder / "automaton.npz", **automaton._asdict())
    if size < population:
        np.save(folder / "sample.npy", Sample.draw(population, size, settings.seed).offsets)
    return SetSummary(
        source="generator",
        scenarios=size,
        population=population,
        horizon=config.horizon,
        seed=settings.seed,
        parameters=_types_of_parameters(inputs),
    )


def _require_within_limits(path: Path, horizon: int, size: int, population: int | None) -> None:
    """A `population` of None is more than _MOST_COUNTED, and `size` is then a lower bound."""
    is_lower_bound = population is None
    is_whole = size == (_MOST_COUNTED if is_lower_bound else population)
    limit = MOST_SCENARIOS if is_whole else MOST_SAMPLED
    if size > limit:
        amount = f"{number(size)} or more" if is_lower_bound else number(size)
        raise UserError(
            f"{path}: {amount} scenarios at horizon {horizon} are past the limit of "
            f"{limit:,}; set a smaller scenarios.sample or horizon, add constraints, or look for "
            "a failure with scenarios.search"
        )


def _sort(folder: Path, settings: ScenarioSettings) -> SetSummary:
    from slfvflow.scenarios.table.layout import TableSource
    from slfvflow.scenarios.table.sort import sort_table
    from slfvflow.scenarios.table.store import SortedTable

    config = settings.scenarios

    def choose(population: int) -> Iterator[Longs]:
        assert config.sample
        return Sample.draw(population, config.sample.size(population), settings.seed).cells()

    source = TableSource(list(settings.files), config.horizon, config.quantum, config.table_options)
    readings = sort_table(source, folder, choose if config.sample else None)
    table = SortedTable(folder)
    return SetSummary(
        source="table",
        scenarios=table.names,
        population=table.population,
        horizon=table.horizon,
        seed=settings.seed,
        parameters=_types_of_parameters(table.inputs),
        readings=readings,
    )


def _types_of_parameters(inputs: InputSpace) -> dict[str, str]:
    def type_of(value: Value) -> str:
        return "str" if isinstance(value, int) and abs(value) >= 2**63 else type(value).__name__

    widening = ("bool", "int", "float", "str")
    return {
        name: max(map(type_of, set(inputs.column(name))), key=widening.index)
        for name in inputs.parameters
    }
