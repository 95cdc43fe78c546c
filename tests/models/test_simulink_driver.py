"""The MATLAB-language driver under GNU Octave, with a stand-in for Simulink."""

import re
import shutil
from dataclasses import replace

import pytest
from support.drivers import (
    FIXTURES,
    QUANTUM,
    assert_follows_commands,
    model_of,
    refusal,
    simulating,
    straight,
)
from support.studies import require

from slfvflow.campaign.commands import LOAD, RUN, STORE
from slfvflow.models.model import ModelError
from slfvflow.scenarios.inputs import InputSpace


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

    with simulating(plant(parameters={"gain": -2, "negate": "on"})) as simulator:
        assert simulator.host.outputs == ("x", "too_high", "pair[1]", "pair[2]")
        assert_follows_commands(simulator, row_after)


def test_an_input_written_on_or_off_sets_a_logical(octave):
    inputs = InputSpace(("u", "negate"), ((2, "off"), (1, "on")))
    with simulating(plant(inputs=inputs)) as simulator:
        assert simulator.execute([(RUN, 0, 1), (RUN, 1, 1)])[:, 0].tolist() == [1, 0.5]


def test_a_run_is_one_call_of_sim_and_loses_no_digits(octave, capfd):
    gain = 1.2345678901234567e-20
    with simulating(plant(parameters={"gain": gain})) as simulator:
        assert simulator.execute([(RUN, 1, 8)])[-1, 0] == 4 * gain
    assert capfd.readouterr().err.count("simulated") == 2  # The other compiles the model.


def test_an_error_or_a_stop_leaves_the_operating_points(octave):
    with simulating(plant()) as simulator:
        simulator.execute([(RUN, 1, 1), (STORE, 0, 0)])
        for code, cause in [(3, "^the solver failed$"), (4, "^the model asked to stop")]:
            with pytest.raises(ModelError, match=cause):
                simulator.execute([(LOAD, 0, 0), (RUN, code, 1)])
        assert simulator.execute([(LOAD, 0, 0), (RUN, 1, 1)])[0, 0] == 1


def test_an_outport_without_a_sample_at_the_end_of_a_step_is_not_guessed(octave):
    model = replace(plant(), quantum=0.3)
    with simulating(model) as simulator:  # noqa: SIM117
        with pytest.raises(ModelError, match=r"Outport 'x' has no sample at 0\.3 s"):
            simulator.execute([(RUN, 1, 2)])


def test_a_variable_that_the_model_does_not_use_is_refused(octave):
    assert re.search(
        "uses no variable 'v'; it uses: gain, negate, u", refusal(plant(mapping={"u": "v"}))
    )


def test_a_missing_matlab_names_the_key_to_set():
    assert re.search(
        r"cannot run 'no-matlab'.*simulator\.matlab", refusal(plant(matlab=["no-matlab"]))
    )


def test_samples_inside_a_step_from_a_start_time_with_warnings(octave):
    trace = straight(plant(sample_period=0.25, start_time=100), [1, 5])[1]
    assert trace.samples[:, [0, 2]].tolist() == [
        [0.25, 100.25],
        [0.5, 100.5],
        [1.75, 100.75],
        [3, 101],
    ]
    assert trace.warnings == ["saturated"]


def test_a_complex_outport_is_not_cut_down_to_its_real_part(octave):
    assert "Outport 'x' is complex" in straight(plant(), [6])[1].cause
