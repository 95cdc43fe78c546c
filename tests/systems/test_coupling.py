"""What a system computes: beside closed forms, and beside a master written by hand."""

import math
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from fixtures.components import PI
from support.drivers import (
    U,
    assert_follows_commands,
    random_requests,
    refusal,
    run_afresh,
    simulating,
    validation_of,
)
from support.equations import equations_fmu
from support.shelves import Y, variable
from support.systems import columns, fmu, python, scripted, shelved, started, system

from slfvflow.campaign.commands import RUN
from slfvflow.models.model import ModelError
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

LOOP = ["plant.y -> controller.measured", "controller.force -> plant.u"]
H = 0.25


def control_loop(integrator, step=None, **config):
    config = {"mapping": {"u": "controller.target"}, "outputs": ["plant.y"], **config}
    return system(LOOP, config, plant=fmu(integrator), controller=python("PI", step))


def by_hand(targets, steps_of_the_controller=1):
    """Two communication steps to each target. A controller's force shows when its step ends."""
    controller, y, force, trace = PI(), 0.0, 0.0, []
    for number, target in enumerate(np.repeat(targets, 2)):
        if number % steps_of_the_controller == 0:
            inputs = {"target": target, "measured": y}
            coming = controller.step(inputs, number * H, steps_of_the_controller * H)["force"]
        y += H * force
        if (number + 1) % steps_of_the_controller == 0:
            force = coming
        trace.append(y)
    return trace


@pytest.mark.parametrize("snapshots", ["native", "fork"])
@pytest.mark.parametrize("multiple", [1, 2, 3])
def test_a_loop_equals_one_written_by_hand_across_stores_and_loads(integrator, snapshots, multiple):
    model = control_loop(integrator, step=multiple * H, sample_period=0.5)
    with simulating(model, snapshots) as simulator:
        assert_follows_commands(simulator, lambda history: by_hand(history, multiple)[-1:])


def test_a_signal_takes_one_step_to_cross_a_connection(integrator):
    """Two instances of an FMU that allows only one in a process: y = n h, and h² n (n - 1) / 2."""
    chain = system(["a.y -> b.u"], {"mapping": {"u": "a.u"}}, a=fmu(integrator), b=fmu(integrator))
    assert columns(chain, [1, 1]) == {
        "a.y": [n * H for n in range(1, 5)],
        "b.y": [H * H * n * (n - 1) / 2 for n in range(1, 5)],
    }


@pytest.mark.parametrize("version", [2, 3])
def test_model_exchange_follows_the_exact_response_to_a_held_input(tmp_path, integrator, version):
    lag = equations_fmu(tmp_path, version, slopes="s.dx = s.u - s.x")
    config = {"mapping": {"u": "ramp.u"}, "solver_tolerance": 1e-10}
    found = columns(system(["ramp.y -> lag.u"], config, ramp=fmu(integrator), lag=fmu(lag)), [1, 1])
    x, expected = 0.0, []
    for n in range(4):
        expected.append(x := n * H + (x - n * H) * math.exp(-H))
    assert found["lag.y"] == pytest.approx(expected, abs=1e-8)


def test_model_exchange_gets_a_ramp_as_a_line_and_has_native_snapshots(tmp_path):
    area = equations_fmu(tmp_path, slopes="s.dx = s.u")
    config = {"mapping": {"u": "area.u"}, "inputs": replace(U, ramps=("u",))}
    model = system(["area.y -> probe.u"], config, area=fmu(area), probe=python("Probe"))
    assert columns(model, [0, 2])["area.y"] == pytest.approx([0, 0, 0.125, 0.5], abs=1e-4)
    assert "native" in validation_of(model).trusted


