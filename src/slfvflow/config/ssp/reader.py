"""Flatten a system structure description into components, and connections between those."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from slfvflow.config.ssp.bindings import REALS, bindings_of
from slfvflow.config.ssp.files import SspFile, Tag
from slfvflow.config.system_structure import (
    MOST_COMPONENTS,
    MOST_CONNECTIONS,
    Binding,
    Component,
    Connection,
    SystemStructure,
    Terminal,
    TransformChain,
    find_terminal,
)
from slfvflow.support.errors import UserError, suggest

_FMU = "application/x-fmu-sharedlibrary"
_OSP = "com.opensimulationplatform"
"""The annotation in which the Open Simulation Platform gives the communication step."""
_INWARD = ("input", "parameter", "structuralParameter")
_OUTWARD = ("output", "local", "constant", "calculatedParameter")
_ENDS = [end + part for end in ("start", "end") for part in ("Element", "Connector", "Indices")]
_LONGEST_ROUTE = 200

Indices = tuple[int, ...]


class _Connector(NamedTuple):
    is_inward: bool
    unit: str | None


class _Pin(NamedTuple):
    """A connector, or one element of it."""

    connector: Terminal
    indices: Indices = ()

    def terminal(self) -> Terminal:
        index = f"[{','.join(map(str, self.indices))}]" if self.indices else ""
        return self.connector._replace(variable=self.connector.variable + index)


class _Route(NamedTuple):
    """One Connection element, or several in a row."""

    start: _Pin
    end: _Pin
    chain: TransformChain
    place: str


class _Bound(NamedTuple):
    """A binding, with the whole name that it is written for."""

    name: str
    binding: Binding
    depth: int
    """Of the element that has it. The outermost system's is 0."""


def read_ssp(path: Path) -> SystemStructure:
    if not path.is_file():
        raise UserError(f"{path}: no such file (simulator.system)")
    is_archive = path.suffix.lower() == ".ssp"
    return _Description(SspFile(path, "SystemStructure.ssd" if is_archive else None)).structure()


