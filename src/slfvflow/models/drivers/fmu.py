"""Drive a co-simulation FMU, of FMI 2 or 3."""

import math
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable
from ctypes import byref, c_double, c_void_p
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import fmpy

from slfvflow.models.drivers.base import Driver, Failure, Rows, Setup, Starter
from slfvflow.models.drivers.fmu_description import binary_of, read_description
from slfvflow.models.drivers.fmu_instance import WARNING, Call, Instance, Instance2, Instance3
from slfvflow.models.drivers.fmu_variables import Element, Values, Variables
from slfvflow.support.errors import UserError

MOST_CALLS_A_STEP = 1_000_000
_MOST_CACHED_INPUTS = 10_000


def prepare(setup: Setup) -> Starter:
    return partial(FmuDriver, _Prepared(setup))


class _Prepared:
    """An unpacked and loaded FMU, with all of the config checked against its description."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.calls_a_step = _calls_a_step(setup)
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
        self.instance = _load(folder, self.description, setup.label)


class FmuDriver(Driver):
    def __init__(self, prepared: _Prepared, _expected: tuple[str, ...]) -> None:
        self._prepared, self._variables = prepared, prepared.variables
        self._fmu = fmu = prepared.instance
        self._initialize()
        self.outputs = tuple(prepared.outputs)
        self._seconds = prepared.setup.quantum / prepared.calls_a_step
        self._do_step = fmu.stepper(self._seconds)
        self._getters, self._record = self._recorder(list(prepared.outputs.values()))
        self._input_setters = lru_cache(_MOST_CACHED_INPUTS)(self._setters_of_input)
        self._states: dict[int, c_void_p] = {}
        self._get_state, self._set_state, self._free_state = (
            fmu.state_function(verb) for verb in ("Get", "Set", "Free")
        )

    def run(self, code: int, steps: range, rows: Rows) -> None:
        fmu, do_step, seconds = self._fmu, self._do_step, self._seconds
        setters, calls = self._input_setters(code), self._prepared.calls_a_step
        time, stop_wish = fmu.time, fmu.stop_wish
        for step in steps:
            # Every step makes the same calls, so results cannot depend on where a RUN is cut.
            for setter in setters:
                if status := setter():
                    fmu.require(status, "setting the inputs")
            for call in range(step * calls, (step + 1) * calls):
                time.value = call * seconds
                if not 0 <= (status := do_step()) <= WARNING or stop_wish.value:
                    raise fmu.failure(status, f"stepping from {time.value:.9g} s")
            for getter in self._getters:
                if status := getter():
                    fmu.require(status, "reading the outputs")
            self._record(rows)

    def store(self, state: int) -> None:
        if not self._prepared.description.coSimulation.canGetAndSetFMUstate:
            raise Failure("the FMU does not declare canGetAndSetFMUstate")
        self._states[state] = handle = c_void_p()
        self._fmu.require(self._get_state(byref(handle)), "storing its state")

    def load(self, state: int) -> None:
        self._fmu.require(self._set_state(self._states[state]), "loading a state")

    def free(self, state: int) -> None:
        self._fmu.require(self._free_state(byref(self._states.pop(state))), "freeing a state")

    def _initialize(self) -> None:
        fmu = self._fmu
        stages: dict[str, Values] = {"structuralParameter": {}, "parameter": {}, "input": {}}
        for element, value in self._prepared.parameters.items():
            stages.get(element.variable.causality, stages["parameter"])[element] = value
        try:
            fmu.instantiate()
            fmu.configure(self._setters(stages["structuralParameter"]))
            for setter in self._setters(stages["parameter"]):
                fmu.require(setter(), "setting the parameters")
            fmu.enter_initialization()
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

    def _recorder(self, outputs: list[Element]) -> tuple[list[Call], Callable[[Rows], None]]:
        """The calls that read `outputs`, and the function that adds what they read as a row."""
        getters, buffers = [], []
        starts: dict[Any, tuple[Any, int]] = {}
        for (name, c_type), variables in self._by_type(e.variable for e in outputs).items():
            sizes = [self._variables.size(variable) for variable in variables]
            buffers.append(buffer := (c_type * sum(sizes))())
            starts |= {v: (buffer, sum(sizes[:n])) for n, v in enumerate(variables)}
            references = [variable.valueReference for variable in variables]
            getters.append(self._fmu.access(f"Get{name}", references, buffer))
        cells = [
            (starts[e.variable][0], starts[e.variable][1] + e.place, e.variable.type == "Boolean")
            for e in outputs
        ]
        in_order = [place for _, place, _ in cells] == list(range(len(buffers[0])))
        if len(buffers) == 1 and buffers[0]._type_ is c_double and in_order:
            raw = memoryview(buffers[0]).cast("B")
            return getters, lambda rows: rows.frombytes(raw)
        return getters, lambda rows: rows.fromlist(
            [buffer[place] != 0 if boolean else buffer[place] for buffer, place, boolean in cells]
        )

    def _by_type(self, variables: Iterable[Any]) -> dict[tuple[str, Any], list[Any]]:
        groups = defaultdict(list)
        for variable in dict.fromkeys(variables):
            groups[self._variables.accessor(variable)].append(variable)
        return groups


def _calls_a_step(setup: Setup) -> int:
    ratio = setup.quantum / setup.communication_step
    if ratio > MOST_CALLS_A_STEP or not math.isclose(ratio, round(ratio), rel_tol=1e-9):
        raise UserError(
            f"simulator.communication_step: {setup.communication_step:g} should divide the "
            f"quantum, {setup.quantum:g}, into at most {MOST_CALLS_A_STEP:,} equal parts"
        )
    return round(ratio)


def _unpack(setup: Setup) -> Path:
    archive, folder = setup.source, setup.scratch / "fmu"
    if folder.exists():
        return folder
    if archive.is_dir():
        # Imported here because it brings in pydantic, which makes every fork slower.
        from slfvflow.models.drivers.fmu_build import build_fmu

        build_fmu(setup.source, archive := setup.scratch / "built.fmu")
    try:
        fmpy.extract(archive, folder)
    except OSError as error:
        raise UserError(f"{setup.label}: {error.strerror}") from None
    except zipfile.BadZipFile:
        raise UserError(f"{setup.label}: is not an FMU: it is not a zip archive") from None
    return folder


def _load(folder: Path, description: Any, label: str) -> Instance:
    binary = binary_of(description)
    if not (folder / binary).is_file():
        others = sorted({path.parent.name for path in folder.glob("binaries/*/*")})
        advice = f"export it again for {binary.parent.name}"
        if any(folder.glob("sources/*.c")):
            advice += ", or unzip it and give the folder as simulator.fmu to build its sources"
        only = f" (only for {', '.join(others)})" if others else ""
        raise UserError(f"{label}: has no {binary} for this machine{only}; {advice}")
    try:
        return (Instance2 if description.fmiVersion[0] == "2" else Instance3)(folder, description)
    except Exception as error:  # FMPy raises no narrower kind.
        cause = str(error).replace(f"{folder}/", "")
        raise UserError(f"{label}: cannot load its library: {cause}") from None