def test_other_components_get_a_ramp_as_a_staircase(integrator):
    inputs = InputSpace(("a.u", "b.u"), ((0, 0), (2, 2)), ramps=("a.u", "b.u"))
    model = system([], {"inputs": inputs}, a=fmu(integrator), b=python("Probe"))
    found = columns(model, [0, 1])
    assert (found["a.y"], found["b.u"]) == ([0, 0, 0.25, 0.75], [0, 0, 1, 2])
    too_slow = system([], {"inputs": inputs}, a=fmu(integrator), b=python("Probe", 0.5))
    assert "simulator.ramps: b holds its inputs for 0.5 s" in refusal(too_slow)


def test_a_component_with_its_own_step_takes_a_ramp_as_that_begins(integrator):
    inputs = InputSpace(("a.u", "b.u"), ((0, 0), (2, 2)), ramps=("a.u", "b.u"))
    model = system([], {"inputs": inputs}, a=fmu(integrator, H), b=python("Probe", H))
    found = columns(model, [0, 1, 1])
    assert (found["a.y"], found["b.u"]) == ([0, 0, 0, 0.25, 0.75, 1.25], [0, 0, 0, 1, 2, 2])
    assert sum("so it follows 0.25 s late" in note for note in started(model).notes) == 2


def test_inputs_that_a_slow_component_never_sees_are_a_warning():
    (warning,) = run_afresh(system([], {"mapping": {"u": "a.u"}}, a=python("Probe", 1)), [0])[
        1
    ].warnings
    assert warning.startswith("a: its step of 1 s is longer than the quantum")


def test_a_connected_component_that_is_not_initialised_is_a_warning():
    parts = {"a": python("Constant"), "b": python("Gain")}
    model = system(["a.y -> b.u"], {"mapping": {"u": "b.other"}}, **parts)
    (warning,) = run_afresh(model, [0])[1].warnings
    assert warning.startswith("b: initialize is not called")


def test_so_is_one_that_has_only_inputs_of_the_scenarios():
    model = system([], {"mapping": {"u": "b.u"}}, b=python("Gain"))
    (warning,) = run_afresh(model, [0])[1].warnings
    assert warning.startswith("b: initialize is not called")


def test_a_loop_in_which_each_waits_for_the_other_is_named():
    loop = system(["a.y -> b.u", "b.y -> a.u"], a=python("Inverter"), b=python("Inverter"))
    assert (
        "a.y -> b.u: a gives no 'y' at time 0; its initialize still waits for b.y -> a.u"
        in refusal(loop)
    )


def test_a_component_with_its_own_step_holds_its_outputs(integrator):
    config = {"mapping": {"u": "a.u"}, "start_time": 10}
    model = system(["a.y -> b.u"], config, a=fmu(integrator), b=python("Probe", 0.5))
    found = columns(model, [1, 1])
    assert found["b.u"] == [0, 0, 0, 0.5]
    assert (found["b.time"], found["b.dt"]) == ([0, 10, 10, 10.5], [0, 0.5, 0.5, 0.5])


def test_an_fmu_keeps_to_its_fixed_internal_step(tmp_path):
    fixed = scripted(tmp_path, "s.y += 1", version=3, flags='fixedInternalStepSize="0.5"')
    model = system(a=fmu(fixed))
    assert columns(model, [0, 0]) == {"a.y": [0, 1, 1, 2]}
    assert "a: it steps every 0.5 s, as its fixed internal step requires" in started(model).notes


def test_the_default_step_is_the_shortest_declared_that_divides_all_others(tmp_path):
    declaring = scripted(tmp_path, "", experiment='stepSize="0.2"')
    model = system([], {"communication_step": None}, a=fmu(declaring), b=python("Constant", 0.75))
    assert started(model).grid.step == 0.125


def test_names_and_order_change_nothing_from_initialisation_on(integrator):
    """Components run in the order of their names, so each naming is another order."""
    parts = python("Constant", value=3.0), python("Gain", gain=2.0), python("Gain"), fmu(integrator)
    traces = set()
    for names in list(permutations("abcd"))[::5]:
        wires = [f"{a}.y -> {b}.u" for a, b in pairwise(names)]
        config = {"outputs": {f"y{n}": f"{name}.y" for n, name in enumerate(names)}}
        shown, run = run_afresh(system(wires, config, **dict(zip(names, parts, strict=True))), [0])
        assert shown.initial == {"y0": 3, "y1": 6, "y2": 6, "y3": 0}
        traces.add(run.samples.tobytes())
    assert len(traces) == 1


