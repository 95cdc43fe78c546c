"""The MATLAB-language driver under GNU Octave, with a stand-in for Simulink."""

import shutil
from dataclasses import replace

import pytest
from support.drivers import FIXTURES, QUANTUM, assert_follows_commands, model_of
from support.studies import require

from slfvflow.campaign.commands import LOAD, RUN, STORE
from slfvflow.models.model import ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError


@pytest.fixture
def octave():
    require(shutil.which("octave"), "GNU Octave")


def plant(**config):
    # The driver puts the model's folder on the path, and with it the stand-in.
    matlab = ["octave", "--no-window-system", "--no-history", "--norc", "--quiet", "--eval"]
    return model_of(simulink=FIXTURES / "simulink/plant.slx", **({"matlab": matlab} | config))


def test_the_driver_follows_random_commands(octave):
    def row_after(history):
        x = 2 * QUANTUM * sum(history)
        return [x, float(x > 1), len(history) * QUANTUM, -x]

    with Simulator(plant(parameters={"gain": -2, "negate": "on"}), "native") as simulator:
        assert simulator.outputs == ("x", "too_high", "pair[1]", "pair[2]")
        assert_follows_commands(simulator, row_after)


def test_an_input_written_on_or_off_sets_a_logical(octave):
    inputs = InputSpace(("u", "negate"), ((2, "off"), (1, "on")))
    with Simulator(plant(inputs=inputs), "native") as simulator:
        assert simulator.execute([(RUN, 0, 1), (RUN, 1, 1)])[:, 0].tolist() == [1, 0.5]


def test_a_run_is_one_call_of_sim_and_loses_no_digits(octave, capfd):
    gain = 1.2345678901234567e-20
    with Simulator(plant(parameters={"gain": gain}), "native") as simulator:
        assert simulator.execute([(RUN, 1, 8)])[-1, 0] == 4 * gain
    assert capfd.readouterr().err.count("simulated") == 2  # The other compiles the model.


def test_an_error_or_a_stop_leaves_the_operating_points(octave):
    with Simulator(plant(), "native") as simulator:
        simulator.execute([(RUN, 1, 1), (STORE, 0, 0)])
        for code, cause in [(3, "^the solver failed$"), (4, "^the model asked to stop")]:
            with pytest.raises(ModelError, match=cause):
                simulator.execute([(LOAD, 0, 0), (RUN, code, 1)])
        assert simulator.execute([(LOAD, 0, 0), (RUN, 1, 1)])[0, 0] == 1


def test_an_outport_without_a_sample_at_the_end_of_a_step_is_not_guessed(octave):
    model = replace(plant(), quantum=0.3)
    with Simulator(model, "native") as simulator:  # noqa: SIM117
        with pytest.raises(ModelError, match=r"Outport 'x' has no sample at 0\.3 s"):
            simulator.execute([(RUN, 1, 2)])


def test_a_variable_that_the_model_does_not_use_is_refused(octave):
    with pytest.raises(UserError, match="uses no variable 'v'; it uses: gain, negate, u"):
        Simulator(plant(mapping={"u": "v"}), "native")


def test_a_missing_matlab_names_the_key_to_set():
    with pytest.raises(UserError, match=r"cannot run 'no-matlab'.*simulator\.matlab"):
        Simulator(plant(matlab=["no-matlab"]), "native")
