"""What expressions mean, and what a file with a slip in it is told."""

import pytest
from support.constraint_files import count, transitions, write

from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.support.errors import UserError

HEAD = """\
inputs:
  event: [none, throttle, speed, fail-safe, in]
  speed: [0, 0.1, 5]
  heater: [off, on]
  door: [false, true]
  gear: [P, 1, 2]
definitions:
  throttle: event == throttle
constraints:
  rule:
"""


def compile_rule(folder, *lines):
    return compile_file(write(folder, HEAD + "".join(f"    {line}\n" for line in lines)))


def refusal(folder, content):
    with pytest.raises(UserError) as error:
        compile_file(write(folder, content))
    assert str(error.value).startswith(str(folder / "scenarios.yaml"))
    return str(error.value)


@pytest.mark.parametrize(
    ("condition", "meaning"),
    [
        ("event == speed", lambda event, **_: event == "speed"),
        ("none != event", lambda event, **_: event != "none"),
        ("throttle or event in ['fail-safe', \"in\"]", lambda event, **_: event[0] in "tfi"),
        ("speed * 3 == 0.3", lambda speed, **_: speed == 0.1),
        ("speed / 3 * 3 == 1e-1", lambda speed, **_: speed == 0.1),
        ("1 - speed - 1 < -2 * 2", lambda speed, **_: speed == 5),
        ("0 < speed <= 1", lambda speed, **_: speed == 0.1),
        ("(-speed) % 3 == 1", lambda speed, **_: speed == 5),
        ("max(min(speed, 1), 0.5) == 1", lambda speed, **_: speed == 5),
        ("not door and heater == on", lambda door, heater, **_: not door and heater == "on"),
        (
            "door or gear == P and speed > 1",
            lambda door, gear, speed, **_: door or (gear, speed) == ("P", 5),
        ),
        ("door implies gear not in [1, 2]", lambda door, gear, **_: not door or gear == "P"),
        ("(`door` == TRUE) != (gear == 1)", lambda door, gear, **_: door != (gear == 1)),
        ("gear == (if door then P else 2)", lambda door, gear, **_: gear == ("P" if door else 2)),
        (
            "door && !(gear == P) -> speed > 1 || heater == on",
            lambda door, gear, speed, heater, **_: (
                not door or gear == "P" or speed > 1 or heater == "on"
            ),
        ),
        ("door implies door implies gear == P", lambda door, gear, **_: not door or gear == "P"),
        ("door <-> gear == P // a remark", lambda door, gear, **_: door == (gear == "P")),
        ("event == in", lambda event, **_: event == "in"),
        ("heater == previous(heater)", lambda heater, **_: heater == "off"),
    ],
)
def test_condition_allows_exactly_these_first_steps(tmp_path, condition, meaning):
    space, automaton = compile_rule(tmp_path, f"always: {condition}")
    expected = [code for code in range(len(space.values)) if meaning(**space.assignment(code))]
    assert list(transitions(automaton)[0]) == expected


