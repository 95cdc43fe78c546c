"""What the numbers in a scenario mean."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

Value = bool | int | float | str

_PLAIN_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(\.[0-9]{1,30})?")


@dataclass(frozen=True)
class InputSpace:
    """The ordered values that the parameters and inputs can take together.

    A scenario is a sequence of codes, and `values[code]` holds one value for each of `names`.
    """

    names: tuple[str, ...]
    values: tuple[tuple[Value, ...], ...]
    parameters: tuple[str, ...] = ()
    """The first few of `names`, which keep one value through a scenario: its *parameter set*."""
    ramps: tuple[str, ...] = ()
    """The inputs that move linearly over a step, from their values in the step before."""
    units: dict[str, str] = field(default_factory=dict, hash=False)
    """The unit in which the values of a name are written, where a table gives one.

    In a long table a name is its column's whole title, such as `speed [km/h]`. See `plain_name`.
    """
    steady: tuple[str, ...] = ()
    """The inputs of a table that no scenario changes, so that they may be meant as parameters."""
    resting: dict[str, Value] = field(default_factory=dict, hash=False)
    """The value of every input before step 0, where a scenario file or a table declares them."""
    definitions: dict[str, str] = field(default_factory=dict, hash=False)
    """Those that a table has brought from the scenario file that it was written from."""

    def resting_at_first_values(self) -> "InputSpace":
        """As the inputs of a scenario file do."""
        first = self.assignment(0)
        return replace(self, resting={n: first[n] for n in self.names if n not in self.parameters})

    def plain_name(self, name: str) -> str:
        """`name` without the unit that it ends in: `speed` for `speed [km/h]`."""
        if name not in self.units:
            return name
        unit = re.escape(self.units[name])
        ending = rf" ?[(\[] *(in )?{unit} *[)\]]$|(, ?| in | / ){unit}$"
        return re.sub(ending, "", name)

    def assignment(self, code: int) -> dict[str, Value]:
        return dict(zip(self.names, self.values[code], strict=True))

    def parameter_set(self, code: int) -> tuple[Value, ...]:
        return self.values[code][: len(self.parameters)]

    def column(self, name: str) -> list[Value]:
        """The value of one name under each code."""
        position = self.names.index(name)
        return [row[position] for row in self.values]

    def describe(self, code: int) -> str:
        return " ".join(f"{name}={spell(value)}" for name, value in self.assignment(code).items())

    def moves(self, ramp_from: int, code: int) -> bool:
        """Whether a step with `code` is a ramp, after one with `ramp_from`."""
        return any(self.values[ramp_from][n] != self.values[code][n] for n in self._ramped.values())

    def ramped(self, ramp_from: int, code: int, left: float) -> dict[str, float]:
        """The values of the ramps when the share `left` of the step is still to come."""
        start, end = self.values[ramp_from], self.values[code]
        return {
            name: float(end[n]) + (float(start[n]) - float(end[n])) * left
            for name, n in self._ramped.items()
        }

    def during(self, ramp_from: int, code: int, part: int, parts: int) -> dict[str, Value]:
        """All the values, with the ramps where they are after that part of the step."""
        return {**self.assignment(code), **self.ramped(ramp_from, code, share_left(part, parts))}

    @cached_property
    def _ramped(self) -> dict[str, int]:
        return {name: self.names.index(name) for name in self.ramps}


def share_left(part: int, parts: int) -> float:
    """Of a step that has `parts` equal parts, after the part of that number in the scenario."""
    return (parts - 1 - part % parts) / parts


def why_never_equal(one: Iterable[object], other: Iterable[object]) -> str | None:
    """Why two things with these values are not to be compared: one has "1" where the other has 1.

    Where either has both, the two are meant to differ.
    """
    sides = set(one), set(other)
    for side, other_side in sides, sides[::-1]:
        for text in sorted(each for each in side - other_side if isinstance(each, str)):
            if _PLAIN_NUMBER.fullmatch(text) and Fraction(text) in other_side - side:
                return (
                    f"the text '{text}' never equals the number {text}; write both with quotes, "
                    "or both without"
                )
    return None


def spell(value: Value) -> str:
    """`value` as a user would write it in YAML or CSV."""
    return str(value).lower() if isinstance(value, bool) else str(value)
