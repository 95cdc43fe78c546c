"""Wide inputs, long ranges, and what happens past the limits."""

from math import comb

import pytest
from support.constraint_files import count, count_in, write

from slfvflow.scenarios.constraints import budget as limits
from slfvflow.scenarios.constraints import composition, conflict, product
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.support.errors import UserError

PAIR = {"a": [False, True], "b": [False, True]}


def test_thousands_of_input_values(tmp_path):
    inputs = {"level": "0 to 299", "gain": "1 to 20"}
    constraints = {
        "spikes are rare": {"recurs": "level >= 290", "every": "at least 10"},
        "low gain in spikes": {"only": "level >= 290", "while": "gain <= 2"},
    }
    space, automaton = compile_file(write(tmp_path, {"inputs": inputs, "constraints": constraints}))
    assert space.assignment(5999) == {"level": 299, "gain": 20}
    calm, spike = 290 * 20, 10 * 2
    assert count(automaton, 10) == calm**10 + 10 * spike * calm**9


def test_ranges_of_thousands_of_steps(tmp_path):
    constraints = {
        "beat": {"recurs": "a", "first": 0, "every": "3000 to 3009"},
        "echo": {"when": "a", "then_next": "b", "after": "2000 to 2499"},
        "in turn": {"alternate": ["a", "b"]},
    }
    _, automaton = compile_file(write(tmp_path, {"inputs": PAIR, "constraints": constraints}))
    assert [count(automaton, steps) for steps in (2000, 2500, 3010)] == [1, 500, 5000]
    assert len(automaton.offsets) - 1 == 3009 + 499


def test_a_long_delay_is_small_when_its_trigger_is_rare(tmp_path):
    constraints = {
        "echo": {"when": "a", "then": "b", "after": 1000},
        "once": {"occurs": "a", "at_most": 1},
    }
    steps = 1001
    without_a, a_first, a_later = 2**steps, 2 ** (steps - 1), 1000 * 2**steps
    found = count_in(tmp_path, {"inputs": PAIR, "constraints": constraints}, steps)
    assert found == without_a + a_first + a_later


def test_inputs_that_no_constraint_links(tmp_path):
    constraints = {name: {"occurs": name, "at_most": 2} for name in PAIR}
    inputs = PAIR | {"free": [1, 2, 3]}
    found = count_in(tmp_path, {"inputs": inputs, "constraints": constraints}, 9)
    assert found == (1 + 9 + comb(9, 2)) ** 2 * 3**9


@pytest.mark.parametrize(
    ("module", "limit", "unit"),
    [
        (product, "MOST_STATES", "states"),
        (product, "MOST_MOVES", "moves"),
        (limits, "MOST_OPERATIONS", "operations"),
        (composition, "MOST_FINAL_MOVES", "moves by single input values"),
    ],
)
def test_each_limit_names_the_largest_constraint_first(tmp_path, monkeypatch, module, limit, unit):
    monkeypatch.setattr(module, limit, 1000)
    constraints = {
        "stateless": {"never": "a and b"},
        "small": {"holds": "b", "for": "at most 2"},
        "echo": {"when": "a", "then": "b", "after": 14},
    }
    with pytest.raises(UserError, match=f"limit of 1,000 {unit}") as error:
        compile_file(write(tmp_path, {"inputs": PAIR, "constraints": constraints}))
    assert [line.split("'")[1] for line in str(error.value).splitlines()[1:]] == ["echo", "small"]


def test_an_explosion_meets_the_real_limits(tmp_path):
    constraints = {
        "beat": {"recurs": "a", "first": 0, "every": 1009},
        "other beat": {"recurs": "b", "first": 0, "every": 1013},
    }
    with pytest.raises(UserError, match=r"(?s)500,000 states.*'beat' \(line 9\): 1,009 states"):
        compile_file(write(tmp_path, {"inputs": PAIR, "constraints": constraints}))


CLASH = {
    "echo": {"when": "a", "then": "b", "after": 100},
    "often": {"recurs": "a", "every": "at most 3"},
    "bystander": {"never": "a and b"},
    "seldom": {"recurs": "a", "every": "at least 4"},
}


def test_a_conflict_is_minimal_even_if_the_rest_would_explode(tmp_path):
    with pytest.raises(UserError, match="without any one, the rest can") as error:
        compile_file(write(tmp_path, {"inputs": PAIR, "constraints": CLASH}))
    assert [line.split("'")[1] for line in str(error.value).splitlines()[1:]] == ["often", "seldom"]


def test_a_conflict_not_shown_to_be_minimal_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(conflict, "MOST_STATES", 1)
    with pytest.raises(UserError, match=r"(?s)fewer may conflict.*often.*seldom"):
        compile_file(write(tmp_path, {"inputs": PAIR, "constraints": CLASH}))
