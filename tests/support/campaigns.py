"""Random scenario sets, and a plain interpreter of campaigns that shares nothing with slfvflow."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from hypothesis import strategies as st

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.slice import Slice, Suffixes

RUN, STORE, LOAD, FREE, OUTPUT = range(5)
INPUTS = InputSpace(("u",), ((0,), (1,), (2,)))


@st.composite
def scenario_sets(draw, most=24):
    """Sorted, distinct tuples. Most share a prefix with another, and some are a prefix."""
    horizon, ragged = draw(st.integers(1, 9)), draw(st.booleans())
    scenarios = []
    for _ in range(draw(st.integers(1, most))):
        length = draw(st.integers(1, horizon)) if ragged else horizon
        stem = draw(st.sampled_from(scenarios or [()]))[: draw(st.integers(0, length))]
        missing = length - len(stem)
        tail = draw(st.lists(st.integers(0, 2), min_size=missing, max_size=missing))
        scenarios.append(stem + tuple(tail))
    return sorted(set(scenarios))


@st.composite
def ordered_sets(draw, most=24):
    scenarios = draw(scenario_sets(most))
    return scenarios, np.array(draw(st.permutations(range(len(scenarios)))), np.int32)


def prefixes(scenarios):
    return {scenario[:n] for scenario in scenarios for n in range(1, len(scenario) + 1)}


def shared(a, b):
    return next(
        (n for n, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), min(len(a), len(b))
    )


def fork_prefixes(scenarios):
    return {a[: shared(a, b)] for a in scenarios for b in scenarios if a != b}


def suffixes_of(scenarios):
    offsets, starts, inputs = [0], [], []
    for previous, scenario in zip([(), *scenarios], scenarios, strict=False):
        step = shared(previous, scenario)
        for code, run in groupby(scenario[step:]):
            starts.append(step)
            inputs.append(code)
            step += len(list(run))
        offsets.append(len(starts))
    horizons = np.array([len(scenario) for scenario in scenarios], np.int32)
    return Suffixes(
        horizons, np.array(offsets), np.array(starts, np.int32), np.array(inputs, np.int32)
    )


def slice_of(scenarios, labels=None):
    return Slice(
        INPUTS, suffixes_of(scenarios), range(len(scenarios)) if labels is None else labels
    )


def as_lists(suffixes):
    return [column.tolist() for column in suffixes]


def commands_of(blocks):
    return [command for block in blocks for command in block.commands()]


@dataclass
class Played:
    outputs: list = field(default_factory=list)
    events: list = field(default_factory=list)
    steps: int = 0
    stores: int = 0
    peak: int = 0


def play(commands):
    """Raises KeyError where a simulator would report an error."""
    played, current, memory = Played(), (), {}
    for opcode, operand, steps in commands:
        if opcode == RUN:
            current += (operand,) * steps
            played.steps += steps
        elif opcode == STORE:
            if operand in memory:
                raise KeyError(operand)
            memory[operand] = current
            played.stores += 1
            played.peak = max(played.peak, len(memory))
            played.events.append(("store", current))
        elif opcode == LOAD:
            current = memory[operand]
            played.events.append(("load", current))
        elif opcode == FREE:
            played.events.append(("free", memory.pop(operand)))
        else:
            played.outputs.append((operand, current))
    return played
