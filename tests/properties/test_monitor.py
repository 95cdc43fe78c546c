from itertools import product
from math import inf, nan

import numpy as np
import pytest
from numpy.testing import assert_equal
from support.monitors import monitor_of

from slfvflow.expressions.parser import MOST_DEPTH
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


def judgement(text, a_step=1, initial=(), definitions=None, scenario_definitions=None, **signals):
    """Inputs have a value a step, and those that are left out keep their first value."""
    name, values = next(iter(signals.items()))
    steps = len(values) // (1 if name in CHOICES else a_step)
    held = [signals.pop(name, values[:1] * steps) for name, values in CHOICES.items()]
    codes = np.array([INPUTS.values.index(values) for values in zip(*held, strict=True)], np.int32)
    samples = np.array(list(signals.values()), float).reshape(-1, steps * a_step).T.copy()
    named = {"definitions": definitions or {}, "scenario_definitions": scenario_definitions or {}}
    monitor = monitor_of({"p": text}, list(signals), INPUTS, 1, 1 / a_step, initial, **named)
    return monitor.judge_from_start(codes, samples)


def judge(text, **signals):
    """The robustness and truth of `text`."""
    found = judgement(text, **signals)
    return found.robustness[0], found.holds[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x < 5", (-2, False)),
        ("historically(x < 5)", (-2, False)),
        ("x > 5 -> eventually(x < 0)", (-2, False)),
        ("always(x > 0) and x < 5", (-2, False)),
        ("always[0:0](x < 5)", (4, True)),
        ("not eventually[0:2](x > 5) and eventually(x < 2)", (1, True)),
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
    assert judge("always[2:3](x < 5)", x=[nan, 1, 2, nan], y=[nan] * 4) == (3, True)


def test_windows_end_with_the_trace():
    assert judge("always[3:9](x < 0)", x=[1, 1]) == (inf, True)
    assert judge("eventually[3:9](x > 0)", x=[1, 1]) == (-inf, False)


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
        ("wish == event", "'event' is ambiguous"),
        ("gain < 1", "both an input and an output"),
        ("level <", "column 8"),
    ],
)
def test_a_bad_property_is_named(text, message):
    with pytest.raises(UserError, match=f"property 'safe': .*{message}"):
        monitor_of({"fine": "level < 1", "safe": text}, ["level", "Ab", "aB", "gain"], INPUTS)


def test_each_property_has_its_own_result_and_signals():
    properties = {"a": "x < 1", "b": "event == repair -> `der(x)` > x", "c": "x < 1", "d": "false"}
    monitor = monitor_of(properties, ["x", "der(x)"], INPUTS)
    robustness, holds, *_ = monitor.judge_from_start(np.zeros(1, np.int32), np.array([[3.0, 0.0]]))
    assert robustness == [-2, inf, -2, -inf]
    assert holds == [False, True, False, False]
    assert list(monitor.signals.values()) == [["x"], ["event", "der(x)", "x"], ["x"], []]


def test_no_properties_give_empty_results():
    results = monitor_of({}, ["x"], INPUTS).judge_from_start(
        np.zeros(3, np.int32), np.zeros((3, 1))
    )
    assert results[:2] == ([], [])


@pytest.mark.parametrize(("codes", "shape"), [([0], (2, 1)), ([0], (1, 2)), ([10**6], (1, 1))])
def test_a_trace_that_does_not_fit_is_refused(codes, shape):
    monitor = monitor_of({"p": "armed -> x < 1"}, ["x"], INPUTS)
    with pytest.raises(ValueError, match=r"do not fit|outside the input space"):
        monitor.judge_from_start(np.array(codes, np.int32), np.zeros(shape))


def test_the_deepest_formula_compiles():
    assert judge(" iff ".join(["ok"] * MOST_DEPTH), ok=[1]) == (inf, True)


