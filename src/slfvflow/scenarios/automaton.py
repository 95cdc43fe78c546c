"""The finite automaton that a file of constraints compiles to."""

from typing import NamedTuple

from slfvflow.support.arrays import Ints, Longs


class Automaton(NamedTuple):
    """A deterministic automaton over input codes. It starts in state 0 and has no dead ends.

    The moves of state `s` are `offsets[s]` up to `offsets[s + 1]`, in ascending order of input.
    """

    offsets: Longs
    inputs: Ints
    targets: Ints