def test_the_words_of_temporal_logic_are_ordinary_names_in_a_constraint(tmp_path):
    text = "inputs: {next: [0, 1], G: [false, true], U: [once, until]}\nconstraints:\n"
    path = write(tmp_path, text + "  c: {always: G and next == 1 and U == once}")
    space, automaton = compile_file(path)
    assert [space.values[code] for code in transitions(automaton)[0]] == [(1, True, "once")]


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("evnt == none", "unknown name 'evnt'; did you mean 'event'?"),
        ("event == throtle", "unknown value 'throtle'; did you mean 'throttle'?"),
        ("event in [none, sped]", "did you mean 'speed'?"),
        ("heater == ON", "did you mean 'on'?"),
        ("event == 'Speed'", "can never hold: event takes the values none, throttle"),
        ("event == on", "unknown value 'on'"),
        ("event == heater", "can never hold"),
        ("event == fail-safe", "write 'fail-safe'"),
        ("door -> door -> door", "a chain of '->' needs parentheses"),
        ("speed == 1", "'speed == 1' can never hold: speed takes the values 0, 0.1, 5"),
        ("door and 50 < speed", "'50 < speed' can never hold"),
        ("speed != 50", "always holds"),
        ("speed in [0, 6]", "'6' can never match"),
        ("speed in [5, 5.0]", "in the list twice"),
        ("gear in [speed]", "only constants"),
        ("previous(speed) == 2", "can never hold"),
        ("event == none and event == speed", "can never hold, whatever the inputs"),
        ("event != none or event != speed", "always holds"),
        ("event == none or speed", "'speed' is a number, not a condition"),
        ("heater", "is a named value, not a condition; compare it with =="),
        ("heater == true", "is a condition, not a named value"),
        ("door == 1", "is a number, not a condition"),
        ("none", "write event == none"),
        ("gear > 1", "is a named value, not a number"),
        ("1 / speed > 1", "cannot be a divisor"),
        ("speed % (1 - 1) > 1", "cannot be a divisor"),
        ("prev(door)", "did you mean 'previous'?"),
        ("min(speed) > 1", "two or more values"),
        ("speed = 5", "compare with =="),
        ("door AND door", "write 'and'"),
        ("speed > 0,1", "decimals take a point"),
        ("door order", "column 6: unexpected 'order'"),
        ("(door", "a ')' is missing"),
        ("[door, door]", "should be one expression"),
        ("", "is empty"),
        pytest.param("not " * 3000 + "door", "nests deeper than 100", id="very deep"),
        pytest.param("speed" + " + 1" * 110 + " > 111", "nests deeper than 100", id="deep"),
        pytest.param("door or " * 3000 + "door", "longer than the limit", id="long"),
    ],
)
def test_a_slip_in_a_condition(tmp_path, condition, cause):
    message = refusal(tmp_path, f"{HEAD}    never: {condition}\n")
    assert "line 11: constraints.rule.never: " in message
    assert cause in message


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("{recur: door, every: 3}", "rule.recur: unknown key; did you mean 'recurs'?"),
        ("{recurs: door, evry: 3}", "did you mean 'every'?"),
        ("{holds: door, fro: 3}", "did you mean 'for'?"),
        ("{recurs: door}", "rule.every: this key is required"),
        ("{when: door, after: 3}", "needs one of the keys"),
        ("{always: door, never: door}", "cannot share a constraint with 'always'"),
        ("{never: door, when: throttle}", "'when' needs 'during'"),
        ("{never: door, during: }", "rule.during: is empty"),
        ("{only: door}", "either 'while' or 'between'"),
        ("{only: door, between: [door, door, door]}", "takes two conditions"),
        ("{alternate: [door]}", "at least two"),
        ("{alternate: [door, dor]}", "rule.alternate[1]: unknown name 'dor'"),
        ("{recurs: door, every: 3-5}", "should be like '7', '15 to 20'"),
        ("{recurs: door, every: 5 to 3}", "put the lower end first"),
        ("{recurs: door, every: 2.5}", "whole numbers from 0 to 100,000"),
        ("{recurs: door, every: 100001}", "whole numbers from 0 to 100,000"),
        ("{recurs: door, every: 0}", "at least 1 step"),
        ("{when: door, then: throttle, after: at least 3}", "needs an upper end"),
        ("{sum: speed, stays: 1 to 9}", "starts outside"),
        ("{sum: door, stays: 0 to 9}", "is a condition, not a number"),
        ("{always: false}", "rule: no scenario exists"),
        ("{always: door, variables: {gear: {values: [0], next: 0}}}", "already has this name"),
        ("{always: door, variables: {n: {values: [0], start: 1, next: 0}}}", "n.start: is not one"),
        ("{always: door, variables: {n: {values: [0], nxt: 0}}}", "did you mean 'next'?"),
        ("{always: door, variables: {n: {values: 0 to 3, next: n + 1}}}", "n: can become 4"),
        ("{always: n != 4, variables: {n: {values: 0 to 3, next: n}}}", "always holds"),
        ("{always: heater == on, variables: {'on': {values: [a], next: a}}}", "on is ambiguous"),
    ],
)
def test_a_slip_in_a_constraint(tmp_path, rule, cause):
    message = refusal(tmp_path, f"{HEAD.rstrip()} {rule}\n")
    assert "line 10: constraints.rule" in message
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("input: {a: [1]}", "did you mean 'inputs'?"),
        ("inputs:", "at least one input"),
        ("inputs: {a: []}", "from 1 to 100,000 values"),
        ("inputs: {a: 0 to 1e30}", "from 1 to 100,000 values"),
        ("inputs: {a: 5}", "should be a list"),
        ("inputs: {a: 0 to 0.5}", "should be a list"),
        ("inputs: {a: [1, 1.0]}", "listed twice"),
        ("inputs: {a: [true, 2]}", "cannot stand beside other values"),
        ("inputs: {a: [null, x]}", "put it in quotes"),
        ("inputs: {a: [1e999]}", "finite number"),
        ("inputs: {a: [[1]]}", "a value is"),
        ("inputs: {Step: [1]}", "reserve this name"),
        ("inputs: {a: 0 to 1000, b: 1 to 1000}", "limit of 1,000,000"),
        ("inputs: {a: [1]}\ndefinitions: {a: 1}", "already has this name"),
        ("inputs: {a: [1]}\ndefinitions: {b: b + 1}", "unknown name 'b'"),
        ("inputs: {a: [1]}\nconstraints: [{never: a}]", "should be a mapping"),
        ("inputs: {a: [1, 2]}\nconstraints: {c: a == 1}", "should be a mapping"),
        ("inputs: {a: 0 to 999}\ndefinitions: {b: a > 999}", "1,000 values from 0 to 999"),
    ],
)
def test_a_slip_in_a_file(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


def test_definitions_cannot_double_without_limit(tmp_path):
    doubling = {f"d{n + 1}": f"d{n} + d{n}" for n in range(60)}
    content = {"inputs": {"d0": [1, 2]}, "definitions": doubling}
    assert "more than 2,000 terms" in refusal(tmp_path, content)


def test_a_variable_may_rely_on_another_constraint_to_stay_in_range(tmp_path):
    counter = {"n": {"values": "0 to 2", "next": "if a then n + 1 else 0"}}
    constraints = {
        "b ends a pair": {"variables": counter, "only": "b", "while": "n == 2"},
        "a is brief": {"holds": "a", "for": "at most 2"},
    }
    content = {"inputs": {"a": [False, True], "b": [False, True]}, "constraints": constraints}
    assert count(compile_file(write(tmp_path, content))[1], 3) == 7 + 1


def test_values_keep_their_order_and_spelling(tmp_path):
    text = "inputs:\n  a: [on, no, 007]\n  b: [1e-3, -2]\nconstraints:\n"
    space, automaton = compile_file(write(tmp_path, text))
    assert space.values == tuple((a, b) for a in ("on", "no", "007") for b in (0.001, -2))
    assert transitions(automaton) == [dict.fromkeys(range(6), 0)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    text = "inputs:\n  tür: [zu, öffnen]\nconstraints:\n  kurz: {holds: tür == öffnen, for: 1}\n"
    path = tmp_path / "scenarios.yaml"
    path.write_text(text, encoding=encoding, newline="\r\n")
    space, automaton = compile_file(path)
    assert space.describe(1) == "tür=öffnen"
    assert count(automaton, 4) == 8


def test_a_value_that_only_leads_to_dead_ends_gets_a_warning(tmp_path, caplog):
    constraints = {
        "reply": {"when": "event == ask", "then": "event == reply", "after": 2},
        "pause": {"when": "event == ask", "always": "event == none", "during": "1 to 2"},
    }
    content = {"inputs": {"event": ["none", "ask", "reply"]}, "constraints": constraints}
    compile_file(write(tmp_path, content))
    assert caplog.messages == [f"{tmp_path / 'scenarios.yaml'}: warning: no scenario has event=ask"]
