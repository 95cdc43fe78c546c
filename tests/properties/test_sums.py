"""`sum` and `count`, against the naive reference."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from reference.formulas import read_formula, signals
from reference.stl import Trace, exact
from support.monitors import monitor_of

from slfvflow.expressions.formula import Formula
from slfvflow.expressions.wording import text_of
from slfvflow.properties.coverage import seconds_needed
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

VALUES = product((2,), (0.1, 0.2, -0.3), ("ok", "fault"), (False, True), (1 / 3, 1e9))
INPUTS = InputSpace(("mass", "u", "event", "on", "wide"), tuple(VALUES), parameters=("mass",))
FORMULAS = [
    "always(sum(u) <= 0.3)",
    "eventually(sum(u, 0.3) == 0)",
    "eventually(always(sum(u * mass) >= 0.2))",
    "eventually[0.3:100](sum(u, 0.3) <= -0.4)",
    "always(count(event == fault) < 3)",
    "always(count(event == fault and u > 0, 0.2) < 2)",
    "always(count(on, 5) - sum(u, 0.1) < 3)",
    "always(on -> eventually[0:0.2](count(not on, 0.4) >= 2))",
    "always(sum(wide, 0.4) <= 3000000000.3)",
    "always(sum(sum(u, 0.2)) < 0.45)",
    "always(y < sum(u) + 0.75)",
]


@pytest.mark.parametrize("samples_a_step", [1, 4])
@pytest.mark.parametrize("text", FORMULAS)
def test_sums_agree_with_their_definition_however_the_samples_arrive(text, samples_a_step):
    period = Fraction(1, 10 * samples_a_step)
    monitor = monitor_of({"p": text}, ["y"], INPUTS, 0.1, float(period), {"y": 0.0}, horizon=8)
    formula = read_formula(text, signals([*INPUTS.names, "y"]), {"ok", "fault"})
    random, truths = np.random.RandomState(0), set()
    for steps in random.randint(4, 9, 30):
        codes = np.repeat(random.randint(len(INPUTS.values), size=steps), samples_a_step)
        codes, samples = codes.astype(np.int32), np.zeros((len(codes), 1))

        def read(name, sample, codes=codes):
            return 0 if name == "y" else exact(INPUTS.assignment(codes[sample - 1])[name])

        expected = Trace(read, range(1, len(codes) + 1), period, samples_a_step).judge(formula)
        state, split = monitor.start(codes[0]), random.randint(len(codes))
        for at in range(split):
            state = monitor.advance(state, codes[at : at + 1], samples[at : at + 1])
        judged = monitor.judge(state, codes[split:], samples[split:])
        assert judged.holds == [expected.holds]
        assert judged.robustness == [pytest.approx(expected.robustness)]
        truths.add(expected.holds)
    assert truths == {False, True}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sum(y) < 1", "'y' is an output"),
        ("count(y > u) < 1", "'y' is an output"),
        ("sum(mass) < y", "must read an input"),
        ("sum(event) < 1", "has named values"),
        ("sum(u > 0) < 1", r"write count\(...\)"),
        ("count(u + 1) < 1", r"write sum\(...\)"),
        ("count(u) < 1", "'u' is not Boolean"),
        ("count(rise(on)) < 1", "cannot hold a temporal operator"),
        ("sum(sqrt(u)) < 1", "cannot hold a function"),
        ("count(sqrt(u) > 0) < 1", "cannot hold a function"),
        ("count(u / u > 0) < 1", "divide by a signal"),
        ("sum(1 / u) < 1", "divide by a signal"),
        ("sum(u, wide) < 1", "a number of seconds"),
        ("sum(u, 1, 2) < 1", "takes one or two arguments, not 3"),
        ("sum(u, 0) < 1", "a number of seconds"),
        ("sum(u, 1.5) < 1", "whole steps of 1 s"),
        ("previous(sum(u)) < 1", "cannot hold a sum"),
        ("count(on)", "not a condition"),
    ],
)
def test_a_sum_with_no_clear_meaning_is_refused(text, cause):
    with pytest.raises(UserError, match=cause):
        monitor_of({"p": text}, ["y"], INPUTS)


def test_signals_may_still_be_called_sum_and_count():
    inputs = InputSpace(("count",), ((1,), (2,)))
    monitor = monitor_of({"p": "always(sum(count) < sum)"}, ["sum"], inputs)
    judged = monitor.judge_from_start(np.array([0, 1], np.int32), np.full((2, 1), 5.0))
    assert judged.robustness == [2]


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("count(on, 60) < 20", 60), ("always[0:9](sum(u, 3) < 1)", 9), ("sum(u) < 1", 0)],
)
def test_a_scenario_must_be_as_long_as_the_window_of_a_sum(text, seconds):
    assert seconds_needed(monitor_of({"p": text}, ["y"], INPUTS).formulas["p"], 1) == seconds


def test_a_short_sum_of_large_whole_numbers_fits_a_float():
    inputs = InputSpace(("bytes",), ((0,), (10**11,)))
    monitor = monitor_of({"p": "always(stored <= sum(bytes, 2))"}, ["stored"], inputs)
    judged = monitor.judge_from_start(np.ones(3, np.int32), np.array([[0], [0], [2e11 + 1]]))
    assert judged.robustness == [-1]


def test_only_a_sum_of_ones_is_titled_as_a_count():
    branches = Formula("number", text="5"), Formula("number", text="2")
    added = Formula("if", (Formula("name", text="a", lag=1), *branches))
    assert text_of(Formula("sum", (added,))) == "sum(if previous(a) then 5 else 2)"
