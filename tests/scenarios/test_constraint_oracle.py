"""Random small files against the documented meaning of each pattern, by brute force."""

import re
from itertools import product
from random import Random

import pytest
from support.constraint_files import transitions, write
from support.constraint_oracle import INPUTS, PATTERNS

from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.support.errors import UserError

STEPS = [dict(zip(INPUTS, values, strict=True)) for values in product(*INPUTS.values())]
FOR_EVER = 16
"""No dead end of these small constraints is as many steps long."""


def keeps(meanings, history):
    return all(meaning(history) for meaning in meanings)


def can_continue(meanings, history, steps=FOR_EVER):
    longer = ([*history, step] for step in STEPS)
    return steps == 0 or any(
        keeps(meanings, each) and can_continue(meanings, each, steps - 1) for each in longer
    )


def check_moves(meanings, moves, history):
    """A move is missing only if it breaks a constraint, or leads to a dead end."""
    assert moves, history
    assert list(moves) == sorted(moves)
    for code, step in enumerate(STEPS):
        longer = [*history, step]
        if code in moves:
            assert keeps(meanings, longer), longer
        else:
            assert not (keeps(meanings, longer) and can_continue(meanings, longer)), longer


def check_scenarios(meanings, table, random):
    """Every prefix of up to three steps, and some long ones."""
    level = [(0, [])]
    for depth in range(14):
        for state, history in level:
            check_moves(meanings, table[state], history)
        level = [
            (target, [*history, STEPS[code]])
            for state, history in level
            for code, target in table[state].items()
        ]
        if depth >= 2:
            level = random.sample(level, min(len(level), 6))


def check_minimal(table):
    reached, blocks = {0}, [0] * len(table)
    while more := {target for state in reached for target in table[state].values()} - reached:
        reached |= more
    while True:
        futures = [tuple((code, blocks[to]) for code, to in moves.items()) for moves in table]
        numbers = {future: n for n, future in enumerate(set(futures))}
        settled = len(numbers) == len(set(blocks))
        blocks = [numbers[future] for future in futures]
        if settled:
            break
    assert len(reached) == len(set(blocks)) == len(table)


def check_conflict(meanings, message):
    assert "no scenario exists" in message
    named = [meanings[int(n)] for n in re.findall(r"\brule(\d)", message)]
    assert not can_continue(named, [])
    for n in range(len(named)):
        assert can_continue(named[:n] + named[n + 1 :], [])


def check_file(folder, patterns, random):
    written, meanings = zip(*(pattern(random) for pattern in patterns), strict=True)
    constraints = {f"rule{n}": constraint for n, constraint in enumerate(written)}
    try:
        space, automaton = compile_file(
            write(folder, {"inputs": INPUTS, "constraints": constraints})
        )
    except UserError as error:
        check_conflict(meanings, str(error))
        return "empty"
    assert [space.assignment(code) for code in range(len(space.values))] == STEPS
    check_scenarios(meanings, transitions(automaton), random)
    check_minimal(transitions(automaton))
    return "compiled"


@pytest.mark.parametrize("pattern", PATTERNS)
def test_each_pattern_means_what_the_manual_says(tmp_path, pattern):
    results = [check_file(tmp_path, [pattern], Random(seed)) for seed in range(25)]
    assert "compiled" in results


def test_patterns_together(tmp_path):
    randoms = map(Random, range(100))
    results = [check_file(tmp_path, r.choices(PATTERNS, k=r.randint(2, 4)), r) for r in randoms]
    assert results.count("empty") >= 10
    assert results.count("compiled") >= 50
