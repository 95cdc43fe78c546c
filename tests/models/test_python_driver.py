import re
from dataclasses import replace

import pytest
from support.drivers import (
    assert_follows_commands,
    model_of,
    python_model,
    refusal,
    run_afresh,
    simulating,
    validation_of,
)

from slfvflow.campaign.commands import RUN
from slfvflow.models.drivers.copying import deep_copy
from slfvflow.models.model import ModelError, as_block
from slfvflow.scenarios.inputs import InputSpace


def test_states_are_safe_from_a_model_that_shares_them():
    with simulating(python_model("Aliasing")) as simulator:
        assert_follows_commands(simulator, lambda history: [sum(history)])


def test_parameters_inputs_and_outputs_are_mapped():
    model = python_model(
        "Lag",
        inputs=InputSpace(("note", "push"), (("a", 2),)),
        mapping={"push": "u", "note": None},
        parameters={"gain": 3, "negate": "off"},
        outputs={"alarm": "high", "level": "x"},
    )
    with simulating(model) as simulator:
        assert simulator.execute([(RUN, 0, 1)]).tolist() == [[1, 6]]
        assert simulator.host.outputs == ("alarm", "level")


def test_outputs_that_are_passed_in_fix_the_columns():
    with simulating(replace(python_model("Lag"), outputs=("high", "x", "end"))) as simulator:
        assert simulator.execute([(RUN, 2, 1)]).tolist() == [[0, 2, 0.5]]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("none", "should return a mapping of outputs, not NoneType"),
        ("text", "output 'x' should be a number, not str"),
        ("complex", "output 'x' is complex"),
        ("numpy complex", "output 'x' is complex"),
        ("huge", "too large"),
        ("fewer", r"returned the outputs \['end', 'x'\], not \['end', 'high', 'x'\]"),
        ("more", "returned the outputs .*'extra'"),
    ],
)
def test_a_malformed_result_is_a_failure_of_the_model(fault, cause):
    model = python_model("Lag", parameters={"fault": fault})
    with simulating(model) as simulator, pytest.raises(ModelError, match=cause):
        simulator.execute([(RUN, 0, 1), (RUN, 3, 1)])


@pytest.mark.parametrize(
    ("name", "config", "message"),
    [
        ("lag", {}, "has no class 'lag'; did you mean 'Lag'"),
        ("Lag", {"parameters": {"gian": 1}}, "has no parameter 'gian'; did you mean 'gain'"),
        ("Lag", {"parameters": {"negate": "maybe"}}, "'negate' is true or false, not 'maybe'"),
        ("Lag", {"mapping": {"v": "u"}}, "the scenarios have no input 'v'"),
        ("HalfState", {}, "both get_state and set_state"),
        ("Stillborn", {}, r"cannot start: RuntimeError: no licence \(python_models.py, line"),
    ],
)
def test_a_mistake_in_the_set_up_says_what_to_do(name, config, message):
    assert re.search(message, refusal(python_model(name, **config)))


def test_a_crash_on_import_is_a_problem_of_set_up(tmp_path):
    (tmp_path / "model.py").write_text("import os\nos.abort()\n")
    assert re.search(
        "cannot start: the model crashed with SIGABRT",
        refusal(model_of(python=tmp_path / "model.py:Any")),
    )


def test_a_model_finds_its_modules_and_data_whatever_it_is_called(tmp_path):
    (tmp_path / "gain.txt").write_text("7")
    (tmp_path / "tables.py").write_text("GAIN = int(open('gain.txt').read())\n")
    (tmp_path / "signal.py").write_text(
        "from tables import GAIN\n"
        "class Model:\n"
        "    def step(self, inputs, time, dt):\n"
        "        return {'y': GAIN * inputs['u']}\n"
    )
    model = model_of(python=tmp_path / "signal.py:Model", folder=tmp_path)
    with simulating(model) as simulator:
        assert simulator.execute([(RUN, 2, 1)]).tolist() == [[14]]


def test_step_is_called_for_each_sample_in_the_models_own_time():
    started, trace = run_afresh(python_model("Lag", sample_period=0.25, start_time=10), [0])
    assert trace.samples[:, 1].tolist() == [10.25, 10.5]
    assert started.initial == {}


def test_a_model_may_offer_values_at_time_0():
    started, _ = run_afresh(python_model("Offering", outputs={"level": "x", "end": "end"}), [0])
    assert started.initial == {"level": 0}


def test_warnings_are_heard_in_every_scenario_once_for_each_kind():
    with simulating(python_model("Warner")) as simulator:
        for _ in range(2):
            warnings = simulator.play(as_block([(RUN, 0, 1), (RUN, 1, 3), (RUN, 2, 1)])).warnings
            assert [command for command, _ in warnings] == [1, 2]
        assert warnings[0][1].startswith("RuntimeWarning: saturated at ")
        assert warnings[1][1] == "u is 2"


class Flat:
    pass


class Counted(Flat):
    def __deepcopy__(self, memo):
        return "its own copy"


def test_the_quick_copy_of_a_flat_object_is_for_those_that_need_no_more():
    flat, nested = Flat(), Flat()
    flat.x, nested.x = 1.0, [1.0]
    copy = deep_copy(flat, {})
    assert (type(copy), vars(copy)) == (Flat, {"x": 1.0}) and vars(copy) is not vars(flat)
    assert deep_copy(nested, {}).x is not nested.x
    assert deep_copy(Counted(), {}) == "its own copy"


@pytest.mark.parametrize("way", ["closure", "default", "nested", "builtin", "weak", "own state"])
def test_a_copy_does_not_act_on_the_original_through_a_callback(way):
    name = "OwnCallback" if way == "own state" else "Callback"
    with simulating(python_model(name, parameters={"way": way})) as simulator:
        assert_follows_commands(simulator, lambda history: [sum(history)])


@pytest.mark.parametrize("way", ["cached", "class"])
def test_a_copy_that_cannot_be_parted_from_the_original_is_not_used(way):
    found = validation_of(python_model("Callback", parameters={"way": way}, check={"scenarios": 5}))
    assert found.trusted == ["fork", "replay"]
    assert "still refers to the original's" in found.findings["native"]
