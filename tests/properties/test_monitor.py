from itertools import product
from math import inf, nan

import numpy as np
import pytest
from numpy.testing import assert_equal

from slfvflow.expressions.syntax import MOST_DEPTH
from slfvflow.properties.monitor import Monitor
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

CHOICES = {
    "event": ["none", "repair", "cold start"],
    "wish": ["none", "repair", "event"],
    "last": ["none", "repair"],
    "armed": [False, True],
    "gain": [0, 2.5],
    "gear": ["park", 1, 2],
}
INPUTS = InputSpace(tuple(CHOICES), tuple(product(*CHOICES.values())))


def judge(text, **signals):
    """The robustness and truth of `text`. Inputs that are left out keep their first value."""
    steps = len(next(iter(signals.values())))
    held = [signals.pop(name, values[:1] * steps) for name, values in CHOICES.items()]
    codes = np.array([INPUTS.values.index(values) for values in zip(*held, strict=True)], np.int32)
    samples = np.array(list(signals.values()), float).reshape(-1, steps).T.copy()
    robustness, holds = Monitor({"p": text}, list(signals), INPUTS, 1.0).check(codes, samples)
    return robustness[0], holds[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x < 5", (-2, False)),
        ("historically(x < 5)", (-2, False)),
        ("x > 5 -> eventually(x < 0)", (-2, False)),
        ("always(x > 0) and x < 5", (-2, False)),
        ("always[0:0](x < 5)", (4, True)),
        ("not eventually[0:1](x > 5) and eventually(x < 2)", (1, True)),
    ],
)
def test_a_part_outside_future_operators_must_hold_at_every_step(text, expected):
    assert judge(text, x=[1, 2, 7, 3]) == expected


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("x <= 1", True),
        ("x >= 1", True),
        ("x == 1", True),
        ("x < 1", False),
        ("x > 1", False),
        ("x != 1", False),
        ("not x < 1", True),
        ("x < 1 or x <= 1", True),
        ("x <= 1 and x < 1", False),
    ],
)
def test_truth_decides_a_tie(text, holds):
    assert judge(text, x=[1]) == (0, holds)


@pytest.mark.parametrize(
    "text",
    [
        "x < 5",
        "not x < 5",
        "x != 5",
        "true or x < 5",
        "armed -> x < 5",
        "eventually(x < 5)",
        "true until x < 5",
        "min(x, 1) < 5",
        "max(1, x) < 5",
        "pow(x, 0) < 5",
        "pow(1, x) < 5",
        "not x",
        "sqrt(y - 2) < 5",
        "y / y < 5",
        "y or true",
    ],
)
def test_nan_never_passes(text):
    assert_equal(judge(text, x=[1, nan, 1], y=[0, 1, 2]), (nan, False))


def test_nan_outside_the_windows_is_exempt():
    assert judge("always[1:2](x < 5)", x=[nan, 1, 2, nan], y=[nan] * 4) == (3, True)


def test_windows_end_with_the_trace():
    assert judge("always[2:9](x < 0)", x=[1, 1]) == (inf, True)
    assert judge("eventually[2:9](x > 0)", x=[1, 1]) == (-inf, False)


def test_the_documented_way_to_excuse_a_late_deadline():
    text = "always(request -> eventually[0:2](reply) or always[2:2](false))"
    assert judge(text, request=[0, 1, 0], reply=[0, 0, 0]) == (inf, True)
    assert judge(text, request=[1, 0, 0], reply=[0, 0, 0]) == (-inf, False)


@pytest.mark.parametrize(
    "premise",
    [
        "event == repair",
        "repair == event",
        "EVENT == 'Repair'",
        'event != none and event != "cold start"',
        "event == last",
        "armed",
        "armed == true",
        "armed != 0",
        "ok",
        "ok != false",
        "gear == 2.0",
    ],
)
@pytest.mark.parametrize(("x", "expected"), [(-95, (100, True)), (105, (-100, False))])
def test_a_named_or_boolean_premise_leaves_the_margin_to_the_conclusion(premise, x, expected):
    signals = {
        "event": ["none", "repair", "cold start"],
        "last": ["repair"] * 3,
        "armed": [False, True, False],
        "gear": ["park", 2, 1],
        "ok": [0, 1, 0],
        "x": [500, x, 500],
    }
    assert judge(f"always({premise} -> x < 5)", **signals) == expected


def test_inputs_take_part_in_arithmetic():
    assert judge("gain * 2 + armed < 10", gain=[0, 2.5], armed=[False, True]) == (4, True)


def test_an_exact_name_wins_over_one_in_another_case():
    assert judge("V < 10", v=[1], V=[2]) == (8, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("levl < 1", "'levl' is not an input or output; did you mean 'level'"),
        ("ab < 1", "'ab' is not an input or output"),
        ("event == repiar", "'event' never has the value 'repiar'; did you mean 'repair'"),
        ("event == 1", "never has the value '1'"),
        ("event < 1", "'event' has named values"),
        ("event == level + 1", "'event' has named values"),
        ("always(event)", "'event' is not Boolean"),
        ("level == 'high'", "'level' has no named values"),
        ("(level < 1) == 3", "a condition can be compared only"),
        ("wish == event", "'event' is an input and a value of 'wish'"),
        ("gain < 1", "both an input and an output"),
        ("level <", "column 8"),
    ],
)
def test_a_bad_property_is_named(text, message):
    with pytest.raises(UserError, match=f"property 'safe': .*{message}"):
        Monitor({"fine": "level < 1", "safe": text}, ["level", "Ab", "aB", "gain"], INPUTS, 1.0)


def test_each_property_has_its_own_result_and_signals():
    properties = {"a": "X < 1", "b": "event == repair -> `der(x)` > x", "c": "X < 1", "d": "false"}
    monitor = Monitor(properties, ["x", "der(x)"], INPUTS, 1.0)
    robustness, holds = monitor.check(np.zeros(1, np.int32), np.array([[3.0, 0.0]]))
    assert robustness.tolist() == [-2, inf, -2, -inf]
    assert holds.tolist() == [False, True, False, False]
    assert list(map(monitor.signals_of, properties)) == [["x"], ["event", "der(x)", "x"], ["x"], []]


def test_no_properties_give_empty_results():
    results = Monitor({}, ["x"], INPUTS, 1.0).check(np.zeros(3, np.int32), np.zeros((3, 1)))
    assert [result.shape for result in results] == [(0,), (0,)]


@pytest.mark.parametrize(
    ("codes", "shape"), [([], (0, 1)), ([0, 0], (1, 1)), ([0], (1, 2)), ([10**6], (1, 1))]
)
def test_a_trace_that_does_not_fit_is_refused(codes, shape):
    monitor = Monitor({"p": "armed -> x < 1"}, ["x"], INPUTS, 1.0)
    with pytest.raises(ValueError, match=r"do not fit|outside the input space"):
        monitor.check(np.array(codes, np.int32), np.zeros(shape))


def test_the_deepest_formula_compiles():
    assert judge(" iff ".join(["ok"] * MOST_DEPTH), ok=[1]) == (inf, True)


def test_wide_windows_over_the_longest_trace():
    ramp = np.arange(100_000.0)
    text = "always[0:50000](x >= 0 until[0:40000] x > 30000)"
    monitor = Monitor({"p": text}, ["x"], INPUTS, 1.0)
    robustness, holds = monitor.check(np.zeros(len(ramp), np.int32), ramp[:, None].copy())
    assert (robustness[0], holds[0]) == (0, True)
