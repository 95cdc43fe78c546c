"""Share out the config's and the scenarios' names, such as `plant.speed`, among the components."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from slfvflow.config.source_fmus import MOST_UNPACKED_BYTES
from slfvflow.config.system_structure import (
    Connection,
    SystemStructure,
    Terminal,
    find_terminal,
    why_no_terminal,
)
from slfvflow.models.drivers.fmu.units import UNCHANGED, UnitError
from slfvflow.models.drivers.fmu.variables import items_of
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
        unpacked = 0
        for number, (name, component) in enumerate(system.components.items()):
            own = component.parameters | given[name]
            self.ports[name] = ports_of(component, own, built, folder := scratch / f"fmu-{number}")
            unpacked += sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
            if unpacked > MOST_UNPACKED_BYTES:
                raise UserError(
                    f"{component.place}: with {name}, the system's FMUs hold more than the limit "
                    f"of {MOST_UNPACKED_BYTES:,} bytes"
                )

    def terminal(self, name: str, key: str) -> Terminal:
        """`key` is the part of the config that has the name."""
        if terminal := find_terminal(name, self._system.components):
            return terminal
        raise UserError(f"{key}: {why_no_terminal(name, self._system.components)}")

    def targets_of(self, name: str) -> list[Terminal]:
        """Those that a name of the scenarios sets. A connector may lead to several."""
        inlets = self._inlets_from(name)
        for inlet in inlets:
            self._require_unchanged(inlet, inlet.target)
        for other in self._system.inlets:
            if _index_within(name, other.source.variable):
                raise other.error(
                    f"the scenarios set the whole of '{name}'; give each element a name of its own"
                )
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
            chain = connection.chain
            changes_its_unit = chain.unit not in (None, port.quantity.unit)
            if changes_its_unit and not all(each.converts for each in chain.transforms):
                return False  # A table's column would be converted, in spite of the file.
            ends = [port.quantity, Quantity()]
            source, target = ends if inner == connection.source else reversed(ends)
            try:
                if conversion_along(connection.chain, source, target) != UNCHANGED:
                    return False
            except UnitError:
                return False
        return True

    def has(self, name: str) -> bool:
        """Whether it is a connector, a variable of an FMU, or one that the config sets or reads."""
        system = self._system
        if not system.connectors.isdisjoint((name, name.rpartition("[")[0])):
            return True
        if terminal := find_terminal(name, system.components):
            is_connected = any(terminal in (e.source, e.target) for e in system.connections)
            if is_connected or terminal.variable in self.ports[terminal.component].parameters:
                return True
        return any(port.element for port in self._ports_named(name))

    def units(self, name: str) -> list[str]:
        units = (port.quantity.unit for port in self._ports_named(name))
        return list(dict.fromkeys(filter(None, units)))

    def items(self, name: str) -> dict[str, int]:
        elements = [port.element for port in self._ports_named(name) if port.element]
        return items_of(elements[0].variable) if elements else {}

    def _inlets_from(self, name: str) -> list[Connection]:
        """For an element, such as `x[1]`, they include its part of each that carries all of `x`."""
        inlets = []
        for inlet in self._system.inlets:
            if inlet.source.variable == name:
                inlets.append(inlet)
            elif index := _index_within(inlet.source.variable, name):
                target = inlet.target._replace(variable=inlet.target.variable + index)
                inlets.append(inlet._replace(source=Terminal("", name), target=target))
        return inlets

    def _ports_named(self, name: str) -> list[Port]:
        terminals = [inlet.target for inlet in self._inlets_from(name)]
        terminals += filter(None, [find_terminal(name, self._system.components)])
        return [
            port for each in terminals for port in self.ports[each.component].named(each.variable)
        ]

    def _by_component(self, parameters: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
        given: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, value in parameters.items():
            if inlets := self._inlets_from(name):
                targets = ", ".join(str(inlet.target) for inlet in inlets)
                raise UserError(
                    f"simulator.parameters: '{name}' is a connector; set its targets, {targets}"
                )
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


def _index_within(array: str, name: str) -> str:
    """`[1]` for `x` and `x[1]`. Empty if `name` is no element of `array`."""
    start, bracket, index = name.rpartition("[")
    return bracket + index if start == array and name.endswith("]") else ""