def test_wide_windows_over_the_longest_trace():
    ramp = np.arange(100_000.0)
    text = "always[0:50000](x >= 0 until[0:40000] x > 30000)"
    monitor = monitor_of({"p": text}, ["x"], INPUTS, horizon=len(ramp))
    robustness, holds, *_ = monitor.judge_from_start(
        np.zeros(len(ramp), np.int32), ramp[:, None].copy()
    )
    assert (robustness[0], holds[0]) == (0, True)


@pytest.mark.parametrize(
    ("text", "initial", "expected"),
    [
        ("always[0:0](x < 9)", {}, 8),
        ("always[0:0](x < 9)", {"x": -1}, 10),
        ("always[0:0](x < 9 + gain)", {"x": -1}, 8),
        ("always[1:1](x < 9)", {}, 7),
        ("always[1:1](x < 9)", {"x": -1}, 7),
        ("always[0.2:1.7](x < 9)", {}, 6),
        ("always[0.2:1.7](x > 0)", {"x": -1}, 1),
        ("next(x < 9)", {}, 6),
        ("next(x < 9)", {"x": -1}, 7),
        ("always[2:2](prev(x < 9))", {}, 7),
    ],
)
def test_windows_are_in_model_time_and_neighbours_a_quantum_away(text, initial, expected):
    assert judge(text, a_step=2, initial=initial, x=[1, 2, 3, 4]) == (expected, True)


@pytest.mark.parametrize("initial", [{}, {"on": 1, "off": 0}])
@pytest.mark.parametrize("a_step", [1, 2])
@pytest.mark.parametrize(
    "text",
    [
        "eventually(fall(off))",
        "eventually(rise(on))",
        "eventually(rise(armed))",
        "eventually(rise(on and armed))",
        "eventually(rise(off or armed))",
        "eventually(fall(on and not armed))",
        "not always(not rise(on))",
        "always(not rise(on)) -> always(off)",
        "eventually(rise(on) == on)",
        "eventually(rise(on) xor off)",
        "eventually(fall(rise(on)) and once(rise(on)))",
        "on until fall(off)",
        "once(rise(on))",
        "always(rise(on) -> eventually[0:2](off))",
        "always(rise(armed) -> eventually[0:2](off))",
        "always(rise(on and armed) -> eventually[0:2](off))",
    ],
)
def test_an_edge_at_the_first_sample_counts_only_against_a_property(text, a_step, initial):
    steady = {"armed": [True] * 3, "on": [1] * 3 * a_step, "off": [0] * 3 * a_step}
    assert judge(text, a_step=a_step, initial=initial, **steady) == (-inf, False)


@pytest.mark.parametrize("text", ["rise(x > 1)", "fall(x < 1)", "rise(x > 1 and armed)"])
def test_a_change_that_the_first_quantum_shows_is_an_edge(text):
    signals = {"armed": [True], "x": [3, 0, 0, 0]}
    assert judge(f"eventually({text})", a_step=4, initial={"x": 0}, **signals) == (1, True)


@pytest.mark.parametrize("x", [[9, 0, 0], [0, 9, 0]])
@pytest.mark.parametrize(
    "text", ["next(armed -> x < 5)", "s_next(x < 5 or not armed)", "not next(armed and x > 5)"]
)
def test_next_with_parts_of_both_kinds_is_judged_from_both_starts(text, x):
    assert judge(text, initial={"x": 0}, armed=[True] * 3, x=x) == (-4, False)


@pytest.mark.parametrize("text", ["always[0:0.5](x < 1)", "always(once[1.2:1.8](x < 1))"])
def test_a_window_that_can_hold_no_sample_is_refused(text):
    with pytest.raises(UserError, match=r"holds no sample.*simulator\.sample_period"):
        judge(text, x=[1, 2])


@pytest.mark.parametrize(
    ("text", "failed_at"),
    [
        ("x < 3", 3),
        ("always(x > 1 -> always[0:3](x < 3))", 3),
        ("always(x > 1 -> eventually[0:2](x > 9))", 4),
        ("always(x > 1 -> eventually(x > 9))", 6),
        ("eventually[0:2.5](x > 9) and always(x < 5)", 2),
        ("x < 9", nan),
    ],
)
def test_failed_at_is_when_the_violation_became_certain(text, failed_at):
    assert_equal(judgement(text, x=[1, 2, 3, 4, 5, 6]).failed_at, failed_at)


