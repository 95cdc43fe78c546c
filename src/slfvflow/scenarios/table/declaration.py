"""A column of metadata, with a title such as `slfvflow: {parameters: [mass]}` and empty cells.

It leaves the file an ordinary table, whose other columns keep their names and places, and it
survives a spreadsheet and any order of the rows.
"""

import math

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

PREFIX = "slfvflow:"
_MOST_CHARACTERS = 100_000


class Declaration(BaseModel):
    """Columns are given by their titles."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    parameters: list[str] = []
    inputs: list[str] = []
    """Columns that are no parameters, though no scenario here changes them."""
    exact: list[str] = []
    """Columns in which each cell has the type that it is written in, and text may be quoted."""
    units: dict[str, str] = {}
    """In place of what a title seems to give. "" stands for none."""
    names: dict[str, str] = {}
    """The real name of an input, by its column: one called `horizon` needs another title."""
    unused: dict[str, list[str]] = {}
    """Text that an input has in no row, but that a property may name. Its column is exact."""
    before: dict[str, str] = {}
    """The value of every input before step 0, written as a cell of an exact column is."""
    definitions: dict[str, str] = {}
    """Those of the scenario file that the table was written from, for properties to use."""

    @classmethod
    def read(cls, title: str) -> "Declaration":
        """Raises ValueError."""
        if len(title) > _MOST_CHARACTERS:
            raise ValueError(f"a title is longer than the limit of {_MOST_CHARACTERS:,} characters")
        try:
            # The base loader makes nothing but text, lists and maps.
            return cls.model_validate(yaml.load(title.removeprefix(PREFIX), yaml.BaseLoader))
        except (yaml.YAMLError, ValidationError, RecursionError):
            raise ValueError(
                f"the title that starts with '{PREFIX}' should be like "
                f"'{PREFIX} {{parameters: [mass], exact: [gear], units: {{speed: km/h}}}}'"
            ) from None

    def title(self) -> str:
        stated = dict(sorted(self.model_dump(exclude_defaults=True).items()))
        text = yaml.dump(
            stated,
            None,
            _OneLine,
            default_flow_style=True,
            width=math.inf,
            allow_unicode=True,
            sort_keys=False,  # The order of definitions matters.
        )
        return f"{PREFIX} {text.strip()}"

    def columns(self) -> list[str]:
        listed = [*self.parameters, *self.inputs, *self.exact]
        return [*listed, *self.units, *self.names, *self.unused, *self.before]

    @property
    def is_needed(self) -> bool:
        return bool(self.columns() or self.definitions)


class _OneLine(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Only double quotes spell out a line break."""
        style = None if text.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_OneLine.add_representer(str, _OneLine.represent_text)
