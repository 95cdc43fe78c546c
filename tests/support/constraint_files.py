"""Compile scenario files in tests, and count their scenarios in plain Python."""

from itertools import pairwise

import yaml

from slfvflow.scenarios.constraints.compiler import compile_file


def write(folder, content):
    """Save a scenario file, given as YAML text or as data."""
    path = folder / "scenarios.yaml"
    text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
    path.write_text(text, encoding="utf-8")
    return path


def transitions(automaton):
    """For each state, a dict from input code to next state."""
    offsets, inputs, targets = (array.tolist() for array in automaton)
    return [
        dict(zip(inputs[start:end], targets[start:end], strict=True))
        for start, end in pairwise(offsets)
    ]


def count(automaton, horizon):
    table, ways = transitions(automaton), {0: 1}
    for _ in range(horizon):
        reached = {}
        for state, number in ways.items():
            for target in table[state].values():
                reached[target] = reached.get(target, 0) + number
        ways = reached
    return sum(ways.values())


def count_in(folder, content, horizon):
    return count(compile_file(write(folder, content))[1], horizon)
