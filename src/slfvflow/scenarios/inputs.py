"""What the numbers in a scenario mean."""

from dataclasses import dataclass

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


def spell(value: Value) -> str:
    """`value` as a user would write it in YAML or CSV."""
    return str(value).lower() if isinstance(value, bool) else str(value)
