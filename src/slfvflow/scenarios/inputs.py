"""What the numbers in a scenario mean."""

from dataclasses import dataclass
from typing import Any, Self

Value = bool | int | float | str


@dataclass(frozen=True)
class InputSpace:
    """The ordered values that the inputs can take together.

    A scenario is a sequence of codes, and `values[code]` holds one value for each of `names`.
    """

    names: tuple[str, ...]
    values: tuple[tuple[Value, ...], ...]

    def assignment(self, code: int) -> dict[str, Value]:
        return dict(zip(self.names, self.values[code], strict=True))

    def describe(self, code: int) -> str:
        return " ".join(f"{name}={spell(value)}" for name, value in self.assignment(code).items())

    def to_json(self) -> dict[str, Any]:
        return {"names": self.names, "values": self.values}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(tuple(data["names"]), tuple(map(tuple, data["values"])))


def spell(value: Value) -> str:
    """`value` as a user would write it in YAML or CSV."""
    return str(value).lower() if isinstance(value, bool) else str(value)
