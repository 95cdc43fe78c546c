"""Compile a scenario file to the smallest automaton that generates its scenarios."""

import logging
from itertools import product
from pathlib import Path

import numpy as np

from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.constraints.budget import TooLargeError
from slfvflow.scenarios.constraints.expressions import combinations
from slfvflow.scenarios.constraints.free_parameters import with_free_parameters
from slfvflow.scenarios.constraints.reader import Specification, read_specification
from slfvflow.scenarios.inputs import InputSpace, spell
from slfvflow.support.arrays import Ints

_MOST_NAMED = 8


def compile_file(
    path: Path, quantum: float | None = None, horizon: int | None = None
) -> tuple[InputSpace, Automaton]:
    """The file's inputs, and the product of its constraints, pruned of dead ends.

    `horizon` serves only to warn of values that cannot come so soon.
    """
    specification = read_specification(path, quantum)
    inputs = specification.inputs
    space = InputSpace(tuple(inputs), tuple(product(*inputs.values())), specification.parameters)
    sizes = {name: len(values) for name, values in inputs.items()}
    try:
        automaton = with_free_parameters(_composed(specification), sizes, specification.free)
    except TooLargeError as limit:
        cause = f"over all parameter sets, the constraints pass the limit of {limit}"
        raise specification.document.error(("parameters",), cause) from None
    if specification.constraints and (unused := unused_values(space, automaton, horizon)):
        listed = ", ".join(unused[:_MOST_NAMED])
        if len(unused) > _MOST_NAMED:
            listed += ", ..."
        if unused != unused_values(space, automaton):
            listed += f" within the horizon of {horizon:,} steps"
        logging.getLogger(__name__).warning("%s: warning: no scenario has %s", path, listed)
    return space, automaton


def _composed(specification: Specification) -> Automaton:
    if not specification.constraints:
        codes = np.arange(combinations(specification.symbols), dtype=np.int32)
        return Automaton(np.array([0, len(codes)], np.int64), codes, np.zeros_like(codes))
    from slfvflow.scenarios.constraints.composition import Composer  # It is slow to import.

    return Composer(specification).compose()


def unused_values(space: InputSpace, automaton: Automaton, horizon: int | None = None) -> list[str]:
    """Each declared `input=value` that the constraints rule out at every step."""
    codes = automaton.inputs if horizon is None else _codes_within(automaton, horizon)
    used = [space.values[code] for code in np.flatnonzero(np.bincount(codes))]
    unused = []
    for n, name in enumerate(space.names):
        declared, seen = dict.fromkeys(each[n] for each in space.values), {each[n] for each in used}
        unused += [f"{name}={spell(value)}" for value in declared if value not in seen]
    return unused


def _codes_within(automaton: Automaton, horizon: int) -> Ints:
    """Those of the moves from each state that a scenario reaches before its last step."""
    offsets, codes, targets = automaton
    is_reached = np.zeros(len(offsets) - 1, np.bool_)
    frontier = np.array([0])
    for _ in range(horizon):
        is_reached[frontier] = True
        counts = offsets[frontier + 1] - offsets[frontier]
        # The ranges of moves of the frontier's states, end to end.
        shifts = offsets[frontier + 1] - counts.cumsum()
        moves = np.repeat(shifts, counts) + np.arange(counts.sum())
        frontier = np.unique(targets[moves])
        if not len(frontier := frontier[~is_reached[frontier]]):
            break
    return codes[np.repeat(is_reached, np.diff(offsets))]
