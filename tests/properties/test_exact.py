"""Arithmetic on inputs, and a scenario file's definitions, against the constraints' own reading."""

import random
from fractions import Fraction
from itertools import product
from math import inf, nan

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from support.monitors import monitor_of

from slfvflow.expressions.parser import ExpressionError
from slfvflow.scenarios.constraints.expressions import OPERATORS, STEP, Expression, Kind, exact
from slfvflow.scenarios.constraints.scope import Scope
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

BIG = 2**53
CHOICES = {
    "u": [0.1, 0.2, 0.3],
    "U": [1 / 3, -2 / 3],
    "id": [BIG + 1, BIG],
    "gear": ["Low", "low", 1, 0.3],
    "TRUE": [False, True],
}
KINDS = {"gear": Kind.NAMED, "TRUE": Kind.CONDITION}
INPUTS = InputSpace(tuple(CHOICES), tuple(product(*CHOICES.values())))
OUTPUTS = ["d0", "D1", "D2", "step", "low", "Gear"]
STEPS = 4


def random_number(draw, depth):
    if not depth:
        return draw(["u", "u", "U", "id", "d0", "0.1", "0.3", "-0.2", "step % 3", f"-{BIG + 1}"])
    a, b = (random_number(draw, draw(range(depth))) for _ in range(2))
    forms = [f"({a} {sign} {b})" for sign in "+--*"]
    forms += [f"({a}) / 3", f"({a}) % 0.1", f"({a}) % -0.7", f"abs({a})", f"previous({a})"]
    forms += [f"min({a}, {b})", f"max({a}, {b})", f"(if TRUE then {a} else {b})"]
    return draw(forms)


def random_condition(draw):
    a, b = random_number(draw, 2), random_number(draw, 1)
    forms = [f"{a} {sign} {b}" for sign in ("<", "<=", "==", "!=")]
    forms += [f"gear == {b}", "gear in [low, 1]", "Low == previous(gear)", "gear == `low`"]
    forms += [f"(if {a} < {b} then gear else low) == previous(gear)", "TRUE != previous(TRUE)"]
    return draw([*forms, f"if {a} > 0 then TRUE else True"])


def value_in_a_constraint(node, names, scenario, step):
    if node.operator == "previous":
        return value_in_a_constraint(node.operands[0], names, scenario, step - 1)
    if node is STEP:
        return max(step, 0)
    if node.operator == "input":
        return exact(INPUTS.assignment(scenario[step] if step >= 0 else 0)[names[node]])
    if node.operator == "constant":
        return node.values[0]
    operands = [value_in_a_constraint(part, names, scenario, step) for part in node.operands]
    return (
        operands[0] in node.values if node.operator == "in" else OPERATORS[node.operator](*operands)
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_definition_means_what_it_does_in_a_constraint(seed):
    draw, tried = random.Random(seed).choice, 0
    inputs = {
        name: Expression("input", KINDS.get(name, Kind.NUMBER), values=tuple(map(exact, values)))
        for name, values in CHOICES.items()
    }
    names = {symbol: name for name, symbol in inputs.items()}
    while tried < 25:
        texts = {"d0": random_number(draw, 1), "low": "u", "d1": random_condition(draw)}
        symbols = dict(inputs)
        try:
            for name, text in texts.items():
                symbols[name] = Scope(dict(symbols)).read(text)
        except ExpressionError:
            continue
        tried += 1
        properties = {f"at {end}": f"always[{end}:{end}](d1)" for end in range(1, STEPS + 1)}
        monitor = monitor_of(properties, OUTPUTS, INPUTS, period=0.5, scenario_definitions=texts)
        for _ in range(12):
            scenario = np.array([draw(range(len(INPUTS.values))) for _ in range(STEPS)], np.int32)
            found = monitor.judge_from_start(scenario, np.full((2 * STEPS, len(OUTPUTS)), nan))
            expected = [
                value_in_a_constraint(symbols["d1"], names, scenario, step) for step in range(STEPS)
            ]
            assert found.holds == expected, (texts, scenario)


def judge(text, y=0.0, ramps=(), period=1, definitions=None, **columns):
    """Of the one scenario that the columns spell."""
    rows = tuple(zip(*columns.values(), strict=True))
    inputs = InputSpace(tuple(columns), rows, ramps=ramps)
    named = {"scenario_definitions": definitions or {}}
    monitor = monitor_of({"p": text}, ["y"], inputs, period=period, **named)
    samples = np.full((round(len(rows) / period), 1), y)
    found = monitor.judge_from_start(np.arange(len(rows), dtype=np.int32), samples)
    return found.robustness[0], found.holds[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u + v <= 0.3", (0, True)),
        ("u + v > 0.3", (0, False)),
        ("u + v < 0.5", (0.2, True)),
        ("(u + v) / u == 3", (0, True)),
        ("0.3 / -u == -3", (0, True)),
        ("0.3 % u < 0.05", (0.05, True)),
        ("pow(u, 2) == 0.01", (0, True)),
        ("step * u + 0.3 == u + v", (0, True)),
        ("u < 0.10000000000000000001", (1e-20, True)),
        ("u / (v - 0.2) > 1", (inf, True)),
        ("min((u - 0.1) / (v - 0.2), 1) < 5", (nan, False)),
        (f"id == {BIG}", (-1, False)),
        (f"-id < -{BIG}", (1, True)),
        (f"-id == -{BIG + 1} and id % 2 == 1", (0, True)),
    ],
)
def test_a_comparison_on_inputs_alone_is_exact(text, expected):
    robustness, holds = judge(text, u=[0.1], v=[0.2], id=[BIG + 1])
    assert_allclose(robustness, expected[0], rtol=1e-15)
    assert holds == expected[1]


