"""Drive a co-simulation FMU, of FMI 2 or 3."""

import math
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from ctypes import byref, c_double, c_void_p
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import fmpy

from slfvflow.models.drivers.base import Breakdown, Driver, Failure, Recorder, Setup, Starter
from slfvflow.models.drivers.fmu_description import binary_of, read_description
from slfvflow.models.drivers.fmu_instance import Action, Call, Instance, Instance2, Instance3
from slfvflow.models.drivers.fmu_loop import Cell, KernelLoop, load_kernel
from slfvflow.models.drivers.fmu_variables import Element, Values, Variables
from slfvflow.models.drivers.timing import fmu_grid
from slfvflow.models.watching import access_log
from slfvflow.support.errors import UserError

_MOST_CACHED_INPUTS = 10_000


def prepare(setup: Setup) -> Starter:
    return partial(FmuDriver, _Prepared(setup))


class _Prepared:
    """An unpacked and loaded FMU, with all of the config checked against its description."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        folder = _unpack(setup)
        self.description = read_description(folder, setup.label)
        self.variables = variables = Variables(self.description, setup.label, setup.parameters)
        self.parameters: Values = {}
        for name, value in setup.parameters.items():
            self.parameters |= variables.assign(variables.parameters(name), value)
        self.inputs = [variables.inputs(name) for name in setup.inputs.names]
        for column, elements in enumerate(self.inputs):
            for value in dict.fromkeys(row[column] for row in setup.inputs.values):
                variables.assign(elements, value)
        self.outputs = variables.outputs(setup.outputs)
        self._choose_times()
        if setup.streamlined:
            load_kernel()
        access_log.begin(setup.scratch)
        self.instance = _load(folder, self.description, self.step, setup.label)

    def _choose_times(self) -> None:
        setup, experiment = self.setup, self.description.defaultExperiment
        start, stop, step = (
            _finite(getattr(experiment, name, None))
            for name in ("startTime", "stopTime", "stepSize")
        )
        internal = _finite(self.description.coSimulation.fixedInternalStepSize)
        declared = [value if value and value > 0 else None for value in (step, internal)]
        self.grid = grid = fmu_grid(
            setup, declared[0], declared[1], start or 0.0, len(self.outputs)
        )
        self.step = grid.step or grid.period
        calls = setup.horizon * round(setup.quantum / self.step)
        # However the FMU adds up its time, the last step must not end after the stop time.
        last, end = (grid.start_time + number * self.step for number in (calls - 1, calls))
        self.stop_time = max(end, last + self.step, -math.inf if stop is None else stop)


class FmuDriver(Driver):
    def __init__(self, prepared: _Prepared, _expected: tuple[str, ...], recorder: Recorder) -> None:
        self._prepared, self._variables = prepared, prepared.variables
        self._fmu = fmu = prepared.instance
        self.grid, self.outputs, self._recorder = prepared.grid, tuple(prepared.outputs), recorder
        try:
            self._initialize()
            self._getters, self._cells = self._readers(list(prepared.outputs.values()))
            self._sample = _sampler(self._cells)
            self.initial = dict(zip(self.outputs, map(float, self._read()), strict=True))
        except Failure:
            fmu.close()
            raise
        self._calls_a_sample = round(self.grid.period / prepared.step)
        self._samples_a_step = self.grid.samples_a_step
        self._input_setters = lru_cache(_MOST_CACHED_INPUTS)(self._setters_of_input)
        self._get_state, self._set_state, self._free_state = fmu.state_functions

    def run(self, code: int, periods: range) -> None:
        fmu, calls = self._fmu, self._calls_a_sample
        start, step = self.grid.start_time, self._prepared.step
        for period in periods:
            # Every step makes the same calls, so results cannot depend on where a RUN is cut.
            if period % self._samples_a_step == 0:
                for setter in self._input_setters(code):
                    if status := setter():
                        fmu.require(status, Action.SET.words)
            for call in range(period * calls, (period + 1) * calls):
                try:
                    fmu.take_step(start + call * step)
                except Breakdown:
                    if fmu.ended_in_order and call == (period + 1) * calls - 1:
                        self._recorder.add(self._read())
                    raise
            self._recorder.add(self._read())

    def store(self, name: int) -> c_void_p:
        if not self._prepared.description.coSimulation.canGetAndSetFMUstate:
            raise Failure("the FMU does not declare canGetAndSetFMUstate")
        state = c_void_p()
        if status := self._get_state(byref(state)):
            self._fmu.require(status, Action.STORE.words)
        return state

    def load(self, state: c_void_p) -> None:
        if status := self._set_state(state):
            self._fmu.require(status, Action.LOAD.words)

    def free(self, state: c_void_p) -> None:
        if status := self._free_state(byref(state)):
            self._fmu.require(status, Action.FREE.words)

    def streamline(self) -> Callable[[bytes], int] | None:
        if not self._prepared.description.coSimulation.canGetAndSetFMUstate:
            return None
        reading = self._getters, self._cells
        return KernelLoop(self._fmu, self.grid, self._input_setters, reading, self._recorder).play

    def close(self) -> None:
        self._fmu.close()

    def _read(self) -> Sequence[float]:
        for getter in self._getters:
            if status := getter():
                self._fmu.require(status, Action.GET.words)
        return self._sample()

    def _initialize(self) -> None:
        fmu = self._fmu
        stages: dict[str, Values] = {"structuralParameter": {}, "parameter": {}, "input": {}}
        for element, value in self._prepared.parameters.items():
            stages.get(element.variable.causality, stages["parameter"])[element] = value
        try:
            fmu.instantiate(self._recorder.warn)
            fmu.configure(self._setters(stages["structuralParameter"]))
            for setter in self._setters(stages["parameter"]):
                fmu.require(setter(), "setting the parameters")
            fmu.enter_initialization(self.grid.start_time, self._prepared.stop_time)
            for setter in self._setters(stages["input"]):
                fmu.require(setter(), "setting the inputs' start values")
            fmu.exit_initialization()
        except Failure:
            raise
        except Exception as error:  # FMPy raises no narrower kind.
            raise Failure(fmu.explain(str(error).rstrip("."))) from None

    def _setters_of_input(self, code: int) -> list[Call]:
        values: Values = {}
        row = self._prepared.setup.inputs.values[code]
        for elements, value in zip(self._prepared.inputs, row, strict=True):
            values |= self._variables.assign(elements, value)
        return self._setters(values)

    def _setters(self, values: Values) -> list[Call]:
        """A call for each type. FMI sets an array whole, so its other elements keep their start."""
        whole: dict[Any, list[Any]] = {}
        for variable in dict.fromkeys(element.variable for element in values):
            whole[variable] = (
                self._variables.start_values(variable) if variable.dimensions else [None]
            )
        for element, value in (*self._prepared.parameters.items(), *values.items()):
            if element.variable in whole:
                whole[element.variable][element.place] = value
        calls = []
        for (name, c_type), variables in self._by_type(whole).items():
            flat = [value for variable in variables for value in whole[variable]]
            references = [variable.valueReference for variable in variables]
            calls.append(self._fmu.access(f"Set{name}", references, (c_type * len(flat))(*flat)))
        return calls

    def _readers(self, outputs: list[Element]) -> tuple[list[Call], list[Cell]]:
        """The calls that read `outputs`, and where they leave each."""
        getters = []
        starts: dict[Any, tuple[Any, int]] = {}
        for (name, c_type), variables in self._by_type(e.variable for e in outputs).items():
            sizes = [self._variables.size(variable) for variable in variables]
            buffer = (c_type * sum(sizes))()
            starts |= {v: (buffer, sum(sizes[:n])) for n, v in enumerate(variables)}
            references = [variable.valueReference for variable in variables]
            getters.append(self._fmu.access(f"Get{name}", references, buffer))
        cells = []
        for element in outputs:
            buffer, start = starts[element.variable]
            cells.append(Cell(buffer, start + element.place, element.variable.type == "Boolean"))
        return getters, cells

    def _by_type(self, variables: Iterable[Any]) -> dict[tuple[str, Any], list[Any]]:
        groups = defaultdict(list)
        for variable in dict.fromkeys(variables):
            groups[self._variables.accessor(variable)].append(variable)
        return groups


def _sampler(cells: list[Cell]) -> Callable[[], Sequence[float]]:
    first = cells[0].buffer
    if first._type_ is c_double and cells == [(first, n, False) for n in range(len(first))]:
        return lambda: first[:]
    return lambda: [buffer[at] != 0 if boolean else buffer[at] for buffer, at, boolean in cells]


def _finite(text: str | float | None) -> float | None:
    try:
        return float(text) if text is not None and math.isfinite(float(text)) else None
    except ValueError:
        return None


def _unpack(setup: Setup) -> Path:
    archive, folder = setup.source, setup.scratch / "fmu"
    if folder.exists():
        return folder
    try:
        fmpy.extract(archive, folder)
    except OSError as error:
        raise UserError(f"{setup.label}: {error.strerror}") from None
    except zipfile.BadZipFile:
        raise UserError(f"{setup.label}: is not an FMU: it is not a zip archive") from None
    return folder


def _load(folder: Path, description: Any, step: float, label: str) -> Instance:
    binary = binary_of(description)
    if not (folder / binary).is_file():
        others = sorted({path.parent.name for path in folder.glob("binaries/*/*")})
        advice = f"export it again for {binary.parent.name}"
        if any(folder.glob("sources/*.c")):
            advice += ", or unzip it and give the folder as simulator.fmu to build its sources"
        only = f" (only for {', '.join(others)})" if others else ""
        raise UserError(f"{label}: has no {binary} for this machine{only}; {advice}")
    try:
        kind = Instance2 if description.fmiVersion[0] == "2" else Instance3
        return kind(folder, description, step)
    except Exception as error:  # FMPy raises no narrower kind.
        cause = str(error).replace(f"{folder}/", "")
        raise UserError(f"{label}: cannot load its library: {cause}") from None
