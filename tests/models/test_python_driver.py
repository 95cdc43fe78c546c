import pytest
from support.drivers import assert_follows_commands, model_of, python_model

from slfvflow.campaign.commands import RUN
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError


def test_states_are_safe_from_a_model_that_shares_them():
    with Simulator(python_model("Aliasing"), "native") as simulator:
        assert_follows_commands(simulator, lambda history: [sum(history)])


def test_parameters_inputs_and_outputs_are_mapped():
    model = python_model(
        "Lag",
        inputs=InputSpace(("note", "push"), (("a", 2),)),
        mapping={"push": "u", "note": None},
        parameters={"gain": 3, "negate": "off"},
        outputs={"alarm": "high", "level": "x"},
    )
    with Simulator(model, "native") as simulator:
        assert simulator.execute([(RUN, 0, 1)]).tolist() == [[1, 6]]
        assert simulator.outputs == ("alarm", "level")


def test_outputs_that_are_passed_in_fix_the_columns():
    with Simulator(python_model("Lag"), "native", ("high", "x", "end")) as simulator:
        assert simulator.execute([(RUN, 2, 1)]).tolist() == [[0, 2, 0.5]]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("none", "should return a mapping of outputs, not NoneType"),
        ("text", "output 'x' should be a number, not str"),
        ("fewer", r"returned the outputs \['end', 'x'\], not \['end', 'high', 'x'\]"),
        ("more", "returned the outputs .*'extra'"),
    ],
)
def test_a_malformed_result_is_a_failure_of_the_model(fault, cause):
    model = python_model("Lag", parameters={"fault": fault})
    with Simulator(model, "native") as simulator, pytest.raises(ModelError, match=cause):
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
    with pytest.raises(UserError, match=message):
        Simulator(python_model(name, **config), "native")


def test_a_crash_on_import_is_a_problem_of_set_up(tmp_path):
    (tmp_path / "model.py").write_text("import os\nos.abort()\n")
    with pytest.raises(UserError, match="cannot start: the model crashed with SIGABRT"):
        Simulator(model_of(python=tmp_path / "model.py:Any"), "native")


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
    with Simulator(model, "native") as simulator:
        assert simulator.execute([(RUN, 2, 1)]).tolist() == [[14]]
