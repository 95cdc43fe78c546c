"""What a plot shades and marks, and that the monitor agrees."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from support.monitors import monitor_of
from support.stl_twin import SIGNALS, formulas, meaning, random_trace, sign, spell

from slfvflow.expressions.syntax import parse_term
from slfvflow.expressions.wording import text_of
from slfvflow.models.model import FreshRun
from slfvflow.properties import diagnosis as diagnosis_module
from slfvflow.properties.diagnosis import diagnose
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError
from slfvflow.verdict.compared import compared_in

INPUTS = InputSpace(("u", "mode"), ((0, "off"), (1, "on")))
NO_INPUTS = InputSpace((), ((),))
CONNECTIVES = ["and", "or", "implies", "iff", "xor"]


def compared(text, x, u=None, **more):
    """`x` starts at time 0, and `u` has a value for each step of half a second."""
    codes = np.array(u or [0] * (len(x) - 1), np.int32)
    initial = {"x": float(x[0]), "target": 1.0}
    monitor = monitor_of({"p": text}, list(initial), INPUTS, 0.5, initial=initial, **more)
    samples = np.array([[value, 1.0] for value in x[1:]])
    blank = dict.fromkeys(FreshRun._fields)
    run = FreshRun(**blank | {"codes": codes, "samples": samples, "initial": initial})
    return compared_in(monitor, ["p"], run)


def shaded(found):
    return {name: each.violated for name, each in found.quantities.items() if each.violated}


def test_the_compared_quantity_is_plotted_against_its_threshold():
    found = compared("always(abs(x - target) < 2)", [1, 2, 3, 4, 1, -1])
    quantity = found.quantities["abs(x - target)"]
    assert quantity.curve == ([0, 0.5, 1, 1.5, 2, 2.5], [0, 1, 2, 3, 0, 2])
    assert (quantity.levels, quantity.violated) == ([2], [(1, 1.5), (2.5, 2.5)])
    assert found.response is None


def test_thresholds_may_stand_on_either_side_vary_or_come_from_definitions():
    named = {"definitions": {"twice": "2 * x", "limit": "3 * 3"}}
    found = compared("0 < twice < limit and target + u >= x", [1, 1, 1], [0, 1], **named)
    assert found.quantities["twice"].levels == [0, 9]
    assert_array_equal(found.quantities["target + u"].curve[1], [math.nan, 1, 2])
    assert list(found.quantities["target + u"].bounds) == ["x"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x <= 9", {}),
        ("x < 9", {"x": [(0, 0), (1, 2)]}),
        ("x < 9 and target < 9", {"x": [(0, 0), (1, 2)]}),
        ("always[0.5:1.5](x < 9)", {"x": [(1, 1.5)]}),
        ("mode == on -> x < 9", {"x": [(1, 1)]}),
        ("mode == off", {"mode": [(1, 1)]}),
        ("not eventually(x > 8)", {"x": [(0, 0), (1, 2)]}),
        ("eventually[1:2](x < 9)", {"x": [(1, 2)]}),
        ("eventually[1:3](x < 9)", {}),
        ("mode == on -> always[0.5:2](x < 9)", {"x": [(1.5, 2)]}),
        ("mode == on -> historically[0:1](x < 9)", {"x": [(0, 0), (1, 1)]}),
        ("u < 1 until x < 0", {"u": [(1, 1)], "x": [(0, 1)]}),
        ("0 / x > 1 -> target > 0", {"0 / x": [(0.5, 0.5), (2.5, 3)]}),
    ],
)
def test_only_what_violates_the_property_is_shaded(text, expected):
    assert shaded(compared(text, [9, 0, 9, 9, 9, 0, 0], [0, 1, 0, 0, 0, 0])) == expected


def test_a_bounded_response_has_its_first_unanswered_trigger_and_its_deadline():
    text = "always(u > 0 -> eventually[0:1](x > 0))"
    found = compared(text, [0, 0, 1, 0, 0, 0, 0, 1], [1, 0, 1, 0, 0, 0, 0])
    assert (found.response.trigger, found.response.deadline) == (1.5, 2.5)
    assert shaded(found) == {"x": [(1.5, 2.5)]}


def test_a_window_that_a_crash_left_open_is_not_shaded():
    text = "always(u > 0 -> eventually[0:1](x > 0))"
    assert not shaded(compared(text, [0, 0, 0], [1, 0, 0, 0]))
    assert shaded(compared(text, [0, 0, 0, 0], [1, 0, 1, 0])) == {"x": [(0.5, 1.5)]}


@pytest.mark.parametrize(
    "text",
    [
        "a - (b - c) - d",
        "(a + b) * -c",
        "-(a * b)",
        "max(previous(a), 2) / (b * c)",
        "count(a > 1, 2)",
    ],
)
def test_a_term_is_titled_as_it_would_be_written(text):
    assert text_of(parse_term(text)) == text


def test_a_long_chain_of_xor_that_meets_nan_is_diagnosed_quickly():
    text = " xor ".join(f"x > {level}" for level in range(40))
    assert shaded(compared(f"always[0.5:1]({text})", [0, 0.5, math.nan])) == {"x": [(1, 1)]}


def diagnosed(text, trace):
    initial = dict(zip(SIGNALS, trace[0], strict=True))
    try:
        monitor = monitor_of({"p": text}, SIGNALS, NO_INPUTS, initial=initial, horizon=40)
    except UserError:
        assume(False)
    steps = np.zeros(len(trace) - 1, np.int32)
    found = diagnose(monitor, "p", steps, trace[1:], initial)
    return found, monitor.judge_from_start(steps, trace[1:])


@settings(max_examples=150)
@given(formulas(CONNECTIVES), st.integers(0, 2**32), st.integers(2, 20))
def test_there_is_blame_just_where_the_monitor_finds_a_failure(formula, seed, count):
    trace = random_trace(seed, count)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(diagnosis_module, "_SAMPLES_AT_ONCE", 1)
        in_pieces, _ = diagnosed(f"always({spell(formula)})", trace)
    found, judgement = diagnosed(f"always({spell(formula)})", trace)
    assert_array_equal(list(in_pieces.blame.values()), list(found.blame.values()))
    blamed = np.any(list(found.blame.values()), axis=0)
    if judgement.holds[0]:
        assert not blamed.any() and found.deadline is None
    elif "[" not in (text := spell(formula)) and "next" not in text and "prev" not in text:
        assert blamed.any()  # Only a window with no sample in it has nothing to blame.


@settings(max_examples=100)
@given(formulas(CONNECTIVES), st.integers(0, 2**32), st.integers(2, 20))
def test_a_conclusion_is_blamed_just_where_the_slow_twin_says_that_its_premise_holds(
    formula, seed, count
):
    assume("rise" not in spell(formula) and "fall" not in spell(formula))
    trace = random_trace(seed, count)
    found, judgement = diagnosed(f"always(({spell(formula)}) -> {SIGNALS[0]} > 99)", trace)
    blamed = np.any(list(found.blame.values()), axis=0)
    assert blamed.tolist() == [truth > 0 for truth in meaning(formula, trace, sign)]
    assert blamed.any() != judgement.holds[0]


@pytest.mark.parametrize(
    ("response", "must_last", "advice"),
    [
        ("eventually[0:1](x > 0)", False, "as in always[0:1]."),
        ("not always[0:1](x < 1)", False, "as in always[0:1]."),
        ("eventually[0:3](x > 0)", False, "lengthen the scenarios."),
        ("eventually[0:0.5](x > 0)", False, None),
        ("not eventually[0:1](x < 1)", True, None),
        ("(x > 0 until[0:1] x > 1)", False, None),
    ],
)
def test_a_response_that_the_end_cuts_off_is_told_apart(response, must_last, advice):
    found = compared(f"always(u > 0 -> {response})", [0] * 5, [0, 0, 1, 0]).response
    assert found.must_last == must_last
    assert found.advice_if_cut_off().endswith(advice) if advice else not found.advice_if_cut_off()


def test_the_cases_of_a_definition_have_titles_of_their_own():
    found = compared("always(peak < 5)", [0, 9], definitions={"peak": "max(x, u) + 1"})
    assert shaded(found) == {"x + 1": [(0.5, 0.5)]}
