"""`slfvflow count` and `slfvflow trace`, of a scenario file or of a study's config."""

import sys
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from slfvflow.config.document import Document
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.counting import count_scenarios
from slfvflow.scenarios.inputs import InputSpace, spell
from slfvflow.support.arrays import Ints
from slfvflow.support.errors import UserError

if TYPE_CHECKING:
    from slfvflow.config.study import SampleConfig, Study

_MOST_DRAWN_FOR_A_NOTE = 10**8


@dataclass(frozen=True)
class _FromGenerator:
    """The scenarios of a scenario file."""

    file: Path
    horizon: int
    quantum: float | None
    sample: "SampleConfig | None" = None
    seed: int = 0

    def size_and_population(self) -> tuple[int, int]:
        """Of the scenarios that are verified, and of the whole set."""
        population = count_scenarios(compile_file(self.file, self.quantum)[1], self.horizon)
        return self.sample.size(population) if self.sample else population, population

    def find(self, index: str) -> tuple[InputSpace, Ints]:
        from slfvflow.scenarios.generator import Generator

        generator = Generator(*compile_file(self.file, self.quantum), self.horizon)
        codes = generator.find(index)
        self._note_if_not_drawn(int(index), generator.count)
        written = Document.read(self.file).data.get("definitions") or {}
        definitions = {name: spell(text) for name, text in written.items()}
        return replace(generator.inputs.resting_at_first_values(), definitions=definitions), codes

    def _note_if_not_drawn(self, index: int, population: int) -> None:
        if not self.sample or (size := self.sample.size(population)) == population:
            return
        if size > _MOST_DRAWN_FOR_A_NOTE:
            _note(f"scenario {index} of the whole set may not be in the study's sample")
            return
        from slfvflow.scenarios.sampling import Sample

        sample = Sample.draw(population, size, self.seed)

        def index_at(rank: int) -> int:
            return int(sample.indices(rank, rank + 1)[0])

        rank = bisect_left(range(size), index, key=index_at)
        if rank == size or index_at(rank) != index:
            _note_not_drawn(index)


@dataclass(frozen=True)
class _FromTable:
    """The scenarios of a study's table."""

    study: "Study"
    warns: bool = True

    def size_and_population(self) -> tuple[int, int]:
        from slfvflow.results.records import SetSummary

        with self._imported_folder() as folder:
            summary = SetSummary.of(folder)
        return summary.scenarios, summary.population

    def find(self, name: str) -> tuple[InputSpace, Ints]:
        from slfvflow.scenarios.preparation import open_folder

        keys = self.study.scenarios
        with self._imported_folder() as folder:
            table = open_folder(folder)
            try:
                return table.inputs, table.find(name)
            except UserError:
                if not keys.sample:
                    raise
        unsampled = {"scenarios": keys.model_copy(update={"sample": None})}
        found = _FromTable(self.study.model_copy(update=unsampled), warns=False).find(name)
        _note_not_drawn(name)
        return found

    @contextmanager
    def _imported_folder(self) -> Iterator[Path]:
        """The folder that a run has made, if that is up to date, or else a temporary one."""
        from slfvflow.config.stage_settings import ScenarioSettings
        from slfvflow.scenarios.preparation import all_warnings, prepare
        from slfvflow.workflow.pipeline import Pipeline
        from slfvflow.workflow.staleness import current_stages

        pipeline = Pipeline(self.study)
        with TemporaryDirectory() as scratch:
            folder = pipeline.results.scenarios
            if "scenarios" not in current_stages(pipeline, "plan"):
                folder = Path(scratch, "scenarios")
                prepare(folder, pipeline.settings(ScenarioSettings))
            if self.warns:
                sys.stderr.write(all_warnings(folder))
            yield folder


def print_count(file: Path, horizon: int | None, quantum: float | None) -> None:
    size, population = _scenarios_of(file, horizon, quantum).size_and_population()
    print(size)
    if size < population:
        _note(f"that is the study's sample; the whole set has {population}")


def print_trace(
    file: Path, label: str, horizon: int | None, quantum: float | None, declare: bool
) -> None:
    from slfvflow.scenarios.table.writing import only_declared, scenario_csv

    inputs, codes = _scenarios_of(file, horizon, quantum).find(label)
    undeclared = replace(inputs, resting={}, definitions={})
    print(scenario_csv(label, inputs if declare else undeclared, codes, declare), end="")
    if not declare and (lost := only_declared(label, inputs, codes)):
        _note(f"to run a study on this table, add --declare, which keeps {'; and '.join(lost)}")


def _scenarios_of(
    file: Path, horizon: int | None, quantum: float | None
) -> _FromGenerator | _FromTable:
    """With a config, the options take the place of its keys."""
    data = Document.read(file).data
    written = data if isinstance(data, dict) else {}
    is_a_config = "scenarios" in written or ("name" in written and "inputs" not in written)
    if not is_a_config:
        if horizon is None:
            raise UserError(f"{file}: is not a study's config, so give --horizon too")
        return _FromGenerator(file, horizon, quantum)
    from slfvflow.config.loading import load_study

    options = {key: value for key, value in (("horizon", horizon), ("quantum", quantum)) if value}
    study = load_study(file, {"scenarios": options} if options else None)
    keys = study.scenarios
    if not keys.generator:
        return _FromTable(study)
    assert keys.horizon
    return _FromGenerator(keys.generator, keys.horizon, keys.quantum, keys.sample, study.seed)


def _note_not_drawn(label: int | str) -> None:
    _note(f"scenario {label} of the whole set is not in the study's sample")


def _note(text: str) -> None:
    print(f"note: {text}", file=sys.stderr)
