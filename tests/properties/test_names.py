"""What words mean, where inputs rest, and when time 0 is judged."""

from itertools import product

import numpy as np
import pytest
from support.monitors import monitor_of
from support.studies import Folder

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

CHOICES = {"mode": ["Mode", "OK", "True", "true"], "u": [0, 1], "v": [0.1, 0.5]}
INPUTS = InputSpace(tuple(CHOICES), tuple(product(*CHOICES.values())))


def monitor(text, outputs=("y",), initial=(), inputs=INPUTS, **more):
    return monitor_of({"p": text}, list(outputs), inputs, initial=initial, **more)


def holds(text, outputs, mode="OK", **more):
    """Over one step."""
    codes = np.array([INPUTS.values.index((mode, 1, 0.1))], np.int32)
    samples = np.array([list(outputs.values())], float)
    return monitor(text, outputs, **more).judge_from_start(codes, samples).holds[0]


def test_an_exact_name_beats_one_that_ignores_case():
    assert not holds("fault -> Fault", {"Fault": 0}, scenario_definitions={"fault": "u == 1"})
    assert not holds("mode == Mode", {"y": 0})
    assert not holds("MODE == Mode", {"y": 0})
    assert not holds("mode == True", {"y": 0}, mode="true")
    assert not holds("TRUE", {"TRUE": 0})
    assert holds("TRUE and mode == ok", {"y": 0})
    assert holds("step == 0 and Step == 7", {"Step": 7})


def test_a_definition_of_the_scenario_file_sees_no_output():
    named = {"scenario_definitions": {"speed": "20 * u", "fast": "speed > 10 and step == 0"}}
    assert holds("fast and speed == -1 and step == 5", {"speed": -1, "step": 5}, **named)
    assert holds("on", {"u": 0}, scenario_definitions={"on": "u == 1"})


def test_a_definition_of_the_config_may_stand_for_an_input_or_a_value():
    named = {"definitions": {"state": "mode", "good": "OK", "fine": "'OK'"}}
    assert holds("state == good and fine == state and state != Mode", {"y": 0}, **named)


@pytest.mark.parametrize(
    ("text", "named", "message"),
    [
        ("mode == ok", {}, "'mode' has named values, and 'ok' is an output"),
        ("mode == 1 + speeed", {}, "'speeed' is not an input or output"),
        ("early", {"definitions": {"early": "mode == good", "good": "OK"}}, "must come first"),
        ("FAULT", {"scenario_definitions": {"fault": "u == 1"}}, "write Fault or fault"),
        ("early", {"definitions": {"early": "fault", "fault": "u == 1"}}, "must come first"),
        ("mode == OK", {"definitions": {"OK": "previous(mode)"}}, "ambiguous"),
    ],
)
def test_a_word_that_fits_two_things_is_refused(text, named, message):
    with pytest.raises(UserError, match=message):
        monitor(text, ["ok", "Fault"], **named)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mode == true", [True, False, False]),
        ("true != mode", [False, True, True]),
        ("mode == 1", [False, True, False]),
    ],
)
def test_a_boolean_among_named_values_is_a_value_of_its_own(text, expected):
    judged = monitor(text, inputs=InputSpace(("mode",), ((True,), (1,), ("auto",))))
    codes = np.arange(3, dtype=np.int32).reshape(3, 1)
    assert [judged.judge_from_start(c, np.zeros((1, 1))).holds[0] for c in codes] == expected


@pytest.mark.parametrize("others", [[], [(False, -5, "a")]])
def test_in_a_table_the_other_scenarios_do_not_decide_previous(others):
    inputs = InputSpace(("door", "speed", "gear"), (*others, (True, 50, "d")))
    text = "not previous(door) and previous(speed) == 50 and previous(previous(gear)) == d"
    judged = monitor(text, inputs=inputs, from_table=True)
    assert judged.judge_from_start(np.array([len(others)], np.int32), np.zeros((1, 1))).holds[0]


@pytest.mark.parametrize("conjunct", ["step < 99", "u < 99", "mode != OK", "late < 99"])
@pytest.mark.parametrize(
    "form",
    [
        "y < 10 {}",
        "always(y < 10 {})",
        "always(y < 10) and always(true {})",
        "always[0:0](y < 10 {})",
        "always[0:1](y < 10 {})",
        "historically(y < 10 {})",
        "always(y > 11 -> always[0:1](y < 10 {}))",
        "always(y > 11 -> next(y > 5 {}))",
        "(y < 10 {}) until y < 5",
        "not eventually(not (y < 10 {}))",
    ],
)
def test_a_conjunct_does_not_hide_time_0(form, conjunct):
    for text in form.format(""), form.format(f"and {conjunct}"):
        judged = monitor(text, ["y", "late"], initial={"y": 12})
        assert judged.judge_from_start(np.zeros(3, np.int32), np.ones((3, 2))).holds == [False]


@pytest.mark.parametrize(
    ("text", "expected"),
    [("u == 0 -> y < 10", True), ("y < 10 + u", True), ("eventually(y > 10 and u == 0)", False)],
)
def test_at_time_0_an_input_has_no_value(text, expected):
    judged = monitor(text, initial={"y": 12})
    assert judged.judge_from_start(np.zeros(3, np.int32), np.ones((3, 1))).holds == [expected]


