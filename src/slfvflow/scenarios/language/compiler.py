"""Compile a scenario file to the smallest automaton that generates its scenarios."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from slfvflow.errors import UserError
from slfvflow.scenarios.automaton import Automaton
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.language.conflict import Conflict, find_conflict
from slfvflow.scenarios.language.limits import MOST_FINAL_MOVES, Budget, TooLargeError
from slfvflow.scenarios.language.monitor import Classes, Monitor, OutOfRangeError, common_classes
from slfvflow.scenarios.language.product import Factor, Product
from slfvflow.scenarios.language.reader import Specification, read_specification
from slfvflow.scenarios.language.reduction import live_states, minimise, prune

_MOST_NAMED = 5


def compile_file(path: Path) -> tuple[InputSpace, Automaton]:
    """The file's inputs, and the product of its constraints: pruned of dead ends and minimal."""
    specification = read_specification(path)
    inputs = specification.inputs
    space = InputSpace(tuple(inputs), tuple(product(*inputs.values())))
    return space, _compile(specification, len(space.values))


def _compile(specification: Specification, codes: int) -> Automaton:
    if not specification.constraints:
        every_code = np.arange(codes, dtype=np.int32)
        return Automaton(np.array([0, codes], np.int64), every_code, np.zeros_like(every_code))
    budget = Budget()
    monitors = _monitors(specification, budget)
    classes = common_classes((monitor.classes.of_code for monitor in monitors), codes)
    factors = [Factor(monitor, classes, budget) for monitor in monitors]
    try:
        moves = Product(factors).explore()
        live = live_states(moves)
        if not live[0]:
            raise _empty(specification, find_conflict(factors, budget))
        return _by_code(minimise(prune(moves, live)), classes)
    except TooLargeError as limit:
        raise _too_large(specification, monitors, limit) from None
    except OutOfRangeError as error:
        advice = "widen 'values', cap it with min or max, or forbid the step"
        raise specification.document.error(error.place, f"{error}; {advice}") from None


def _monitors(specification: Specification, budget: Budget) -> list[Monitor]:
    monitors = []
    for constraint in specification.constraints:
        try:
            monitors.append(Monitor(constraint, specification.symbols, budget))
        except TooLargeError as limit:
            cause = f"reads so many combinations of inputs that it passes the limit of {limit}"
            raise specification.document.error(("constraints", constraint.name), cause) from None
    return monitors


def _by_code(moves: csr_array, classes: Classes) -> Automaton:
    """Give each code the moves of its class."""
    if np.bincount(classes.of_code)[moves.indices].sum() > MOST_FINAL_MOVES:
        raise TooLargeError(f"{MOST_FINAL_MOVES:,} moves of the finished generator")
    by_code = moves[:, classes.of_code]
    by_code.sort_indices()
    return Automaton(
        by_code.indptr.astype(np.int64), by_code.indices.astype(np.int32), by_code.data - 1
    )


def _empty(specification: Specification, conflict: Conflict) -> UserError:
    if len(conflict.names) == 1:
        cause = "no scenario exists: no run can keep this constraint for ever"
        return specification.document.error(("constraints", conflict.names[0]), cause)
    listed = "".join(f"\n  {_mention(specification, name)}" for name in conflict.names)
    extent = "without any one of them the rest can" if conflict.is_minimal else "fewer may suffice"
    return UserError(
        f"{specification.document.path}: no scenario exists, "
        f"because these constraints cannot hold together for ever ({extent}):{listed}"
    )


def _too_large(
    specification: Specification, monitors: list[Monitor], limit: TooLargeError
) -> UserError:
    ranked = sorted(monitors, key=lambda monitor: (len(monitor.states), monitor.operations))[::-1]
    drivers = [monitor for monitor in ranked if len(monitor.states) > 1] or ranked
    listed = "".join(
        f"\n  {_mention(specification, monitor.constraint.name)}: {len(monitor.states):,} states, "
        f"{len(monitor.classes.example):,} classes of input"
        for monitor in drivers[:_MOST_NAMED]
    )
    return UserError(
        f"{specification.document.path}: the constraints together pass the limit of {limit}. "
        f"Shorten the ranges of the largest, or make their triggers rarer:{listed}"
    )


def _mention(specification: Specification, name: str) -> str:
    lines = specification.document.lines
    return f"'{name}' (line {lines.get(('constraints', name), lines['constraints',])})"