class _Description:
    def __init__(self, file: SspFile) -> None:
        self._root = root = file.root("SystemStructureDescription")
        root.allow("System", "Units", "Enumerations", "DefaultExperiment")
        self._files, self._units = {file}, root.units()
        self._components: dict[str, Component] = {}
        self._connectors: dict[str, dict[str, _Connector]] = {}
        """By the path of each system and component. That of the outermost system is empty."""
        self._bindings: dict[str, _Bound] = {}
        """By whole name."""
        self._connections_into: dict[Terminal, dict[Indices, _Route]] = defaultdict(dict)
        """By the connector at which each ends, and then by the element of that."""
        self._notes: list[str] = []
        if not (system := root.one("System")):
            raise root.error("has no System")
        self._read_element(system, "", depth=0)
        if not self._components:
            raise system.error("has no Component")

    def structure(self) -> SystemStructure:
        routes = list(islice(self._routes(), MOST_CONNECTIONS + 1))
        if len(routes) > MOST_CONNECTIONS:
            raise UserError(
                f"{routes[-1].place}: Connection: there are more than the limit of "
                f"{MOST_CONNECTIONS:,}, counting each again for every connector that leads to it"
            )
        connections, inlets, outlets = [], [], []
        for route in (each for each in routes if not self._leading_to(each.start)):
            source, target = route.start.terminal(), route.end.terminal()
            connection = Connection(source, target, route.place, route.chain)
            if source.component in self._components and target.component in self._components:
                connections.append(connection)
            elif target.component in self._components and not source.component:
                inlets.append(connection)
                if unit := route.chain.unit_on_arrival:
                    own_units = self._components[target.component].connector_units
                    own_units.setdefault(target.variable, unit)
            elif source.component in self._components and not target.component:
                outlets.append(connection)
        wired_sources = {connection.source for connection in connections}
        for outlet in outlets:
            # It must not decide how the value is converted on its way to another component.
            if (unit := outlet.chain.unit_on_arrival) and outlet.source not in wired_sources:
                own_units = self._components[outlet.source.component].connector_units
                own_units.setdefault(outlet.source.variable, unit)
        notes = [*self._notes, *self._bind(routes), *self._notes_on_annotations()]
        experiment = self._root.one("DefaultExperiment")
        if experiment and (unread := experiment.attributes_besides("startTime", "stopTime")):
            notes.append(
                f"{experiment.place}: DefaultExperiment has {', '.join(unread):.200}, which SSP "
                "does not define, so it is not used"
            )
        start_time, stop_time = (
            experiment.number(name, 0) if experiment and experiment.get(name) else None
            for name in ("startTime", "stopTime")
        )
        return SystemStructure(
            components=dict(sorted(self._components.items())),
            connections=connections,
            files=sorted({file.path for file in self._files}),
            inlets=inlets,
            outlets=outlets,
            connectors=frozenset(
                _within(path, name) for path, names in self._connectors.items() for name in names
            ),
            step=self._base_step(),
            start_time=start_time,
            stop_time=stop_time,
            notes=notes,
        )

    def _read_element(self, element: Tag, path: str, depth: int) -> None:
        if path in self._connectors:
            raise element.error(f"there is another '{path}'; rename one")
        self._connectors[path] = _connectors_of(element)
        if element.name == "Component":
            self._read_component(element, path)
        else:
            element.allow("Connectors", "ParameterBindings", "Elements", "Connections")
            for inner in element.listed("Elements", "Component", "System"):
                self._read_element(inner, _within(path, inner.text("name")), depth + 1)
            for connection in element.listed("Connections", "Connection"):
                self._read_connection(connection, path)
        # These come last, since the bindings of a system override those of its elements.
        for name, binding in bindings_of(element, self._units, self._files, self._notes).items():
            whole_name = _within(path, name)
            self._bindings[whole_name] = _Bound(whole_name, binding, depth)

    def _read_component(self, element: Tag, path: str) -> None:
        element.allow("Connectors", "ParameterBindings")
        element.allow_attributes("name", "type", "source", "implementation")
        if (kind := element.get("type", _FMU)) != _FMU:
            raise element.error(f"the type {kind:.80} is not supported; a component must be an FMU")
        interface = element.get("implementation", "any")
        if interface not in ("any", "CoSimulation", "ModelExchange"):
            raise element.error(f"{interface:.80} is not supported; use CoSimulation")
        if len(self._components) == MOST_COMPONENTS:
            raise element.error(f"there are more than the limit of {MOST_COMPONENTS:,}")
        for other in self._components:
            if find_terminal(path, [other]) or find_terminal(other, [path]):
                raise element.error(f"variables of '{path}' and '{other}' would clash; rename one")
        fmu, required = element.source(), None if interface == "any" else interface
        units = {name: each.unit for name, each in self._connectors[path].items() if each.unit}
        self._components[path] = Component(
            path,
            fmu.path,
            element.place,
            fmu.member,
            interface=required,
            connector_units=units,
            unit_definitions=self._units,
        )

    def _read_connection(self, connection: Tag, system: str) -> None:
        """Its start and end say nothing of its direction. The kinds of its connectors do."""
        connection.allow_attributes(*_ENDS, "suppressUnitConversion")
        pins = [self._pin(connection, end, system) for end in ("start", "end")]
        sources = [pin for pin in pins if self._is_source(pin, system)]
        if len(sources) != 1:
            both = f"{pins[0].terminal()} and {pins[1].terminal()}"
            role = "give" if sources else "take"
            raise connection.error(f"{both} both {role} a value; join an output to an input")
        start, end = pins if pins[0] is sources[0] else reversed(pins)
        into_end = self._connections_into[end.connector]
        for other in _overlapping(into_end, end.indices):
            raise connection.error(
                f"{end.terminal()} has two sources, {other.start.terminal()} and "
                f"{start.terminal()}; keep one"
            )
        transform = connection.transform(self._connector(end).unit)
        chain = TransformChain(self._connector(start).unit, (transform,), self._units)
        into_end[end.indices] = _Route(start, end, chain, connection.place)

    def _pin(self, connection: Tag, end: str, system: str) -> _Pin:
        element, name = connection.get(f"{end}Element"), connection.text(f"{end}Connector")
        path = _within(system, element) if element else system
        if path not in self._connectors:
            known = suggest(path, filter(None, self._connectors))
            raise connection.error(f"there is no element '{path}'; {known}")
        if name not in self._connectors[path]:
            known = suggest(name, self._connectors[path])
            raise connection.error(f"{path or 'the system'} has no connector '{name}'; {known}")
        indices = connection.get(f"{end}Indices").split()
        if not all(word.isdecimal() and len(word) < 10 and int(word) for word in indices):
            raise connection.error(f"{end}Indices should be whole numbers, counted from 1")
        return _Pin(Terminal(path, name), tuple(map(int, indices)))

    def _is_source(self, pin: _Pin, system: str) -> bool:
        """Seen from within `system`, the sources are its own inputs and its elements' outputs."""
        is_inward = self._connector(pin).is_inward
        return is_inward if pin.connector.component == system else not is_inward

    def _connector(self, pin: _Pin) -> _Connector:
        return self._connectors[pin.connector.component][pin.connector.variable]

    def _leading_to(self, pin: _Pin) -> list[_Route]:
        return _overlapping(self._connections_into.get(pin.connector, {}), pin.indices)

    def _routes(self) -> Iterator[_Route]:
        """Each connection, and then the same from each connector further back."""
        for connections in self._connections_into.values():
            for connection in connections.values():
                yield from self._taken_back(connection)

    def _taken_back(self, route: _Route) -> Iterator[_Route]:
        if len(route.chain.transforms) > _LONGEST_ROUTE:
            raise UserError(
                f"{route.place}: Connection: {route.start.terminal()} is fed by a ring of "
                "connectors, with no component in it; connect it to an output"
            )
        yield route
        for earlier in self._leading_to(route.start):
            yield from self._taken_back(_joined(earlier, route))

    def _bind(self, routes: list[_Route]) -> Iterator[str]:
        """Give each component its bindings. Yields notes on those that are not applied."""
        chosen: dict[Terminal, _Bound] = {}
        unused = dict(self._bindings)
        for target, bound in (*self._direct_bindings(), *self._bindings_along(routes)):
            unused.pop(bound.name, None)
            other = chosen.get(target)
            if other and other.depth == bound.depth:
                yield (
                    f"{other.binding.place}: the value of '{other.name}' is not applied to "
                    f"{target}, since a connection brings that of '{bound.name}'"
                )
            if not other or bound.depth <= other.depth:
                chosen[target] = bound
        bindings: dict[str, dict[str, Binding]] = defaultdict(dict)
        for (owner, variable), bound in chosen.items():
            bindings[owner][variable] = bound.binding
        for owner, own in bindings.items():
            self._components[owner] = replace(self._components[owner], bindings=own)
        for name, binding, _ in unused.values():
            yield f"{binding.place}: '{name}' reaches no component, so it is not applied"

    def _direct_bindings(self) -> Iterator[tuple[Terminal, _Bound]]:
        for bound in self._bindings.values():
            if target := find_terminal(bound.name, self._components):
                connectors = self._connectors[target.component]
                array = target.variable.rpartition("[")[0]
                connector = connectors.get(target.variable) or connectors.get(array)
                chain = bound.binding.chain.ending_in(connector.unit if connector else None)
                yield target, bound._replace(binding=bound.binding._replace(chain=chain))

    def _bindings_along(self, routes: list[_Route]) -> Iterator[tuple[Terminal, _Bound]]:
        """Those of systems' connectors that lead to a component. The furthest comes last."""
        for route in routes:
            connector, target = route.start.connector, route.end.terminal()
            if connector.component in self._components or target.component not in self._components:
                continue
            if bound := self._bindings.get(str(connector)):
                if route.start.indices:
                    raise UserError(
                        f"{bound.binding.place}: a value for the connector {connector}, of which "
                        "only elements are connected, is not supported; bind it in the components"
                    )
                chain = bound.binding.chain.ending_in(route.chain.unit).then(route.chain)
                yield target, bound._replace(binding=bound.binding._replace(chain=chain))

    def _annotations(self) -> list[Tag]:
        return [Tag(each, self._root.file) for each in self._root.element.iter("{*}Annotation")]

    def _base_step(self) -> float | None:
        step = None
        for annotation in (each for each in self._annotations() if each.get("type") == _OSP):
            annotation.allow("Algorithm")
            for algorithm in annotation.listed("Algorithm", "FixedStepAlgorithm"):
                if (step := algorithm.number("baseStepSize", 0)) <= 0:
                    raise algorithm.error("needs a baseStepSize above 0")
        return step

    def _notes_on_annotations(self) -> Iterator[str]:
        if others := sorted({each.get("type") for each in self._annotations()} - {_OSP}):
            yield (
                f"{self._root.file.path.name} has annotations of {', '.join(others):.200}, which "
                "are not read; a step or a solver that they name is not used"
            )


