"""Repeat an automaton for each value of the parameters that no constraint reads."""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np

from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.constraints.budget import MOST_FINAL_MOVES, TooLargeError


def with_free_parameters(
    automaton: Automaton, sizes: Mapping[str, int], free: Sequence[str]
) -> Automaton:
    """`sizes` has the number of values of each parameter and input, in the order of the codes.

    The codes of `automaton` leave out those that are `free`. The result has a new first state,
    whose moves choose the copy to go on in.
    """
    copies = prod(sizes[name] for name in free)
    if copies == 1:
        return automaton
    offsets, inputs, targets = automaton
    if copies * len(inputs) > MOST_FINAL_MOVES:
        raise TooLargeError(f"{MOST_FINAL_MOVES:,} moves by single input values")
    axes = [name for name, size in sizes.items() if size > 1]  # numpy allows only 64
    by_axis = np.arange(prod(sizes.values()), dtype=np.int32).reshape([sizes[n] for n in axes])
    free_first = sorted(range(len(axes)), key=lambda axis: axes[axis] not in free)
    codes = by_axis.transpose(free_first).reshape(copies, -1)[:, inputs]
    reached = targets + 1 + (len(offsets) - 1) * np.arange(copies, dtype=np.int32)[:, None]

    first_codes, first_reached = (table[:, : offsets[1]].ravel() for table in (codes, reached))
    ascending = np.argsort(first_codes)
    degrees = np.append(len(first_codes), np.tile(np.diff(offsets), copies))
    return Automaton(
        np.append(0, degrees.cumsum()),
        np.append(first_codes[ascending], codes),
        np.append(first_reached[ascending], reached),
    )
