"""Share out the config's and the scenarios' names, such as `plant.speed`, among the components."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slfvflow.config.system_structure import (
    Connection,
    SystemStructure,
    Terminal,
    find_terminal,
    why_no_terminal,
)
from slfvflow.models.drivers.fmu.units import UNCHANGED, UnitError
from slfvflow.models.drivers.system.ports import Port, Ports, ports_of
from slfvflow.models.drivers.system.units import Quantity, conversion_along
from slfvflow.support.errors import UserError


class SystemNames:
    """The variables of all the components. The FMUs are unpacked within `scratch`."""

    def __init__(
        self,
        system: SystemStructure,
        parameters: Mapping[str, Any],
        built: Path | None,
        scratch: Path,
    ) -> None:
        self._system = system
        self.ports: dict[str, Ports] = {}
        given = self._by_component(parameters)
        for number, (name, component) in enumerate(system.components.items()):
            own = component.parameters | given[name]
            self.ports[name] = ports_of(component, own, built, scratch / f"fmu-{number}")

    def terminal(self, name: str, key: str) -> Terminal:
        """`key` is the part of the config that has the name."""
        if terminal := find_terminal(name, self._system.components):
            return terminal
        raise UserError(f"{key}: {why_no_terminal(name, self._system.components)}")

    def targets_of(self, name: str) -> list[Terminal]:
        """By a name of the scenarios. A connector of an SSP file may lead to several variables."""
        inlets = [each for each in self._system.inlets if each.source.variable == name]
        for inlet in inlets:
            self._require_unchanged(inlet, inlet.target)
        return [inlet.target for inlet in inlets] or [self.terminal(name, "simulator.inputs")]

    def source_of(self, name: str) -> Terminal:
        for outlet in self._system.outlets:
            if outlet.target.variable == name:
                self._require_unchanged(outlet, outlet.source)
                return outlet.source
        return self.terminal(name, "simulator.outputs")

    def passes_value_unchanged(self, connection: Connection, inner: Terminal) -> bool:
        """Whether the outermost system's connector has the very value of the variable `inner`."""
        for port in self.ports[inner.component].named(inner.variable):
            ends = [port.quantity, Quantity()]
            source, target = ends if inner == connection.source else reversed(ends)
            try:
                if conversion_along(connection.chain, source, target) != UNCHANGED:
                    return False
            except UnitError:
                return False
        return True

    def has(self, name: str) -> bool:
        """Whether it is a variable of an FMU, or a parameter that the config gives a component."""
        terminal = find_terminal(name, self._system.components)
        if terminal and terminal.variable in self.ports[terminal.component].parameters:
            return True
        return any(port.element for port in self._ports_named(name))

    def units(self, name: str) -> list[str]:
        units = (port.quantity.unit for port in self._ports_named(name))
        return list(dict.fromkeys(filter(None, units)))

    def _ports_named(self, name: str) -> list[Port]:
        terminals = [each.target for each in self._system.inlets if each.source.variable == name]
        terminals += filter(None, [find_terminal(name, self._system.components)])
        return [
            port for each in terminals for port in self.ports[each.component].named(each.variable)
        ]

    def _by_component(self, parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        given: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, value in parameters.items():
            owner, variable = self.terminal(name, "simulator.parameters")
            if variable in (component := self._system.components[owner]).parameters:
                raise UserError(
                    f"simulator.parameters: {component.place} sets '{variable}' too; keep one"
                )
            given[owner][variable] = value
        return given

    def _require_unchanged(self, connection: Connection, inner: Terminal) -> None:
        if not self.passes_value_unchanged(connection, inner):
            raise connection.error(
                "a unit or a transformation between a study and a component is not supported; "
                f"name the component's own variable in the config, {inner}"
            )