@pytest.mark.parametrize(
    ("text", "held"),
    [
        ("x > 2 -> x < 9", [True]),
        ("x > 4 -> x < 9", [False]),
        ("x >= 4 -> x < 9", [True]),
        ("always[1:2](x > 2 -> x < 9)", [False]),
        ("always(x > 2 -> (x < 2 -> x < 9))", [True, False]),
        # Where the conclusion starts later, a second entry says whether the premise came in time.
        ("always(x == 1 -> always[1:1](x == 2 -> x < 9))", [True, True, True]),
        ("always(x == 1 -> always[2:3](x == 2 -> x < 9))", [True, True, False]),
        ("always(x == 3 -> next(x < 9))", [True, True]),
        ("always(x == 4 -> next(x < 9))", [True, False]),
        ("always(x == 3 -> always[2:3](x < 9))", [True, False]),
        ("always(x == 4 -> x < 9 and next(x < 9))", [True]),
        ("always(x < 4) -> eventually(x > 9)", [False]),
        ("historically(x == 1 -> x < 9)", [True]),
    ],
)
def test_a_premise_counts_only_where_its_implication_applies(text, held):
    assert judgement(text, x=[1, 2, 3, 4]).premises == held


@pytest.mark.parametrize(
    "text",
    [
        "always(x < 1)",
        "eventually[0:9](x < 1)",
        "always(x > 1 -> eventually[0:2](x < 1))",
        "historically(x > 1 since[1:inf] once[0:2](x < 1))",
    ],
)
def test_the_size_of_a_state_does_not_follow_the_horizon(text):
    short, long = (monitor_of({"p": text}, ["x"], INPUTS, 1, 0.01, horizon=n) for n in (10, 1000))
    assert len(short.start(0)) == len(long.start(0)) < 1000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0 < x < 5", 1),
        ("x in [1, 2, 4] && x not in [3]", 0),
        ("x - previous(x) < 3", 1),
        ("always[3:3](previous(previous(x)) < 3)", 2),
        ("always[1:1](previous(event) == none and previous(gain) < 1)", 1),
        ("always[2:3](previous(event == repair) != (previous(event) == last))", inf),
        ("ln(x) < 2 * log(4) and log(x, 2) <= 2", 0),
        ("sin(x) * sin(x) + cos(x) * cos(x) < 2 and min(x, 3, 9) % 2 < 1.5", 0.5),
        ("if event == repair then x < 1.5 else x > 1", 0.5),
    ],
)
def test_the_forms_that_constraints_have_too(text, expected):
    signals = {"x": [1, 2, 4], "event": ["repair", "none", "none"], "gain": [2.5] * 3}
    assert judge(text, **signals) == (expected, True)


def test_definitions_stand_for_their_expressions():
    named = {
        "scenario_definitions": {"repair": "event == repair", "x": "1", "unused": "if a then 1"},
        "definitions": {"limit": "2 + 1", "calm": "always[0:1](x - previous(x) < limit)"},
    }
    signals = {"x": [1, 2, 4], "event": ["none", "repair", "none"]}
    assert judge("repair and event == repair -> calm", **named, **signals) == (1, True)
    for definitions, message in [
        ({"x": "1"}, "definition 'x': an input, an output"),
        ({"calm": "later", "later": "x < 1"}, "'later' is not an input or output"),
        ({"calm": "x + 1"}, "a value, not a condition"),
        (
            {"d0": "x", **{f"d{n + 1}": f"d{n} + d{n}" for n in range(40)}, "calm": "d40 < 1"},
            "terms",
        ),
    ]:
        with pytest.raises(UserError, match=message):
            judge("calm", definitions=definitions, x=[1])
