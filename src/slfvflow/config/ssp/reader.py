"""Flatten a system structure description into components, and connections between those."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from slfvflow.config.ssp.bindings import bindings_of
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
        self._bindings: dict[str, Binding] = {}
        """By whole name."""
        self._routes_into: dict[Terminal, list[_Route]] = defaultdict(list)
        if not (system := root.one("System")):
            raise root.error("has no System")
        self._read_element(system, "")
        if not self._components:
            raise system.error("has no Component")

    def structure(self) -> SystemStructure:
        ways = [
            way
            for routes in self._routes_into.values()
            for route in routes
            for way in self._ways(route)
        ]
        connections, inlets, outlets = [], [], []
        for way in ways:
            source, target = way.start.terminal(), way.end.terminal()
            connection = Connection(source, target, way.place, way.chain)
            if source.component in self._components and target.component in self._components:
                connections.append(connection)
            elif target.component in self._components and not source.component:
                inlets.append(connection)
            elif source.component in self._components and not target.component:
                outlets.append(connection)
        notes = [*self._bind(), *self._notes_on_annotations()]
        experiment = self._root.one("DefaultExperiment")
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
            step=self._base_step(),
            start_time=start_time,
            stop_time=stop_time,
            notes=notes,
        )

    def _read_element(self, element: Tag, path: str) -> None:
        if path in self._connectors:
            raise element.error(f"there is another '{path}'; rename one")
        self._connectors[path] = _connectors_of(element)
        if element.name == "Component":
            self._read_component(element, path)
        else:
            element.allow("Connectors", "ParameterBindings", "Elements", "Connections")
            for inner in element.listed("Elements", "Component", "System"):
                self._read_element(inner, _within(path, inner.text("name")))
            for connection in element.listed("Connections", "Connection"):
                self._read_connection(connection, path)
        # These come last, since the bindings of a system override those of its elements.
        bound = bindings_of(element, self._units, self._files)
        self._bindings |= {_within(path, name): binding for name, binding in bound.items()}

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
        self._components[path] = Component(
            path, fmu.path, element.place, fmu.member, interface=required
        )

    def _read_connection(self, connection: Tag, system: str) -> None:
        """Its start and end say nothing of its direction. The kinds of its connectors do."""
        connection.allow_attributes(*_ENDS, "suppressUnitConversion")
        if len(self._routes_into) == MOST_CONNECTIONS:
            raise connection.error(f"there are more than the limit of {MOST_CONNECTIONS:,}")
        pins = [self._pin(connection, end, system) for end in ("start", "end")]
        sources = [pin for pin in pins if self._is_source(pin, system)]
        if len(sources) != 1:
            both = f"{pins[0].terminal()} and {pins[1].terminal()}"
            role = "give" if sources else "take"
            raise connection.error(f"{both} both {role} a value; join an output to an input")
        start, end = pins if pins[0] is sources[0] else reversed(pins)
        for other in self._routes_into[end.connector]:
            if not (end.indices and other.end.indices) or end == other.end:
                raise connection.error(
                    f"{end.terminal()} has two sources, {other.start.terminal()} and "
                    f"{start.terminal()}; keep one"
                )
        transform = connection.transform(self._connector(end).unit)
        chain = TransformChain(self._connector(start).unit, (transform,), self._units)
        self._routes_into[end.connector].append(_Route(start, end, chain, connection.place))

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

    def _ways(self, route: _Route) -> Iterator[_Route]:
        """`route`, taken back through the connectors of systems as far as connections lead."""
        if len(route.chain.transforms) > _LONGEST_ROUTE:
            raise UserError(
                f"{route.place}: Connection: {route.start.terminal()} is fed by a ring of "
                "connectors, with no component in it; connect it to an output"
            )
        extended = [
            _joined(each, route) for each in self._routes_into.get(route.start.connector, ())
        ]
        if not any(extended):
            yield route
        for longer in filter(None, extended):
            yield from self._ways(longer)

    def _bind(self) -> Iterator[str]:
        """Give each component its bindings. Yields a note on those that are for none."""
        bound: dict[str, dict[str, Binding]] = defaultdict(dict)
        unused = dict(self._bindings)
        for name, binding in self._bindings.items():
            if terminal := find_terminal(name, self._components):
                bound[terminal.component][terminal.variable] = binding
                del unused[name]
        for connector, routes in self._routes_into.items():
            for route in routes if connector.component in self._components else ():
                for name, target, binding in self._bindings_along(route):
                    bound[target.component][target.variable] = binding
                    unused.pop(name, None)
        for name, bindings in bound.items():
            self._components[name] = replace(self._components[name], bindings=bindings)
        for name, binding in unused.items():
            yield f"{binding.place}: '{name}' reaches no component, so it is not applied"

    def _bindings_along(self, route: _Route) -> Iterator[tuple[str, Terminal, Binding]]:
        """Those of systems' connectors that `route` leads from. The outermost comes last."""
        connector = route.start.connector
        if connector.component in self._components:
            return
        if binding := self._bindings.get(str(connector)):
            if route.start.indices:
                raise UserError(
                    f"{binding.place}: a value for the connector {connector}, of which only "
                    "elements are connected, is not supported; bind it in the components"
                )
            *transforms, last = binding.chain.transforms
            into_connector = (*transforms, last._replace(unit=route.chain.unit))
            chain = binding.chain._replace(transforms=into_connector).then(route.chain)
            yield str(connector), route.end.terminal(), binding._replace(chain=chain)
        for earlier in self._routes_into.get(connector, ()):
            if longer := _joined(earlier, route):
                yield from self._bindings_along(longer)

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
        unit = next(filter(None, (typed.get("unit") for typed in connector.children())), None)
        connectors[name] = _Connector(kind in _INWARD, unit)
    return connectors


def _joined(first: _Route, second: _Route) -> _Route | None:
    """The two as one, or None if they concern different elements of the connector between them."""
    start, end = first.start, second.end
    given, taken = first.end.indices, second.start.indices
    if given and taken and given != taken:
        return None
    if taken and not given:
        start = start._replace(indices=start.indices + taken)
    if given and not taken:
        end = end._replace(indices=end.indices + given)
    return _Route(start, end, first.chain.then(second.chain), second.place)


def _within(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name