def test_many_long_values_of_a_table_are_exact_too():
    values = np.random.default_rng(0).normal(size=300).tolist()
    exact_values = [Fraction(repr(value)) for value in values]
    largest = max(np.abs(np.diff(exact_values)))
    bound = f"{largest * 10**25}e-25"
    assert judge(f"abs(u - previous(u)) <= {bound}", u=values) == (0, True)
    assert judge(f"abs(u - previous(u)) < {bound}", u=values) == (0, False)


def test_a_ramp_is_exact_between_its_ends():
    text = "always[1.5:1.5](u + 0.1 == 0.3) and always[2:2](u - previous(u) == 0.2)"
    assert judge(text, ramps=("u",), period=0.5, u=[0.1, 0.3]) == (0, True)


@pytest.mark.parametrize("side", ["u", "abs(u)", "max(u, 0)", "same"])
def test_a_ramp_is_exact_with_no_arithmetic_on_it(side):
    ramp = {"ramps": ("u",), "period": 0.25, "u": [0, 0.3], "definitions": {"same": "u"}}
    assert judge(f"always({side} != 0.225)", **ramp) == (0, False)
    assert judge(f"always[1.25:1.25]({side} <= 0.075)", **ramp) == (0, True)


def test_the_monitor_tells_which_signals_are_read_as_floats():
    properties = {"exact": "id > 5 and y < u", "floats": "y < twice"}
    named = {"scenario_definitions": {"twice": "id + previous(id)"}}
    found = monitor_of(properties, ["y"], INPUTS, **named).read_as_floats
    assert found == {"exact": {"y", "u"}, "floats": {"y", "id"}}


def test_beside_an_output_a_definition_is_rounded_once_and_the_rest_is_floats():
    assert judge("y == total", 0.3, definitions={"total": "u + v"}, u=[0.1], v=[0.2])[1]
    assert judge("y == same", 2 / 3, definitions={"same": "u + 0.7 - 0.7"}, u=[2 / 3])[1]
    assert judge("y == offset", 1, definitions={"offset": f"id - {BIG}"}, id=[BIG + 1])[1]
    assert judge("y == u + v", 0.1 + 0.2, u=[0.1], v=[0.2])[1]


@pytest.mark.parametrize(
    "text", ["y < id", f"y > -{BIG + 1}", "y < n + 1", "y < n * -3", "y < one_more"]
)
def test_a_whole_number_that_would_be_rounded_is_refused(text):
    with pytest.raises(UserError, match=r"property 'p': .* past 2\^53"):
        judge(text, definitions={"one_more": "n + 1"}, id=[BIG + 1], n=[BIG])
    assert_equal(judge("y < n and y < 1e30", n=[BIG]), (BIG, True))


def test_too_many_digits_are_refused():
    with pytest.raises(UserError, match="too many digits"):
        judge("u - previous(u) < 1", u=[1e-300, 1e300])
