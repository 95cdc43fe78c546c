"""All that the fresh starts of an FMU share."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from slfvflow.models.drivers.base import Setup
from slfvflow.models.drivers.fmu.archive import library_in
from slfvflow.models.drivers.fmu.conversion import Converter
from slfvflow.models.drivers.fmu.description import experiment_of
from slfvflow.models.drivers.fmu.instance import Instance, Instance2, Instance3
from slfvflow.models.drivers.fmu.variables import (
    Element,
    Values,
    Variables,
    remark_on,
    remark_on_reading,
    rounding_of,
)
from slfvflow.models.drivers.timing import fmu_grid
from slfvflow.scenarios.inputs import InputSpace, Value
from slfvflow.support.errors import UserError
from slfvflow.support.wording import some_names


class PreparedFmu:
    """An unpacked FMU, with all of the config checked against its description."""

    instance: Instance

    def __init__(self, setup: Setup, folder: Path, description: Any) -> None:
        self.setup, self._folder, self.description = setup, folder, description
        self.is_model_exchange = self.description.coSimulation is None
        self.variables = variables = Variables(self.description, setup.label, setup.parameters)
        self.notes: list[str] = []
        """What the user should know of the values that it is given."""
        self._elements = {
            **{name: variables.parameters(name) for name in setup.parameters},
            **self._elements_of(setup.scenario_parameters, variables.scenario_parameters),
            **self._elements_of(setup.inputs, variables.inputs),
        }
        self._require_one_name_each()
        self.outputs = self._choose_outputs()
        self._convert_units()
        self._check_values()
        self._note_unset_inputs()
        self._note_parameters_given_as_inputs()
        self._arrays = self._starts_of_arrays()
        for name in setup.inputs.ramps:
            variables.require_ramp(self._elements[name], continuous=self.is_model_exchange)
        self._choose_times()

    def parameters_set_late(self) -> list[str]:
        """Tunable ones that a table never changes, yet sets as inputs: after initialisation."""
        if self.setup.first_input:
            return []
        return [
            name
            for name in self.setup.inputs.steady
            if self._elements[name][0].variable.causality == "parameter"
        ]

    def load(self) -> None:
        """This runs the FMU's own code, so watching must have begun."""
        setup, folder = self.setup, self._folder
        library = library_in(folder, self.description, setup.label)
        kind = Instance2 if self.description.fmiVersion[0] == "2" else Instance3
        try:
            self.instance = kind(library, self.description, self.step)
        except OSError as error:
            cause = str(error).replace(f"{folder}/", "")
            raise UserError(f"{setup.label}: cannot load its library: {cause}") from None

    def values(self, named: dict[str, Any]) -> Values:
        found: Values = {}
        for name, value in named.items():
            found |= self.variables.assign(self._elements[name], value)
        return found

    def default_values_of(self, variable: Any) -> list[Any]:
        """What the elements of `variable` are set to, where the study gives them no value."""
        return list(self._arrays[variable]) if variable.dimensions else [None]

    def _choose_outputs(self) -> dict[str, Element]:
        return self.variables.outputs(self.setup.outputs)

    def _elements_of(
        self, space: InputSpace, find: Callable[[str], list[Element]]
    ) -> dict[str, list[Element]]:
        """A long table's name is its whole title, such as `speed [km/h]`."""
        return {
            name: find(name if self.variables.has(name) else space.plain_name(name))
            for name in space.names
        }

    def _require_one_name_each(self) -> None:
        """Of two names for one value, the later would overwrite the earlier."""
        setup = self.setup
        constants = self._places(list(setup.parameters))
        varied = self._places([*setup.scenario_parameters.names, *setup.inputs.names])
        for place in (each for each in varied if each in constants):
            (constant, constant_element), (name, varied_element) = constants[place], varied[place]
            is_alias = constant_element.name != varied_element.name
            is_start_value = name in setup.inputs.names  # A constant `u` for the input `u`.
            # A constant `k` gives the other elements, beside the scenarios' `k[1]`.
            is_within_array = len(self._elements[constant]) > len(self._elements[name])
            may_override = is_start_value or is_within_array
            if is_alias or not may_override:
                raise self._two_names(constant, name)
        given_twice = (varied[place][0] for place in varied if place in constants)
        inputs = dict.fromkeys(name for name in given_twice if name in setup.inputs.names)
        self.notes += setup.notes_on_replaced_start_values(inputs)

    def _places(self, names: list[str]) -> dict[tuple[str, int, int], tuple[str, Element]]:
        """Where in the FMU each value goes."""
        places: dict[tuple[str, int, int], tuple[str, Element]] = {}
        for name in names:
            for element in self._elements[name]:
                place = self.variables.place_of(element)
                if place in places:
                    raise self._two_names(places[place][0], name)
                places[place] = name, element
        return places

    def _two_names(self, one: str, other: str) -> UserError:
        return UserError(
            f"{self.setup.label}: '{one}' and '{other}' set the same variable, so one would "
            "overwrite the other; keep only one of them"
        )

    def _convert_units(self) -> None:
        setup = self.setup
        converter = Converter(self.description, setup.label, self.outputs)
        varying = converter.converted(setup.scenario_parameters, self._elements)
        inputs = converter.converted(setup.inputs, self._elements)
        converter.describe_constants({name: self._elements[name] for name in setup.parameters})
        self.setup, self.units = (
            replace(setup, scenario_parameters=varying, inputs=inputs),
            converter.units,
        )

    def _check_values(self) -> None:
        for name, value in self.setup.parameters.items():
            self._check(name, [value])
        for space in self.setup.scenario_parameters, self.setup.inputs:
            for name in space.names:
                distinct = {(type(value), value): value for value in space.column(name)}
                self._check(name, list(distinct.values()))

    def _check(self, name: str, values: list[Value]) -> None:
        assigned = [pair for value in values for pair in self.values({name: value}).items()]
        if note := next(filter(None, (remark_on(*pair) for pair in assigned)), None):
            self.notes.append(note)
        if rounding := next(filter(None, (rounding_of(*pair) for pair in assigned)), None):
            self.units.conversions.append(rounding)
        elements = self._elements[name]
        written = (self.variables.as_written(elements, value).items() for value in values)
        remarks = (remark_on_reading(*pair) for pairs in written for pair in pairs)
        if note := next(filter(None, remarks), None):
            self.notes.append(note)

    def _given_elements(self) -> list[Element]:
        return [element for elements in self._elements.values() for element in elements]

    def _note_parameters_given_as_inputs(self) -> None:
        """Those of `parameters_set_late` get a caveat instead."""
        inputs = self.setup.inputs
        tunable = [
            name
            for name in inputs.names
            if self._elements[name][0].variable.causality == "parameter"
            and name not in inputs.steady
        ]
        if tunable and not self.setup.first_input:
            self.notes.append(
                f"the FMU is initialised before it gets {some_names(tunable)}; to set a parameter "
                "sooner, list it among the scenarios' parameters, or set initialize: first_input"
            )

    def _note_unset_inputs(self) -> None:
        if unset := self.variables.inputs_besides(self._given_elements()):
            self.notes.append(
                f"nothing sets the FMU's input {some_names(unset)}, so the start value holds "
                "throughout; give a value in the scenarios or in simulator.parameters"
            )

    def _starts_of_arrays(self) -> dict[Any, list[Any]]:
        """FMI sets an array whole, so one that is given in part needs its start values."""
        setup = self.setup
        at_start = self.values(setup.start_values(0))
        in_steps = at_start | self.values(setup.inputs.assignment(0))
        starts = {}
        # An array that is set at the start must be complete by then, so `at_start` goes last and
        # overwrites what `in_steps` found.
        for values in in_steps, at_start:
            places = defaultdict(set)
            for element in values:
                if element.variable.dimensions:
                    places[element.variable].add(element.place)
            for array, given in places.items():
                size = self.variables.size(array)
                is_whole = len(given) == size
                starts[array] = [None] * size if is_whole else self.variables.start_values(array)
        return starts

    def _choose_times(self) -> None:
        setup, experiment = self.setup, experiment_of(self.description)
        self.grid = grid = fmu_grid(
            setup, experiment.step, experiment.internal_step, experiment.start, len(self.outputs)
        )
        self.step = grid.step or grid.period
        calls = setup.horizon * round(setup.quantum / self.step)
        # However the FMU adds up its time, the last step must not end after the stop time.
        last, end = (grid.start_time + number * self.step for number in (calls - 1, calls))
        declared = -math.inf if experiment.stop is None else experiment.stop
        self.stop_time = max(end, last + self.step, declared)
