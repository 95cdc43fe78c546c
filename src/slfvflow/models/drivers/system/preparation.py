"""All that the fresh starts of a system share: its checked wiring, its times and its components."""

from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from slfvflow.config.system_structure import Terminal
from slfvflow.models.drivers.base import Setup, Units, part_of
from slfvflow.models.drivers.fmu.description import experiment_of
from slfvflow.models.drivers.system.component import ComponentSetup, PreparedComponent
from slfvflow.models.drivers.system.fmu_component import PreparedFmuComponent
from slfvflow.models.drivers.system.names import SystemNames
from slfvflow.models.drivers.system.ports import FmuPorts, Ports
from slfvflow.models.drivers.system.python_component import PreparedPythonComponent
from slfvflow.models.drivers.system.shared_libraries import refuse_shared_libraries
from slfvflow.models.drivers.system.shared_modules import warnings_of_shared_modules
from slfvflow.models.drivers.system.timing import step_multiple, system_grid
from slfvflow.models.drivers.system.wiring import Wiring
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

_StudyNames = dict[str, dict[str, str]]
"""For each component, the study's name for each of its variables that the scenarios set."""
_OwnNames = dict[str, dict[str, str]]
"""For each component, its variable for each name that the study records."""


class PreparedSystem:
    def __init__(self, setup: Setup) -> None:
        assert setup.system
        self.setup, system = setup, setup.system
        self._names = SystemNames(system, setup.parameters, setup.built, setup.scratch)
        ports = self._names.ports
        self._fmus = {name: each for name, each in ports.items() if isinstance(each, FmuPorts)}
        self.notes = list(system.notes)
        self.warnings = list(warnings_of_shared_modules(system.components.values()))
        """Each with its component. Unlike a note, a warning is a caveat on the verdict."""
        refuse_shared_libraries(self._fmus.values())
        self.wiring = Wiring(system.connections, ports)
        self._varying, self._inputs = map(
            self._split_by_component, (setup.scenario_parameters, setup.inputs)
        )
        self._outputs: _OwnNames = defaultdict(dict)
        for name, variable in setup.outputs.items():
            owner, own_name = self._names.source_of(variable)
            self._outputs[owner][name] = own_name
        for name, fmu in self._fmus.items():
            varied = part_of(setup.scenario_parameters, self._varying[name])
            fmu.bind(
                [each if fmu.named(each) else varied.plain_name(each) for each in varied.names]
            )

        experiments = {name: experiment_of(each.description) for name, each in self._fmus.items()}
        self.grid = system_grid(setup, system, experiments, self._count_outputs())
        self.step = self.grid.step or self.grid.period
        self.step_multiples = {
            name: step_multiple(component, self.step, experiments.get(name))
            for name, component in system.components.items()
        }
        """For each component, the steps of the system in one of its own."""
        self.components = [self._prepare(each) for each in ports.values()]
        self.units = self._gather_units()
        self._require_solver_for_tolerance()

    @property
    def may_have_own_loop(self) -> bool:
        are_all_co_simulation = all(
            isinstance(each, PreparedFmuComponent) and not each.is_model_exchange
            for each in self.components
        )
        return are_all_co_simulation and set(self.step_multiples.values()) == {1}

    def study_name(self, terminal: Terminal) -> str:
        """Of an input or a parameter of the scenarios, after `simulator.inputs`."""
        return (self._varying[terminal.component] | self._inputs[terminal.component])[
            terminal.variable
        ]

    def _split_by_component(self, space: InputSpace) -> _StudyNames:
        study_names: _StudyNames = defaultdict(dict)
        for name in space.names:
            plain = space.plain_name(name)
            for owner, variable in self._names.targets_of(plain):
                titled = variable + name.removeprefix(plain)  # A long table's name has its unit.
                ports = self._names.ports[owner]
                for port in ports.named(titled) + ports.named(variable):
                    if wire := self.wiring.into.get(port.alias_key):
                        raise wire.connection.error(
                            f"the scenarios set {port.terminal} too; remove the connection, or "
                            f"map '{name}' to another input in simulator.inputs"
                        )
                if space is self.setup.scenario_parameters and variable in ports.parameters:
                    raise UserError(
                        f"{ports.component.place}.parameters: the scenarios set '{variable}' too; "
                        "remove it"
                    )
                if (other := study_names[owner].setdefault(titled, name)) != name:
                    raise UserError(
                        f"simulator.inputs: both '{other}' and '{name}' set {owner}.{variable}"
                    )
        return study_names

    def _count_outputs(self) -> int:
        """A Python model's are not known yet."""
        if not self.setup.outputs:
            return sum(len(each.variables.declared_outputs()) for each in self._fmus.values())
        return sum(
            len(self._names.ports[owner].named(variable))
            for owner, outputs in self._outputs.items()
            for variable in outputs.values()
        )

    def _prepare(self, ports: Ports) -> PreparedComponent:
        setup, component, name = self.setup, ports.component, ports.component.name
        multiple, calls_per_quantum = self.step_multiples[name], round(setup.quantum / self.step)
        step = component.step or float(Fraction(repr(self.step)) * multiple)
        own = replace(
            setup,
            label=component.label,
            source=Path(
                f"{component.file}:{component.class_name}"
                if component.class_name
                else component.file
            ),
            parameters=ports.parameters,
            scenario_parameters=part_of(setup.scenario_parameters, self._varying[name]),
            inputs=part_of(setup.inputs, self._inputs[name]),
            outputs=self._outputs[name],
            quantum=step,
            horizon=max(1, setup.horizon * calls_per_quantum // multiple),
            communication_step=step,
            sample_period=None,
            start_time=self.grid.start_time,
            system=None,
        )
        wires = self.wiring.wires_into(name), self.wiring.wires_from(name)
        part = ComponentSetup(
            ports, own, max(1, calls_per_quantum // multiple), not setup.outputs, *wires
        )
        prepared = (
            PreparedFmuComponent(part, ports)
            if isinstance(ports, FmuPorts)
            else PreparedPythonComponent(part)
        )
        fits_quantum = calls_per_quantum % multiple == 0
        moves_within_quantum = prepared.is_model_exchange or multiple < calls_per_quantum
        if own.inputs.ramps and not (fits_quantum and moves_within_quantum):
            raise UserError(
                f"simulator.ramps: {name} holds its inputs for {step:g} s, which should be a small "
                f"part of the quantum, {setup.quantum:g} s, and divide it; set a shorter step"
            )
        self._remark_on_own_step(prepared, multiple, calls_per_quantum)
        self.notes += ports.notes
        return prepared

    def _remark_on_own_step(
        self, prepared: PreparedComponent, multiple: int, calls_per_quantum: int
    ) -> None:
        part = prepared.part
        step, is_set_by_scenarios = part.setup.quantum, bool(part.setup.inputs.names)
        if multiple > calls_per_quantum * self.setup.horizon:
            warning = f"its step of {step:g} s outlasts a scenario, so its outputs never change"
            self.warnings.append((part.name, warning))
        elif is_set_by_scenarios and multiple > calls_per_quantum:
            warning = (
                f"its step of {step:g} s is longer than the quantum, so it never sees some of the "
                "scenarios' inputs; shorten the step, or lengthen the quantum"
            )
            self.warnings.append((part.name, warning))
        elif is_set_by_scenarios and calls_per_quantum % multiple:
            prepared.notes.append(
                f"its step of {step:g} s does not divide the quantum, so it sees some changes of "
                "the scenarios' inputs late"
            )
        if multiple > 1 and part.wires_in:
            prepared.notes.append(
                f"it reads its connections only every {step:g} s, so it sees a change up to that "
                "much later, and misses a shorter pulse"
            )
        if part.setup.inputs.ramps and part.samples_its_inputs and not prepared.is_model_exchange:
            prepared.notes.append(
                f"it takes a ramp's value as each step begins, so it follows {step:g} s late"
            )
        if multiple > 1 and not part.ports.component.step:
            prepared.notes.append(f"it steps every {step:g} s, as its fixed internal step requires")

    def _gather_units(self) -> Units:
        units = Units({}, {}, list(self.wiring.conversions))
        for component in self.components:
            name, own = component.part.name, component.units
            units.outputs.update(own.outputs)
            for variable, unit in own.converted.items():
                units.converted[self.study_name(Terminal(name, variable))] = unit
            units.conversions.extend(component.part.ports.conversions)
            units.conversions.extend(f"{name}: {sentence}" for sentence in own.conversions)
        return units

    def _require_solver_for_tolerance(self) -> None:
        has_solver = any(each.is_model_exchange for each in self.components)
        if self.setup.solver_tolerance and not has_solver:
            raise UserError(
                "simulator.solver_tolerance: does not apply, as no component is for model exchange"
            )
