"""Parameters, levels, seconds and `step`, with their counts beside brute force."""

import re
from itertools import product

import pytest
from support.constraint_files import count, write

from slfvflow.config.loading import load_study
from slfvflow.config.stage_settings import ScenarioSettings
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator
from slfvflow.support.errors import UserError

PARAMETERS = {"a": [1, 2], "one": ["x"], "limit": [2, 0, 1], "b": [True, False]}


@pytest.mark.parametrize(
    ("constraint", "meaning"),
    [
        (None, lambda *_: True),
        ({"always": "u <= limit"}, lambda a, limit, b, u: max(u) <= limit),
        ({"always": "a > limit"}, lambda a, limit, b, u: a > limit),
        ({"occurs": "u > 0 and b", "at_most": 1}, lambda a, limit, b, u: not b or u.count(0) > 1),
        ({"never": "previous(u + limit) == 1"}, lambda a, limit, b, u: 1 - limit not in (0, *u)),
        ({"always": "step >= a or u == 0"}, lambda a, limit, b, u: not any(u[:a])),
    ],
)
def test_a_parameter_is_chosen_once_and_constraints_can_read_it(tmp_path, constraint, meaning):
    file = {"parameters": PARAMETERS, "inputs": {"u": "0 to 2"}}
    file["constraints"] = {"it": constraint} if constraint else None
    generator = Generator(*compile_file(write(tmp_path, file)), horizon=3)
    found = [
        [generator.inputs.values[c] for c in generator.scenario(n)] for n in range(generator.count)
    ]
    assert found == [
        [(a, one, limit, b, value) for value in u]
        for a, one, limit, b in product(*PARAMETERS.values())
        for u in product(range(3), repeat=3)
        if meaning(a, limit, b, u)
    ]


@pytest.mark.parametrize(("text", "scenarios"), [("parameters: {p: [1, 2]}", 2), ("inputs: {}", 1)])
def test_a_file_needs_no_inputs(tmp_path, text, scenarios):
    assert count(compile_file(write(tmp_path, text))[1], 7) == scenarios


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("{from: 0, to: 100, levels: 5}", "[0, 25, 50, 75, 100]"),
        ("{from: 0.0, to: 2, levels: 3}", "[0.0, 1.0, 2.0]"),
        ("{from: 0.3, to: 0, levels: 4}", "[0.3, 0.2, 0.1, 0.0]"),
        ("{from: 0, to: 1, levels: 4}", str([0.0, 1 / 3, 2 / 3, 1.0])),
    ],
)
def test_levels_are_even_and_include_both_ends(tmp_path, written, values):
    assert str(compile_file(write(tmp_path, f"inputs: {{u: {written}}}"))[0].column("u")) == values


def test_each_input_is_piecewise_constant_by_its_own_period(tmp_path):
    file = {"inputs": {"a": [0, 50, 100]}, "constraints": {"a": {"changes": "a", "only_every": 5}}}
    assert count(compile_file(write(tmp_path, file))[1], 30) == 729
    file["inputs"]["b"], file["constraints"]["b"] = [0, 1], {"changes": "b", "only_every": 4}
    assert count(compile_file(write(tmp_path, file))[1], 30) == 729 * 2**8


def with_constraint(folder, constraint, quantum=None):
    return compile_file(
        write(folder, f"inputs: {{u: [0, 1]}}\nconstraints: {{it: {constraint}}}"), quantum
    )


@pytest.mark.parametrize(
    ("pattern", "seconds", "steps"),
    [
        ("{holds: u == 1, for: %s}", "0.2 s to 0.3 s", "2 to 3"),
        ("{holds: u == 1, for: %s}", "200 to 300 ms", "2 to 3"),
        ("{never: u == 1, during: %s}", "0 to 0.005 min", "0 to 3"),
        ("{steady: u, for: %s}", "at least 0.3s", "at least 3"),
        ("{changes: u, only_every: %s}", "0.7 s", "7"),
        ("{occurs: u == 1, at_most: 1, in_any: %s}", "0.3 s", "3"),
    ],
)
def test_a_duration_in_seconds_is_its_number_of_steps(tmp_path, pattern, seconds, steps):
    both = [with_constraint(tmp_path, pattern % each, 0.1)[1] for each in (seconds, steps)]
    assert [part.tolist() for part in both[0]] == [part.tolist() for part in both[1]]


