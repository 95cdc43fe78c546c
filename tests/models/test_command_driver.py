import re
import sys

import pytest
from support.drivers import (
    FIXTURES,
    assert_follows_commands,
    model_of,
    refusal,
    run_afresh,
    simulating,
    validation_of,
)

from slfvflow.campaign.commands import LOAD, RUN, STORE
from slfvflow.models.model import ModelError, as_block


def program(*arguments, **config):
    return model_of(command=["sh", "lag.sh", *arguments], folder=FIXTURES, **config)


@pytest.mark.parametrize("kind", ["native", "replay"])
@pytest.mark.parametrize("ahead", [False, True])
def test_a_program_follows_random_commands(kind, ahead):
    model = program(outputs=["high", "x"], parameters={"gain": 2})
    with simulating(model, kind, ahead) as simulator:
        assert_follows_commands(simulator, lambda past: [sum(past) > 2, 2 * sum(past)])


def test_a_program_gets_the_time_its_parameters_and_an_end_of_input(capfd):
    with simulating(program(parameters={"name": "a b", "k": [1, True]})) as simulator:
        commands = [(RUN, 0, 3), (STORE, 0, 0), (RUN, 0, 1), (LOAD, 0, 0), (RUN, 0, 1)]
        assert simulator.execute(commands)[:, 2].tolist() == [0, 0, 0, 1.5, 1.5]
    printed = capfd.readouterr().err.splitlines()
    assert printed[1:3] == [r'parameter name="a\u0020b"', "parameter k=[1,true]"]
    assert printed[-1] == "input ended"


def test_each_way_to_fail_has_its_cause():
    causes = {
        3: ("too much", False),
        4: ("the model exited with status 7", True),
        5: ("timeout: no answer within 1 s", True),
        6: ("the answer to RUN should be OK or ERROR, not 'what?'", True),
        7: ("the answer to OUTPUT should have 3 values for each step", True),
    }
    with simulating(program(timeout=1)) as simulator:
        for code, expected in causes.items():
            with pytest.raises(ModelError) as failure:
                simulator.execute([(STORE, 0, 0), (RUN, code, 1)])
            assert (str(failure.value), failure.value.fatal) == expected
            simulator.stop()


@pytest.mark.parametrize("code", [3, 4, 5, 6, 7])
def test_a_failure_lands_on_its_command_though_later_ones_were_sent(code):
    block = as_block([(STORE, 0, 0), (RUN, 1, 2), (RUN, code, 1), (LOAD, 0, 0), (RUN, 1, 1)])
    with simulating(program(timeout=1), fast_path=True) as simulator:
        played = simulator.play(block)
    assert (played.commands, len(played.samples), played.error.fatal) == (2, 2, True)


GULPER = """
import os
x, states = 0, {}
while words := os.read(0, 4096).decode().partition("\\n")[0].split():
    if words[0] == "RUN":
        samples = [x := x + int(words[3][2:]) for _ in range(int(words[1]))]
    if words[0] == "STORE":
        states[words[1]] = x
    if words[0] == "LOAD":
        x = states[words[1]]
    answer = {"START": ["x"], "OUTPUT": words[0] == "OUTPUT" and samples}.get(words[0], [])
    print("slfvflow: OK", *answer, flush=True)
"""


def test_only_a_program_that_reads_line_by_line_gets_its_commands_ahead():
    assert "native" in validation_of(program(outputs=["x"], check={"scenarios": 5})).sent_ahead
    command = [sys.executable, "-c", GULPER]
    gulper = model_of(command=command, timeout=2, snapshots="native", check={"scenarios": 5})
    found = validation_of(gulper)
    assert (found.trusted, found.sent_ahead) == (["native"], [])


def test_a_program_that_keeps_no_states_is_replayed():
    model = program("forgetful", outputs=["x"], check={"scenarios": 6})
    result = validation_of(model)
    assert result.trusted == ["replay"]
    assert "cannot store" in result.findings["native"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (model_of(command=["no-such-program"]), "cannot run 'no-such-program'"),
        (model_of(command=["false"]), "cannot start: the model exited with status 1"),
        (program(outputs=["hihg"]), "has no output 'hihg'; did you mean 'high'"),
        (program(mapping={"u": "a b"}), "the name 'a b' cannot be sent"),
    ],
)
def test_a_mistake_in_the_set_up_says_what_to_do(model, message):
    assert re.search(message, refusal(model))


def test_a_program_of_protocol_1_gives_samples_inside_a_step():
    started, trace = run_afresh(program(sample_period=0.25, start_time=10), [1, 0])
    assert trace.samples[:, [0, 2]].tolist() == [[1, 10], [2, 10], [2, 10.5], [2, 10.5]]
    assert started.initial == {}


def test_a_program_may_give_values_at_time_0_and_warnings():
    started, trace = run_afresh(program("talkative", outputs={"level": "x", "high": "high"}), [2])
    assert started.initial == {"level": 0, "high": 0}
    assert trace.warnings == ["u is 2"]


def test_the_samples_of_a_run_that_fails_are_recovered():
    trace = run_afresh(program("overflowing"), [1, 2, 2, 2, 2])[1]
    assert (trace.samples[:, 0].tolist(), trace.cause) == ([1, 3, 5], "overflow")