@pytest.fixture(scope="module")
def affine(tmp_path_factory):
    """y = k u + 1 at every moment, and `first` is the input with which it was initialised."""
    variables = [variable("u", 0, "input"), Y, variable("k", 2, "parameter")]
    return shelved(
        tmp_path_factory.mktemp("affine"),
        [*variables, variable("first", 3, "output")],
        get="real[1][0] = real[2][0] * real[0][0] + 1",
        start="real[3][0] = real[0][0]",
    )


def test_a_loop_is_initialised_at_its_fixed_point(affine):
    model = system(["a.y -> b.u", "b.y -> a.u"], a=fmu(affine, k=0.5), b=python("Gain"))
    assert started(model).initial == pytest.approx({"a.y": 2, "a.first": 2, "b.y": 2}, rel=1e-11)


@pytest.mark.parametrize("gain", [-1, 1, 1e30])
def test_initialisation_that_does_not_settle_names_the_loop(affine, gain):
    wires = ["a.y -> b.u", "b.y -> a.u", "b.y -> c.u"]
    message = refusal(system(wires, a=fmu(affine, k=gain), b=python("Gain"), c=python("Gain")))
    assert "does not settle in the loop" in message
    assert [wire in message for wire in wires] == [True, True, False]


def test_a_value_that_initialisation_does_not_use_is_noted(affine):
    model = system(["a.first -> b.u"], a=fmu(affine, u=3), b=fmu(affine, u=5))
    assert started(model).notes == (
        "a.first became 3 only as initialisation ended, so b was initialised with 0",
        "b: 'u' is connected, so its value is only a first guess",
    )


def test_a_target_that_was_initialised_with_nan_is_noted(tmp_path):
    late = fmu(shelved(tmp_path, defaults='real[1][0] = __builtin_nan("")', start="real[1][0] = 3"))
    notes = started(system(["a.y -> b.u"], a=late, b=python("Probe"))).notes
    assert "a.y became 3 only as initialisation ended, so b was initialised with nan" in notes


def test_infinity_outside_a_loop_is_settled(affine):
    parts = {"a": python("Constant", value=1e300), "b": fmu(affine, k=1e300), "c": python("Gain")}
    assert started(system(["a.y -> b.u", "b.y -> c.u"], **parts)).initial["c.y"] == math.inf


def test_first_inputs_and_varied_parameters_reach_the_start(affine):
    inputs = InputSpace(("a.k", "a.u"), ((2, 3), (4, 5)), parameters=("a.k",))
    config = {"inputs": inputs, "initialize": "first_input", "parameters": {"b.gain": 10}}
    model = system(["a.y -> b.u"], config, a=fmu(affine), b=python("Gain"))
    assert run_afresh(model, [1])[0].initial == {"a.y": 21, "a.first": 5, "b.y": 210}


def test_a_constructor_gets_its_tables_constant_columns():
    inputs = InputSpace(("a.value",), ((7.0,),), steady=("a.value",))
    shown = started(system([], {"inputs": inputs}, a=python("Constant")))
    assert (shown.initial, shown.constructor_inputs) == ({"a.y": 7}, ("a.value",))


def test_a_python_component_shows_outputs_that_only_its_step_returns(integrator):
    model = control_loop(integrator, outputs=[])
    assert list(columns(model)) == ["controller.force", "controller.error", "plant.y"]


def test_forks_serve_the_whole_if_one_component_cannot_store_its_state(tmp_path, integrator):
    forgetful = scripted(tmp_path, "s.y += h * s.u", load="return fmi2OK")
    assert validation_of(control_loop(integrator)).trusted[0] == "native"
    validation = validation_of(control_loop(forgetful))
    assert (validation.trusted[0], list(validation.rejected)) == ("fork", ["native"])


