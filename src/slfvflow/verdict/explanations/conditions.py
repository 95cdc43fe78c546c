"""What can be asked of a whole scenario. A pattern is a few such conditions that hold together."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

from slfvflow.support.arrays import Bools, Ints
from slfvflow.verdict.explanations.screening import Bits


class Condition(Hashable, Protocol):
    @property
    def size(self) -> int:
        """How many values it names. Of two that match alike, the smaller is shown."""

    @property
    def question(self) -> Hashable:
        """What it asks, without its bounds."""

    def matches(self, steps: Ints) -> Bools:
        """`steps` is `[scenario, step]`."""

    def words(self, quantum: float) -> str: ...

    def formula(self, quantum: float) -> str:
        """A step is named by the time of its end, at which there is always a sample."""


class Candidates(NamedTuple):
    """Conditions, each with the bits of the drawn scenarios that meet it."""

    conditions: Sequence[Condition]
    bits: Bits


class Shortlist(NamedTuple):
    """The most promising conditions of a family that is too large to be searched whole."""

    groups: list[Candidates]
    tried: int
    """The size of the family, which is what the test of chance must allow for."""


def seconds(steps: int, quantum: float) -> str:
    return f"{steps * quantum:.12g}"
