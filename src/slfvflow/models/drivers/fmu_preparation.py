"""All that the fresh starts of an FMU share."""

import math
from typing import Any

from slfvflow.models.drivers.base import Setup
from slfvflow.models.drivers.fmu_archive import library_in, unpack
from slfvflow.models.drivers.fmu_description import experiment_of, read_description
from slfvflow.models.drivers.fmu_instance import Instance, Instance2, Instance3
from slfvflow.models.drivers.fmu_loop import load_kernel
from slfvflow.models.drivers.fmu_variables import Element, Values, Variables, out_of_range
from slfvflow.models.drivers.timing import fmu_grid, require_room_for_ramps
from slfvflow.models.watching import access_log
from slfvflow.scenarios.inputs import Value
from slfvflow.support.errors import UserError


class PreparedFmu:
    """An unpacked and loaded FMU, with all of the config checked against its description."""

    def __init__(self, setup: Setup) -> None:
        self.setup, folder = setup, setup.scratch / "fmu"
        if not folder.exists():
            unpack(setup.source, folder, setup.label)
        self.description = read_description(folder, setup.label)
        self.is_model_exchange = self.description.coSimulation is None
        self.variables = variables = Variables(self.description, setup.label, setup.parameters)
        self.notes: list[str] = []
        """What the user should know of the values that it is given."""
        self._elements = {
            **{name: variables.parameters(name) for name in setup.parameters},
            **{name: variables.scenario_parameters(name) for name in setup.settings.names},
            **{name: variables.inputs(name) for name in setup.inputs.names},
        }
        for name, value in setup.parameters.items():
            self._check(name, [value])
        for space in setup.settings, setup.inputs:
            for name in space.names:
                self._check(name, list(dict.fromkeys(space.column(name))))
        for name in setup.inputs.ramps:
            variables.require_ramp(self._elements[name], continuous=self.is_model_exchange)
        self.outputs: dict[str, Element] = variables.outputs(setup.outputs)
        self._choose_times()
        if setup.streamlined:
            load_kernel()
        access_log.begin(setup.scratch)
        library = library_in(folder, self.description, setup.label)
        kind = Instance2 if self.description.fmiVersion[0] == "2" else Instance3
        try:
            self.instance: Instance = kind(library, self.description, self.step)
        except OSError as error:
            cause = str(error).replace(f"{folder}/", "")
            raise UserError(f"{setup.label}: cannot load its library: {cause}") from None

    def values(self, named: dict[str, Any]) -> Values:
        found: Values = {}
        for name, value in named.items():
            found |= self.variables.assign(self._elements[name], value)
        return found

    def _check(self, name: str, values: list[Value]) -> None:
        assigned = [pair for value in values for pair in self.values({name: value}).items()]
        if note := next(filter(None, (out_of_range(*pair) for pair in assigned)), None):
            self.notes.append(note)

    def _choose_times(self) -> None:
        setup, experiment = self.setup, experiment_of(self.description)
        self.grid = grid = fmu_grid(
            setup, experiment.step, experiment.internal_step, experiment.start, len(self.outputs)
        )
        self.step = grid.step or grid.period
        if not self.is_model_exchange:
            require_room_for_ramps(setup, self.step, "communication_step")
        calls = setup.horizon * round(setup.quantum / self.step)
        # However the FMU adds up its time, the last step must not end after the stop time.
        last, end = (grid.start_time + number * self.step for number in (calls - 1, calls))
        declared = -math.inf if experiment.stop is None else experiment.stop
        self.stop_time = max(end, last + self.step, declared)