def _connectors_of(element: Tag) -> dict[str, _Connector]:
    connectors = {}
    for connector in element.listed("Connectors", "Connector"):
        name, kind = connector.text("name"), connector.text("kind")
        if kind not in (*_INWARD, *_OUTWARD):
            raise connector.error(f"the kind {kind:.40} is not supported; use input or output")
        if name in connectors:
            raise connector.error(f"there is another '{name}'; keep one")
        for clock in connector.all("Clock"):
            raise clock.unsupported("export the FMUs again with their clocks kept inside")
        for typed in connector.children():
            if typed.name in REALS:
                typed.allow_attributes("unit")
        unit = next(filter(None, (typed.get("unit") for typed in connector.children())), None)
        connectors[name] = _Connector(kind in _INWARD, unit)
    return connectors


def _overlapping(connections: dict[Indices, _Route], indices: Indices) -> list[_Route]:
    """Of those into one connector, the ones that end at the element, or anywhere if it has none."""
    if not indices:
        return list(connections.values())
    return [connections[key] for key in ((), indices) if key in connections]


def _joined(first: _Route, second: _Route) -> _Route:
    start, end = first.start, second.end
    given, taken = first.end.indices, second.start.indices
    if taken and not given:
        start = start._replace(indices=start.indices + taken)
    if given and not taken:
        end = end._replace(indices=end.indices + given)
    return _Route(start, end, first.chain.then(second.chain), second.place)


def _within(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name