@pytest.mark.parametrize(("length", "matters"), [("2", False), ("2 s", True)])
def test_the_quantum_matters_only_to_a_file_with_seconds(tmp_path, length, matters):
    with_constraint(tmp_path, f"{{steady: u, for: {length}}}", 1)
    config = "name: a\nscenarios: {generator: scenarios.yaml, horizon: %s s, quantum: %s}"
    digests = set()
    for times in (10, 1), (5, 0.5):
        (tmp_path / "config.yaml").write_text(config % times)
        study = load_study(tmp_path / "config.yaml")
        assert study.scenarios.horizon == 10
        digests.add(ScenarioSettings.of(study).digest())
    assert len(digests) == 1 + matters


@pytest.mark.parametrize(
    ("constraint", "cause"),
    [
        ("{holds: u == 1, for: 0.25 s}", "0.25 s is not a whole number of steps of 0.1 s"),
        ("{holds: u == 1, for: 1 s to 20}", "give the upper end a unit too"),
        ("{changes: u, only_every: 2 to 3}", "should be one number of steps"),
        ("{occurs: u == 1, at_least: 1}", "'at_least' needs 'in_any', or 'during'"),
        ("{occurs: u == 1, during: 0 to 3}", "needs 'at_least' or 'at_most'"),
        ("{occurs: u == 1, at_least: 5, during: 0 to 3}", "no scenario exists"),
        ("{only: u == 1, while: step % 5 == 5}", "'step % 5 == 5' can never hold"),
        ("{always: u * step < 5}", "multiplies 'step' by a value that changes"),
        ("{sum: step, stays: 0 to 9}", "grows with 'step' without bound"),
        ("{always: previous(step) < 5 or u == 1}", "grows with 'step' without bound"),
        ("{always: step < 1e9 or u == 1}", "counts 'step' past the limit of 100,000"),
    ],
)
def test_a_slip_in_a_constraint(tmp_path, constraint, cause):
    with pytest.raises(UserError, match=f"line 2: constraints.it.*{re.escape(cause)}"):
        with_constraint(tmp_path, constraint, 0.1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("inputs: {u: {from: 0, to: 1}}", "a range has the keys from, to and levels"),
        ("inputs: {u: {from: 0, to: 1, levels: 1}}", "levels is a whole number from 2"),
        ("inputs: {u: {from: 1, to: 1, levels: 2}}", "listed twice"),
        ("inputs: {u: {from: low, to: 1, levels: 2}}", "should be a number"),
        ("{parameters: {u: [1]}, inputs: {u: [1]}}", "a parameter already has this name"),
        ("parameters: {a: 1 to 1000, b: 1 to 1000}", "limit of 100,000"),
        ("{inputs: {u: [0, 1]}, constraints: {c: {steady: u, for: 1 s}}}", "give --quantum"),
    ],
)
def test_a_slip_in_a_file(tmp_path, text, cause):
    with pytest.raises(UserError, match=cause):
        compile_file(write(tmp_path, text))


@pytest.mark.parametrize(
    ("test", "free_steps"),
    [
        ("step == 0", 1),
        ("2 == step", 1),
        ("step != 1", 3),
        ("step + 1 == 3", 1),
        ("step % 2 == 0", 2),
    ],
)
def test_the_step_may_be_tested_for_equality(tmp_path, test, free_steps):
    text = f"inputs: {{u: [0, 1]}}\nconstraints: {{c: {{always: u == 1 or {test}}}}}"
    assert count(compile_file(write(tmp_path, text))[1], 4) == 2**free_steps


def test_a_file_may_keep_its_own_meaning_of_step(tmp_path):
    text = """
    inputs: {shape: [step, ramp]}
    constraints:
      value: {never: shape == step, during: 0}
      variable: {variables: {step: {values: 0 to 1, next: 1}}, always: step == 1 or shape == ramp}
    """
    assert count(compile_file(write(tmp_path, text))[1], 3) == 4


def test_a_name_that_looks_like_numbers_gets_a_warning(tmp_path, caplog):
    slips = ["0 to 100", "0:5:20", "1..3", "1/3", "pi/4", "-pi", "2*1.5", "sqrt(2)"]
    compile_file(
        write(tmp_path, {"inputs": {"u": [*slips, "007", "pipe", "v1.2", "1.2.3", "-", 5]}})
    )
    assert re.findall(r"line 2: inputs.u: warning: '(.*)' is a name", caplog.text) == slips
