"""`min` and `max` of an output and an input do not hide time 0."""

import numpy as np
import pytest
from support.monitors import monitor_of

from slfvflow.properties.readings import readings_of
from slfvflow.scenarios.inputs import InputSpace

INPUTS = InputSpace(("u",), ((1,), (3,)))


def judged(text, initial):
    monitor = monitor_of({"p": text}, ["x"], INPUTS, initial=initial)
    return monitor.judge_from_start(np.array([0, 1], np.int32), np.array([[2.0], [0.0]]))


@pytest.mark.parametrize(
    "text",
    [
        "max(x, u) < 5",
        "not (5 <= max(u, max(step, abs(x))))",
        "10 - 2 * max(x, u) > 0",
        "min(5 - x, 5 - u) / 2 + 1 > 1",
        "-max(x, u, 0) > min(-5, -u)  and max(x, u) < 5",
    ],
)
def test_the_output_alone_violates_at_time_0_and_later_margins_are_the_same(text):
    assert judged(text, {"x": 9}).holds == [False]
    assert judged(text, {"x": 0})[:2] == judged(text, {})[:2]
    assert judged(text, {"x": 0}).holds == [True]


def test_nothing_is_asked_that_depends_on_the_input():
    assert judged("min(x, u) < 5 and max(x, u) > 1", {"x": 9}).holds == [True]
    assert judged("max(x, u) > 1", {"x": 0}).holds == [True]


def test_any_other_comparison_that_misses_time_0_is_named():
    properties = {"split": "max(x, u) < 5", "whole": "abs(x) + abs(u) < 5"}
    (reading,) = readings_of(monitor_of(properties, ["x"], INPUTS, initial={"x": 9}))
    assert reading.startswith("'whole' compares x with something that has no value at time 0")


@pytest.mark.parametrize(
    ("text", "is_named"),
    [
        ("if u > 1 then x < 5 else x < 6", True),
        ("(u > 1 -> x < 5) and (u > 1 or x < 6)", True),
        ("(x > 1 -> (x < 5 and u < 9)) and (x > 2 -> (x < 6 and u < 8))", False),
        ("u > 1 -> x < 5", True),
        ("step == 0 -> x < 5", True),
        ("x > 1 -> u < 5", True),
        ("u > 1 or u < 0 or x < 6", True),
        ("x > 5 iff u > 5", True),
        ("not (u > 1 and x > 5)", True),
        ("eventually(u > 1 or x > 5)", False),
        ("x < 5 and u < 5", False),
        ("if x > 1 then x < 5 else x < 6", False),
    ],
)
def test_cases_that_all_miss_time_0_are_named(text, is_named):
    readings = list(readings_of(monitor_of({"p": text}, ["x"], INPUTS, initial={"x": 9})))
    assert any("judges x under a condition" in line for line in readings) == is_named
