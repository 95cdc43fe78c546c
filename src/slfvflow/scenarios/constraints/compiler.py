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

_MOST_NAMED = 8


def compile_file(path: Path, quantum: float | None = None) -> tuple[InputSpace, Automaton]:
    """The file's inputs, and the product of its constraints, pruned of dead ends."""
    specification = read_specification(path, quantum)
    inputs = specification.inputs
    space = InputSpace(tuple(inputs), tuple(product(*inputs.values())), specification.parameters)
    sizes = {name: len(values) for name, values in inputs.items()}
    try:
        automaton = with_free_parameters(_composed(specification), sizes, specification.free)
    except TooLargeError as limit:
        cause = f"over all parameter sets, the constraints pass the limit of {limit}"
        raise specification.document.error(("parameters",), cause) from None
    if specification.constraints and (unused := unused_values(space, automaton)):
        listed = ", ".join(unused[:_MOST_NAMED])
        if len(unused) > _MOST_NAMED:
            listed += ", ..."
        logging.getLogger(__name__).warning("%s: warning: no scenario has %s", path, listed)
    return space, automaton


def _composed(specification: Specification) -> Automaton:
    if not specification.constraints:
        codes = np.arange(combinations(specification.symbols), dtype=np.int32)
        return Automaton(np.array([0, len(codes)], np.int64), codes, np.zeros_like(codes))
    from slfvflow.scenarios.constraints.composition import Composer  # It is slow to import.

    return Composer(specification).compose()


def unused_values(space: InputSpace, automaton: Automaton) -> list[str]:
    """Each declared `input=value` that the constraints rule out at every step."""
    used = [space.values[code] for code in np.flatnonzero(np.bincount(automaton.inputs))]
    unused = []
    for n, name in enumerate(space.names):
        declared, seen = dict.fromkeys(each[n] for each in space.values), {each[n] for each in used}
        unused += [f"{name}={spell(value)}" for value in declared if value not in seen]
    return unused
