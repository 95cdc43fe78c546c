"""A system as its driver sees it, whether the config or an SSP file describes it.

Nested systems are flattened: a component's name is its whole path, such as `drive.motor`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from slfvflow.support.errors import UserError, suggest

MOST_COMPONENTS = 1000
MOST_CONNECTIONS = 100_000


class Terminal(NamedTuple):
    """A variable of a component. A connector of the outermost system has no component."""

    component: str
    variable: str

    def __str__(self) -> str:
        return f"{self.component}.{self.variable}" if self.component else self.variable


class DefinedUnit(NamedTuple):
    """One that an SSP file defines, with the fields that FMPy gives to an FMU's."""

    name: str
    baseUnit: Any
    displayUnits: tuple[()] = ()


class Transform(NamedTuple):
    """What is done to a value on one connection: into `unit`, then `factor * value + offset`."""

    unit: str | None = None
    converts: bool = True
    """If not, the value is taken to be in `unit` as it is."""
    factor: float = 1.0
    offset: float = 0.0


class TransformChain(NamedTuple):
    """All that is to happen to a value between two places, with the units that a file declares."""

    unit: str | None = None
    transforms: tuple[Transform, ...] = (Transform(),)
    definitions: tuple[DefinedUnit, ...] = ()

    def then(self, later: "TransformChain") -> "TransformChain":
        is_same_file = self.definitions is later.definitions
        definitions = self.definitions if is_same_file else self.definitions + later.definitions
        return TransformChain(self.unit, self.transforms + later.transforms, definitions)

    def ending_in(self, unit: str | None) -> "TransformChain":
        *earlier, last = self.transforms
        return self._replace(transforms=(*earlier, last._replace(unit=unit)))

    @property
    def unit_on_arrival(self) -> str | None:
        """The last that is declared, unless it may no longer hold."""
        if self.is_transformed or not all(each.converts for each in self.transforms):
            return None
        units = [self.unit, *(each.unit for each in self.transforms)]
        return next(filter(None, reversed(units)), None)

    @property
    def is_transformed(self) -> bool:
        return any((transform.factor, transform.offset) != (1, 0) for transform in self.transforms)


class Connection(NamedTuple):
    source: Terminal
    target: Terminal
    place: str
    """Where it is written."""
    chain: TransformChain = TransformChain()

    def __str__(self) -> str:
        return f"{self.source} -> {self.target}"

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.place}: {self}: {cause}")


class Binding(NamedTuple):
    """A value from an SSP file, for a variable that the component may or may not have."""

    value: Any
    place: str
    chain: TransformChain = TransformChain()


@dataclass(frozen=True)
class Component:
    name: str
    file: Path
    """An FMU, a folder of its sources, an archive that holds it, or a Python file."""
    place: str
    member: str | None = None
    """The FMU's name within `file`, if that is an archive of several."""
    class_name: str | None = None
    """None for an FMU."""
    parameters: dict[str, Any] = field(default_factory=dict)
    bindings: dict[str, Binding] = field(default_factory=dict)
    step: float | None = None
    interface: str | None = None
    """`CoSimulation` or `ModelExchange`, if the FMU must be run as that."""
    connector_units: dict[str, str] = field(default_factory=dict)
    """By variable. One that has no unit of its own takes that of its connector."""
    unit_definitions: tuple[DefinedUnit, ...] = ()

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"{self.file / (self.member or '')} (component {self.name})"


@dataclass(frozen=True)
class SystemStructure:
    components: dict[str, Component]
    """In the order of their names, so that the order in which they were written decides nothing."""
    connections: list[Connection]
    files: list[Path] = field(default_factory=list)
    """Those that describe it, besides the config."""
    inlets: list[Connection] = field(default_factory=list)
    """From the connectors of an SSP file's outermost system."""
    outlets: list[Connection] = field(default_factory=list)
    """To those."""
    connectors: frozenset[str] = frozenset()
    """The whole names of an SSP file's connectors, connected or not."""
    step: float | None = None
    start_time: float | None = None
    stop_time: float | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def fmus(self) -> list[Component]:
        return [each for each in self.components.values() if not each.class_name]


def find_terminal(name: str, components: Iterable[str]) -> Terminal | None:
    """Split `component.variable`, or None. At most one of `components` can start the name."""
    owner = next((each for each in components if name.startswith(f"{each}.")), None)
    return Terminal(owner, name.removeprefix(f"{owner}.")) if owner else None


def why_no_terminal(name: str, components: Iterable[str]) -> str:
    names, (owner, dot, _) = list(components), name.partition(".")
    if not dot:
        return f"'{name}' names no component; write it as component.variable: {names[0]}.{name}"
    if inner := [each for each in names if each.startswith(f"{owner}.")]:
        return f"'{owner}' is a nested system; name a variable of a component, such as {inner[0]}"
    return f"there is no component '{owner}'; {suggest(owner, names)}"
