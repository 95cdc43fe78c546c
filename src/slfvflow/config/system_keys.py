"""`simulator.system`, where the config itself lists the components and their connections."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from slfvflow.config.document import Section
from slfvflow.config.fields import FilePath, Positive, PythonClass, require_one_of
from slfvflow.config.parameters import Parameters
from slfvflow.config.system_structure import (
    MOST_COMPONENTS,
    MOST_CONNECTIONS,
    Component,
    Connection,
    SystemStructure,
    Terminal,
    find_terminal,
    why_no_terminal,
)

_ARROW = "->"


def _component_name(name: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w{0,99}", name):
        raise ValueError("a component's name has letters, digits and _, and starts with a letter")
    return name


def _checked_connection(text: Any, info: ValidationInfo) -> str:
    ends = [end.strip() for end in text.split(_ARROW)] if isinstance(text, str) else []
    if len(ends) != 2:
        raise ValueError(f"write it as component.output -> component.input, not {text!r:.60}")
    components = info.data.get("components")  # They are missing if they have an error of their own.
    for end in ends:
        if components and not find_terminal(end, components):
            raise ValueError(why_no_terminal(end, components))
    return f" {_ARROW} ".join(ends)


class ComponentConfig(Section):
    """One model of a system. Give `fmu` or `python`."""

    fmu: FilePath | None = None
    """An FMU, or a folder of its C sources to build."""
    python: PythonClass | None = None
    """A Python model, as `file.py:Class`."""
    parameters: Parameters = {}
    """Values set once, before the first step."""
    step: Positive | None = None
    """The seconds between its own steps: a multiple of the communication step, and by default
    equal to it."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        require_one_of(self, "fmu", "python")
        return self

    def component(self, name: str) -> Component:
        file, class_name = self.fmu or Path(), None
        if self.python:
            file_name, _, class_name = self.python.name.rpartition(":")
            file = self.python.with_name(file_name)
        place = f"simulator.system.components.{name}"
        return Component(name, file, place, None, class_name, self.parameters, step=self.step)


class SystemConfig(Section):
    """Several models that advance together."""

    components: Annotated[
        dict[Annotated[str, AfterValidator(_component_name)], ComponentConfig],
        Field(min_length=1, max_length=MOST_COMPONENTS),
    ]
    """For each name, a mapping with `fmu` or `python`, and perhaps `parameters` and `step`."""
    connections: Annotated[
        list[Annotated[str, BeforeValidator(_checked_connection)]],
        Field(max_length=MOST_CONNECTIONS),
    ] = []
    """Each as `component.output -> component.input`."""

    def structure(self) -> SystemStructure:
        components = {name: each.component(name) for name, each in sorted(self.components.items())}
        connections = []
        for number, text in enumerate(self.connections):
            source, target = (Terminal(*end.split(".", 1)) for end in text.split(f" {_ARROW} "))
            place = f"simulator.system.connections[{number}]"
            connections.append(Connection(source, target, place))
        return SystemStructure(components, connections)

    def identity(self, home: Path) -> object:
        """The same wherever the study lies, and in whatever order its parts are written."""
        components = {}
        for name, each in sorted(self.components.items()):
            keys = each.model_dump(mode="json", exclude={"fmu", "python"}, exclude_defaults=True)
            components[name] = [os.path.relpath(each.fmu or each.python or home, home), keys]
        return [components, sorted(self.connections)]
