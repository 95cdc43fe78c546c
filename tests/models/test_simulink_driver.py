"""The MATLAB-language driver under GNU Octave, with a stand-in for Simulink."""

import re
import shutil
from dataclasses import replace

import pytest
from support.drivers import (
    FIXTURES,
    QUANTUM,
    U,
    assert_follows_commands,
    model_of,
    refusal,
    run_afresh,
    simulating,
)
from support.studies import require

from slfvflow.campaign.commands import LOAD, RUN, STORE
from slfvflow.models.model import ModelError
from slfvflow.scenarios.inputs import InputSpace


@pytest.fixture
def octave():
    require(shutil.which("octave"), "GNU Octave")


def plant(name="plant", **config):
    # The driver puts the model's folder on the path, and with it the stand-in.
    matlab = ["octave", "--no-window-system", "--no-history", "--norc", "--quiet", "--eval"]
    return model_of(simulink=FIXTURES / f"simulink/{name}.slx", **({"matlab": matlab} | config))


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
    trace = run_afresh(plant(sample_period=0.25, start_time=100), [1, 5])[1]
    assert trace.samples[:, [0, 2]].tolist() == [
        [0.25, 100.25],
        [0.5, 100.5],
        [1.75, 100.75],
        [3, 101],
    ]
    assert trace.warnings == ["saturated"]


def test_a_complex_outport_is_not_cut_down_to_its_real_part(octave):
    assert "Outport 'x' is complex" in run_afresh(plant(), [6])[1].cause


def ports(inputs=U, **config):
    return plant("ports", inputs=inputs, **({"parameters": {"cut_off": "off"}} | config))


def test_root_inports_are_driven_and_variables_keep_their_types(octave):
    inputs = InputSpace(("cut_off", "u", "count"), ((False, 2, 1), (True, 4, 100)))
    with simulating(ports(inputs, parameters={"gain": 3})) as simulator:
        assert simulator.host.outputs == ("x", "column[1]", "column[2]")
        commands = [(RUN, 0, 1), (STORE, 0, 0), (RUN, 1, 2), (LOAD, 0, 0), (RUN, 0, 1)]
        rows = [[3, 2, 201], [3, 4, 255], [3, 4, 255], [6, 2, 201]]
        assert simulator.execute(commands).tolist() == rows


def test_an_inport_ramps_and_a_setting_is_in_place_from_the_start(octave):
    inputs = InputSpace(("gain", "u"), ((1, 2), (2, 2), (2, 6)), ("gain",), ramps=("u",))
    trace = run_afresh(ports(inputs, sample_period=0.25), [1, 2, 2])[1]
    assert trace.samples[:, :2].T.tolist() == [[1, 2, 3.5, 6, 9, 12], [2, 2, 4, 6, 6, 6]]


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"parameters": {}}, "nothing drives the root Inport 'cut_off'"),
        ({"parameters": {"cut_off": 0, "reset": 1}}, "sets 'reset' itself as it is compiled"),
        ({"parameters": {"cut_off": 0, "count": 256}}, "'count' is uint8, so it cannot be 256"),
        (
            {"inputs": InputSpace(("u", "count"), ((1, 1),), ramps=("count",))},
            "'count' is not a root Inport, so it cannot be a ramp",
        ),
    ],
)
def test_what_simulink_would_get_wrong_in_silence_is_refused(octave, config, cause):
    assert cause in refusal(ports(**config))
