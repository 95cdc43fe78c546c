"""The empty column whose title says what the other columns of a written table cannot show.

A title such as `slfvflow: {parameters: [mass]}` leaves the file an ordinary table, whose other
columns keep their names and places, and it survives a spreadsheet and any order of the rows.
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
    exact: list[str] = []
    """Columns in which each cell has the type that it is written in, and text may be quoted."""
    units: dict[str, str] = {}
    """In place of what a title seems to give. "" stands for none."""
    names: dict[str, str] = {}
    """Of the inputs whose names cannot be titles."""
    unused: dict[str, list[str]] = {}
    """Text that an input has in no row, but that a property may name. Its column is exact."""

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
        stated = self.model_dump(exclude_defaults=True)
        text = yaml.dump(
            stated, None, _OneLine, default_flow_style=True, width=math.inf, allow_unicode=True
        )
        return f"{PREFIX} {text.strip()}"

    def columns(self) -> list[str]:
        return [*self.parameters, *self.exact, *self.units, *self.names, *self.unused]


class _OneLine(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Only double quotes spell out a line break."""
        style = None if text.isprintable() else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_OneLine.add_representer(str, _OneLine.represent_text)
