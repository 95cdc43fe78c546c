import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.drivers import model_of, python_model, scenarios, validation_of

from slfvflow.campaign.commands import FREE, LOAD, RUN, STORE
from slfvflow.models.comparison import first_difference
from slfvflow.models.validation.baseline import FEWEST_BRANCHES
from slfvflow.models.validation.branches import Branch, BranchMaker
from slfvflow.results.records import Validation
from slfvflow.support.errors import UserError


def check(name, tried=None, **config):
    config.setdefault("check", {"scenarios": 10})
    return validation_of(python_model(name, **config), tried)


def test_a_sound_model_passes_with_native_snapshots_alone(tmp_path):
    result = check("Lag")
    assert result.outputs == ["x", "end", "high"]
    assert (result.trusted[0], result.branches) == ("native", 10)
    assert result.findings["native"] == "Passed on 10 branches."
    result.write(tmp_path / "check.json")
    assert Validation.read(tmp_path / "check.json") == result


def test_a_state_that_forgets_the_last_input_is_rejected():
    with pytest.raises(UserError, match=r"(?s)native snapshots do not restore.*'changes' was"):
        check("Edges", snapshots="native")


def test_a_difference_within_the_tolerance_passes():
    result = check("Edges", snapshots="native", parameters={"weight": 1e-9}, tolerance=1e-6)
    assert result.trusted == ["native"]
    assert result.findings["fork"] == "Not tried: the config asks for native snapshots."


def test_seeded_global_random_numbers_survive_a_fork():
    assert check("Noisy", parameters={"seed": 1}).trusted == ["fork", "replay"]


def test_one_scenario_of_one_step_is_enough_to_find_hidden_state():
    result = check("Global", [np.array([1], dtype=np.int32)])
    assert result.trusted == ["fork", "replay"]
    assert "'total' was 4.0 at 0.5 s (step 0, u=1), but 2.0" in result.findings["native"]


def test_a_model_that_hangs_in_a_fork_is_replayed():
    result = check("Threaded", timeout=0.5)
    assert result.trusted == ["replay"]
    assert "timeout" in result.findings["fork"]


@pytest.mark.parametrize(("name", "output"), [("Noisy", "noise"), ("ClockSeeded", "started")])
def test_a_model_that_is_not_deterministic_stops_the_run(name, output):
    with pytest.raises(UserError, match=f"not deterministic: in a fresh run, '{output}' was"):
        check(name)


def test_scenarios_that_crash_the_model_are_passed_over():
    crashing = [np.array([0, 3, n % 3, n // 3], dtype=np.int32) for n in range(9)]
    result = check("Lag", crashing + scenarios(count=3), parameters={"fault": "segfault"})
    assert (result.trusted[0], result.branches) == ("native", 10)


def test_a_model_that_always_fails_stops_the_run():
    tried = [np.append(3, scenario) for scenario in scenarios()]
    with pytest.raises(UserError, match=r"every scenario tried \(30\): ZeroDivisionError"):
        check("Lag", tried, parameters={"fault": "raise"})


def test_a_model_that_always_fails_later_is_validated_as_far_as_it_gets():
    found = check(
        "Lag", [np.append(each, 3) for each in scenarios()], parameters={"fault": "raise"}
    )
    assert "every scenario tried (30): ZeroDivisionError" in found.never_finished
    assert found.trusted[0] == "native"


SHARING = """
import os, tempfile
class Model:
    def __init__(self):
        self.path = {path}
        self.write(0)
    def write(self, x):
        with open(self.path, "w") as file:
            file.write(str(x))
    def get_state(self):
        return open(self.path).read()
    set_state = write
    def step(self, inputs, time, dt):
        self.write(x := int(self.get_state() or 0) + inputs["u"] + 1)
        return {{"x": x}}
"""


@pytest.mark.parametrize(
    ("path", "sharing"),
    [
        ("os.path.join(tempfile.gettempdir(), 'x')", "shared"),
        ("'x'", "private"),
        ("os.path.join(os.path.dirname(__file__), 'x')", "alone"),
    ],
)
def test_simulators_that_would_disturb_each_other_are_kept_apart(tmp_path, path, sharing):
    (tmp_path / "model.py").write_text(SHARING.format(path=path))
    where = {"python": tmp_path / "model.py:Model", "folder": tmp_path, "home": tmp_path}
    found = validation_of(model_of(**where, check={"scenarios": 5}, snapshots="native"))
    assert found.sharing == sharing
    assert ("two simulators at once, 'x' was" in found.sharing_reason) == (sharing == "alone")


def test_a_slow_model_gets_only_the_fewest_branches():
    assert check("Slow", check={"seconds": 0.01}).branches == FEWEST_BRANCHES


@given(st.lists(st.lists(st.integers(0, 2), min_size=1, max_size=6), min_size=1), st.integers(0))
def test_the_commands_of_a_branch_simulate_its_scenario(lists, seed):
    tree, stored, current = (
        BranchMaker([tuple(codes) for codes in lists], seed, lambda *_: True),
        {},
        (),
    )
    branch = Branch(tuple(lists[0]), 0, 0)
    for number in range(20):
        steps_run = 0
        for opcode, operand, steps in tree.grow(branch):
            if opcode == RUN:
                current, steps_run = current + (operand,) * steps, steps_run + steps
            elif opcode == STORE:
                assert operand not in stored
                stored[operand] = current
            elif opcode == LOAD:
                current = stored[operand]
            elif opcode == FREE:
                del stored[operand]
        assert current == branch.codes
        assert steps_run == len(branch.codes) - branch.start > 0
        branch = tree.propose() if number % 4 else tree.repeat()


VALUES = st.sampled_from([0, 1e-4, 1, 1000, 1000.5, -1e308, 1e308, math.inf, -math.inf, math.nan])


@given(st.lists(st.tuples(VALUES, VALUES), min_size=4, max_size=4), st.sampled_from([0, 1e-3]))
def test_first_difference_agrees_with_isclose(pairs, tolerance):
    def same(a, b):
        both_nan = math.isnan(a) and math.isnan(b)
        return both_nan or math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance)

    expected = next((divmod(n, 2) for n, pair in enumerate(pairs) if not same(*pair)), None)
    a, b = np.array(pairs, dtype=float).T.reshape(2, 2, 2)
    assert first_difference(a, b, tolerance) == expected