def two_typed_fmus(typed, **parameters):
    wires = ["a.x -> b.u", "a.high -> b.enable", "a.solver.calls -> b.count", "b.x -> a.gain"]
    config = {"mapping": {"u": "a.u"}, "outputs": ["b.echo", "a.x", "b.x"], "sample_period": 0.5}
    return system(wires, config, a=fmu(typed[2], offset=1, **parameters), b=fmu(typed[3]))


def test_the_compiled_loop_equals_the_python_loop(typed):
    model, samples = two_typed_fmus(typed), []
    assert started(model).has_own_loop
    for fast_path in False, True:
        with simulating(model, fast_path=fast_path) as simulator:
            blocks = [simulator.execute(commands) for commands, _ in random_requests(2, 40)]
        samples.append(np.concatenate(blocks))
    assert samples[0][:, 0].max() > 1100  # The whole number and the Boolean both arrived.
    assert samples[0].tobytes() == samples[1].tobytes()


@pytest.mark.parametrize("fast_path", [False, True])
@pytest.mark.parametrize(
    ("fault", "cause"),
    [(1, "the FMU returned error"), (2, "the FMU asked to stop"), (3, "the model crashed")],
)
def test_a_failing_fmu_is_named_in_both_loops(typed, fast_path, fault, cause):
    with (
        simulating(two_typed_fmus(typed, fault=fault), fast_path=fast_path) as simulator,
        pytest.raises(ModelError, match=f"^a: {cause}"),
    ):
        simulator.execute([(RUN, 1, 1), (RUN, 3, 1)])


def test_the_others_complete_the_step_after_which_one_asks_to_stop(tmp_path, integrator):
    stopping = scripted(tmp_path, "s.y = 7; ended_at = t + h; return fmi2Discard")
    _, run = run_afresh(
        system([], {"mapping": {"u": "b.u"}}, a=fmu(stopping), b=fmu(integrator)), [4]
    )
    assert (run.cause, run.samples.tolist()) == (
        "a: the FMU asked to stop the simulation",
        [[7, 1]],
    )


def troubled(how, wires=(), **others):
    config = {"mapping": {"u": "b.u"}, "timeout": 1 if how == "hang" else None}
    return system(wires, config, a=python("Constant"), b=python("Trouble", how=how), **others)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("raise", "b: ValueError: too much (components.py, line"),
        ("crash", "b: the model crashed with SIGABRT"),
        ("hang", "b: timeout"),
    ],
)
def test_a_failing_python_component_is_named(how, cause):
    assert run_afresh(troubled(how), [0, 3])[1].cause.startswith(cause)


def test_warnings_name_their_component(tmp_path):
    warning = fmu(scripted(tmp_path, 'SAY(fmi2Warning, "hot")'))
    warnings = run_afresh(troubled("warn", c=warning), [3])[1].warnings
    assert warnings == ["b: UserWarning: too much", "c: hot"]
    (rounded,) = run_afresh(troubled("huge"), [3])[1].warnings
    assert rounded.startswith("b: output 'y' is a whole number past 2^53")


def test_a_value_that_stops_fitting_its_wire_is_an_error(typed):
    cause = run_afresh(troubled("fraction", ["b.y -> c.count"], c=fmu(typed[2])), [3])[1].cause
    assert cause.startswith("b.y -> c.count: the types differ: Python gave the float 0.5")


@pytest.mark.parametrize("fast_path", [False, True])
def test_a_connected_input_is_read_back(tmp_path, integrator, fast_path):
    clamping = scripted(tmp_path, "s.u = fmin(s.u, 1); s.y = 9")
    model = system(["a.y -> b.u"], {"mapping": {"u": "a.u"}}, a=fmu(integrator), b=fmu(clamping))
    expected = r"\(component b\): 'u' was set to 1.25, but after a step the FMU holds 1\."
    with (
        simulating(model, fast_path=fast_path) as simulator,
        pytest.raises(UserError, match=expected),
    ):
        simulator.execute([(RUN, 1, 4)])