def holds_after_a_request_at_time_0(text, replies=(0, 0, 0)):
    """`reply` has no value at time 0, and `u` is 0 throughout."""
    judged = monitor(text, ["request", "reply"], initial={"request": 1})
    samples = np.array([[0, reply] for reply in replies], float)
    return judged.judge_from_start(np.zeros(len(replies), np.int32), samples)


@pytest.mark.parametrize(
    "response",
    [
        "next(reply)",
        "eventually[1:2](reply)",
        "eventually[0:2](reply)",
        "eventually[0:2](reply or u == 1)",
        "eventually[0:2](reply and not request)",
        "eventually[0:2](reply) or always[2:2](false)",
        "always[0:1](reply)",
        "u == 0 until[0:2] reply",
        "request and next(reply and step == 0)",
    ],
)
def test_a_request_at_time_0_needs_its_response(response):
    text = f"always(request -> ({response}))"
    assert holds_after_a_request_at_time_0(text, replies=(0, 0, 1)).holds == [False]
    answered = holds_after_a_request_at_time_0(text, replies=(1, 0, 0))
    # A response that can come too late has a second premise: that the first held in time.
    assert (answered.holds, set(answered.premises)) == ([True], {True})


@pytest.mark.parametrize("part", ["next(step > 0)", "eventually[0:1](reply)"])
def test_a_conjunct_of_time_0_does_not_make_a_part_start_earlier(part):
    for text in f"always({part})", f"always(request < 2 and {part})":
        assert holds_after_a_request_at_time_0(text, replies=(0, 1, 1)).holds == [True]


def test_a_conjunct_does_not_move_a_window():
    samples = np.array([[12.0], [1], [1]])
    judged = monitor("always[1:1](y < 10) and u < 99")
    assert judged.judge_from_start(np.zeros(3, np.int32), samples).holds == [False]


def test_a_value_at_time_0_in_some_parameter_sets_only_is_refused():
    with pytest.raises(UserError, match="'y' a value at time 0 in some parameter sets only"):
        monitor("y < 10").start(0, {"y": 12})


@pytest.mark.parametrize(
    ("text", "more", "is_particular"),
    [
        ("Y < 1 and MODE == ok", {}, False),
        ("v >= 0.1 and abs(v) < 0.3 and 2 * u - previous(u) < step + 0.5", {}, False),
        ("y < v + 0.2", {}, False),
        ("always(u == 1 -> eventually[0:2](y < 1))", {"initial": {"y": 0}}, False),
        ("OK and mode == OK", {"scenario_definitions": {"OK": "mode == OK"}}, False),
        ("y < previous(y)", {"from_table": True}, False),
        ("always(rise(u == 1) -> eventually[0:2](y < 1))", {}, False),
        ("not fall(y < 1)", {}, False),
        ("rise(y < 1 and u == 1) -> y < 2", {"initial": {"y": 0}}, False),
        ("eventually(fall(y < 1))", {}, True),
        ("not rise(y < 1) -> u == 1", {}, True),
        ("rise(y < 1) xor u == 1", {}, True),
        ("next(u == 1 -> y < 1)", {"initial": {"y": 0}}, True),
        ("y < previous(u)", {"from_table": True}, True),
        ("v + 0.2 < 1", {}, True),
        ("y < sum", {"scenario_definitions": {"sum": "v + 0.2"}}, True),
        ("y < 1 and u == 1", {"initial": {"y": 0}}, True),
        ("always(y < 1 -> next(u == 1))", {"initial": {"y": 0}}, True),
        ("mode == Mode", {}, True),
        ("Y", {"scenario_definitions": {"Y": "u == 1"}}, True),
        ("early", {"scenario_definitions": {"early": "step < 1"}, "outputs": ["step"]}, True),
    ],
)
def test_only_what_earlier_releases_read_otherwise_has_particulars(text, more, is_particular):
    assert bool(monitor(text, **more).particulars["p"]) == is_particular


def test_the_texts_that_name_kept_outcomes_are_frozen():
    text = "always[1:1](mode == Mode) and y < 1 and rise(previous(v) + 1 / 3 < 1e-30)"
    found = monitor(text, initial={"y": 0}, from_table=True).particulars["p"]
    assert found.pop(4).startswith("limbs for ")
    assert found == [
        "a conjunct in model time",
        "an edge that helps must be seen",
        "exact arithmetic",
        "inputs rest as in a table",
        "the word Mode",
        "time 0 beside an input",
    ]


def test_outcomes_of_a_scenario_file_are_not_reused_for_a_table(tmp_path):
    """The same scenarios, but before the first step `u` rests elsewhere."""
    study = Folder(tmp_path, scenarios={"horizon": 1}, campaigns={"slices": 1})
    study.change(simulator={"record": "always"}, properties={"bounded": "u == previous(u)"})
    assert study.run_stages()["failed"] == 2
    study.write({"table.csv": "scenario,step,u\na,0,0\nb,0,1\nc,0,2\n"})
    study.change(scenarios={"generator": None, "table": "table.csv"})
    assert study.run_stages()["failed"] == 0
