"""A component's variables as far as they are known before it runs, and the values bound to them."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from pathlib import Path
from typing import Any, NamedTuple

from slfvflow.config.system_structure import Binding, Component, Terminal
from slfvflow.models.drivers.fmu.units import UNCHANGED, UnitError
from slfvflow.models.drivers.fmu.variables import REALS, Element, Variables, declared
from slfvflow.models.drivers.system.fmu_files import unpack_component
from slfvflow.models.drivers.system.units import Quantity, conversion_along, sentence_on
from slfvflow.support.errors import UserError, suggest
from slfvflow.support.wording import some_names


class Port(NamedTuple):
    """One number or Boolean of a component."""

    terminal: Terminal
    alias_key: Hashable
    """The same for all of its aliases."""
    element: Element | None = None
    """None for a Python model, whose types show only as it runs."""
    quantity: Quantity = Quantity()


class Ports(ABC):
    def __init__(self, component: Component, parameters: dict[str, Any]) -> None:
        self.component, self.parameters = component, parameters
        self.notes: list[str] = []
        self.conversions: list[str] = []

    @abstractmethod
    def named(self, variable: str) -> list[Port]:
        """An array has one for each element. Empty if there is no such variable."""

    def sources(self, variable: str) -> list[Port]:
        return self.named(variable)

    def targets(self, variable: str) -> list[Port]:
        return self.named(variable)

    def has_causality(self, variable: str, causality: str) -> bool:
        elements = (port.element for port in self.named(variable))
        return any(each and each.variable.causality == causality for each in elements)


class PythonPorts(Ports):
    """A Python model may have any name."""

    def named(self, variable: str) -> list[Port]:
        terminal = Terminal(self.component.name, variable)
        return [Port(terminal, terminal)]


class FmuPorts(Ports):
    def __init__(
        self, component: Component, parameters: dict[str, Any], built: Path | None, folder: Path
    ) -> None:
        super().__init__(component, parameters)
        self.folder, self.description = folder, unpack_component(component, built, folder)
        as_bound = {name: binding.value for name, binding in component.bindings.items()}
        self.variables = Variables(self.description, component.label, as_bound | parameters)
        self._adopt_units_of_connectors()

    def named(self, variable: str) -> list[Port]:
        return [self._port(element) for element in self.variables.lookup(variable)]

    def sources(self, variable: str) -> list[Port]:
        if not (ports := self.named(variable)):
            every = self.description.modelVariables
            outputs = [each.name for each in every if each.causality == "output"]
            nearest = suggest(variable, outputs)
            raise UserError(f"{self.component.label}: has no variable '{variable}'; {nearest}")
        return ports

    def targets(self, variable: str) -> list[Port]:
        return [self._port(element) for element in self.variables.connectable_inputs(variable)]

    def bind(self, varied: list[str]) -> None:
        """Add an SSP file's values to the parameters. The study's own override them."""
        overridden = {
            port.alias_key for name in (*self.parameters, *varied) for port in self.named(name)
        }
        bound, unknown = {}, []
        for name, binding in self.component.bindings.items():
            if not (ports := self.named(name)):
                unknown.append(name)
                continue
            has_one_unit = len({port.quantity.unit for port in ports}) == 1
            if has_one_unit and overridden.isdisjoint(port.alias_key for port in ports):
                bound[name] = self._converted(name, binding, ports[0])
            else:
                values = self.variables.as_written(self.variables.lookup(name), binding.value)
                for port, value in zip(ports, values.values(), strict=True):
                    if port.alias_key not in overridden:
                        part = port.terminal.variable
                        bound[part] = self._converted(part, binding._replace(value=value), port)
        self.parameters = bound | self.parameters
        if unknown:
            self.notes.append(
                f"{self.component.name} has no variable {some_names(unknown)}, so the value in "
                f"{self.component.bindings[unknown[0]].place} is not applied"
            )

    def _adopt_units_of_connectors(self) -> None:
        """Tables, bindings and properties then treat them as the FMU's own."""
        adopted = set()
        for name, unit in self.component.connector_units.items():
            for _, variable, _ in (elements := self.variables.lookup(name)):
                is_whole = len(elements) >= self.variables.size(variable)
                if is_whole and variable.type in REALS and not declared(variable, "unit"):
                    variable.unit = unit
                    adopted.add(unit)
        own = self.description.unitDefinitions
        adopted -= {unit.name for unit in own if unit.baseUnit}
        own += [unit for unit in self.component.unit_definitions if unit.name in adopted]

    def _converted(self, name: str, binding: Binding, port: Port) -> Any:
        assert port.element
        subject, chain = f"{self.component.name}.{name}", binding.chain
        try:
            conversion = conversion_along(chain, Quantity(), port.quantity)
            if conversion != UNCHANGED and port.element.variable.type not in REALS:
                raise UnitError("only a real number can be transformed; remove the transformation")
            self.variables.assign(self.variables.parameters(name), binding.value)
        except (UnitError, UserError) as error:
            raise UserError(f"{binding.place}: {subject}: {error}") from None
        if chain.unit or conversion != UNCHANGED:  # One with no unit is in that of its variable.
            sentence = sentence_on(
                f"The value of {subject}", chain, Quantity(), port.quantity, conversion
            )
            self.conversions += filter(None, [sentence])
        if conversion == UNCHANGED:
            return binding.value

        def convert(value: Any) -> Any:
            if isinstance(value, list):
                return list(map(convert, value))
            return conversion.apply(float(value))

        return convert(binding.value)

    def _port(self, element: Element) -> Port:
        name, variable = self.component.name, element.variable
        has_accessor = variable.type not in ("Binary", "Clock")
        place = self.variables.place_of(element) if has_accessor else element.name
        quantity = Quantity.of(element, self.description)
        return Port(Terminal(name, element.name), (name, place), element, quantity)


def ports_of(
    component: Component, parameters: dict[str, Any], built: Path | None, folder: Path
) -> Ports:
    """An FMU is unpacked in `folder`."""
    if component.class_name:
        return PythonPorts(component, parameters)
    return FmuPorts(component, parameters, built, folder)
