"""Events, nominals and rejected states of model exchange, on equations with exact solutions."""

from dataclasses import replace

import numpy as np
import pytest
from support.drivers import U, assert_follows_commands, model_of, run_afresh, simulating
from support.equations import equations_fmu

from slfvflow.models.processes.host import Host

both = pytest.mark.parametrize("version", [2, 3])
TIMES = np.arange(1, 21) / 10


def sampler(period):
    """Every period, `a` takes the inputs' sum and `b` counts. x integrates `a`."""
    return {
        "start": "s.next = 0",
        "event": f"if (s.t >= s.next) s.a = s.u + s.d, s.b++, s.next += {period}",
        "slopes": "s.dx = s.a",
    }


def outputs(fmu, codes, inputs=U, **config):
    """The samples of y, a and b, at a step a second."""
    trace = run_afresh(model_of(inputs, fmu=fmu, quantum=1, **config), codes)[1]
    assert trace.cause is None
    return trace.samples.T


@both
@pytest.mark.parametrize("period", [0.5, 0.1], ids=["exact", "drifting"])
def test_a_time_event_at_an_edge_sees_the_new_input(tmp_path, version, period):
    fmu = equations_fmu(tmp_path, version, **sampler(period))
    for name, initialize in ("u", "start_values"), ("d", "start_values"), ("u", "first_input"):
        x, _, ticks = outputs(fmu, [2, 1, 5, 0], mapping={"u": name}, initialize=initialize)
        assert x[9::10] == pytest.approx([2, 3, 8, 8])
        assert ticks[9::10].tolist() == [round(second / period) for second in (1, 2, 3, 4)]


def test_a_state_event_at_an_edge_sees_the_new_input(tmp_path):
    event = "if (s.t >= 1 && !s.b) s.a = s.u, s.b = 1"
    fmu = equations_fmu(tmp_path, indicator="z = 1 - s.t", event=event)
    assert outputs(fmu, [2, 7])[1, -1] == 7


def test_a_time_event_sees_a_ramp_where_it_is(tmp_path):
    fmu = equations_fmu(tmp_path, step=0.5, **sampler(0.5))
    held = outputs(fmu, [2, 6, 0], replace(U, ramps=("u",)))[1]
    assert held == pytest.approx([2, 2, 4, 6, 3, 0])


@pytest.mark.parametrize(("version", "kind"), [(2, "native"), (3, "native"), (3, "fork")])
def test_an_event_that_waits_for_inputs_is_stored_with_the_state(tmp_path, version, kind):
    fmu = equations_fmu(tmp_path, version, **sampler(0.25))
    model = model_of(fmu=fmu, mapping={"u": "d"}, sample_period=0.5)
    with simulating(model, kind) as simulator, Host(model) as other:
        assert_follows_commands(
            simulator, lambda history: other.run_afresh(history).samples[-1].tolist(), count=15
        )


@pytest.mark.parametrize(
    ("version", "fire", "due"),
    [
        (2, "if (s.t >= s.next) s.a = 1, s.next = INFINITY", "s.t"),
        (3, "if (s.t >= s.next) s.a = 1, s.next = INFINITY", "s.t - 0.1"),
        (2, "if (s.t >= s.next && ++s.memo == 5) s.a = 1, s.next = INFINITY", "s.t"),
        (3, "if (s.t > s.next) s.a = 1, s.next = INFINITY", "s.t"),
        (2, "if (s.t >= s.next) s.a = 1", "s.t"),
    ],
    ids=["now", "past", "chain", "strictly after", "never withdrawn"],
)
def test_a_time_event_that_is_due_at_once_is_handled_at_once(tmp_path, version, fire, due):
    arm = f"if (!s.b && s.x > 0.25) s.b = 1, s.next = {due}"
    parts = {"slopes": "s.dx = s.a ? 10 : 1", "indicator": "z = s.x - 0.25"}
    fmu = equations_fmu(tmp_path, version, event=f"{fire}; {arm}", **parts)
    assert outputs(fmu, [0, 0])[0, 9::10] == pytest.approx([7.75, 17.75])


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ("s.next = s.t < 0.3 ? 0.3 : s.t", "more than 100,000 events came at 0.3 s"),
        ("*again = 1", "an event did not settle in 10,000 iterations"),
    ],
)
def test_events_without_end_are_an_error(tmp_path, event, cause):
    assert run_afresh(model_of(fmu=equations_fmu(tmp_path, event=event)), [0])[1].cause == cause


@both
def test_an_event_is_iterated_until_it_settles(tmp_path, version):
    fmu = equations_fmu(tmp_path, version, event="if (s.a < s.u) s.a++, *again = 1")
    assert outputs(fmu, [3, 7])[1, ::10].tolist() == [3, 7]


@pytest.mark.parametrize(("hertz", "level"), [(1, 0.5), (1, 0.999), (2, 0.99), (7, 0.9)])
def test_an_indicator_that_returns_within_one_step_is_followed(tmp_path, hertz, level):
    above = f"sin(2 * M_PI * {hertz} * s.t) - {level}"
    event = f"if ({above} > 0 && !s.b) s.a++; s.b = {above} > 0"
    fmu = equations_fmu(tmp_path, step=1, indicator=f"z = {above}", event=event)
    assert outputs(fmu, [0, 0, 0])[1].tolist() == [hertz, 2 * hertz, 3 * hertz]


@pytest.mark.parametrize(
    ("version", "states", "nominal"),
    [
        (2, 'nominal="1e-9"', "1"),
        (2, 'declaredType="Charge"', "0"),
        (3, 'nominal="1e-9"', None),
        (3, 'declaredType="Charge"', "1"),
        (2, 'nominal="1000"', "s.b ? 1e-9 : 1e6"),
    ],
    ids=["variable", "type", "array, and no function", "array's type", "changed by an event"],
)
def test_small_states_are_solved_to_their_nominals(tmp_path, version, states, nominal):
    circuit = {"slopes": "s.dx = 20 * s.w, s.dw = -20 * s.x", "output": "1e9 * s.x"}
    charge = {
        "start": "s.next = 0.1",
        "event": "if (s.t >= s.next) s.x = 1e-9, s.b = 1, s.next = 9",
    }
    fmu = equations_fmu(tmp_path, version, states=states, nominal=nominal, **circuit, **charge)
    assert outputs(fmu, [0, 0])[0] == pytest.approx(np.cos(20 * (TIMES - 0.1)), abs=2e-3)


FALL, RISE = "s.dx = -500 * s.x", "s.dx = 500 * (1 - s.x)"


@pytest.mark.parametrize(
    ("version", "parts", "end"),
    [
        (2, {"slopes": FALL, "allowed": "v[0] > -1e-9"}, 0),
        (3, {"slopes": FALL, "allowed": "v[0] >= 0"}, 0),
        (2, {"slopes": f"if (s.x < -1e-12) return DISCARD; {FALL}"}, 0),
        (3, {"slopes": FALL, "indicator": "if (s.x < -1e-12) return DISCARD"}, 0),
        (2, {"slopes": RISE, "allowed": "v[0] <= 1"}, 1),
    ],
    ids=["states", "states, with no margin", "derivatives", "indicators", "upper limit"],
)
def test_rejected_trial_states_bring_shorter_steps(tmp_path, version, parts, end):
    fmu = equations_fmu(tmp_path, version, step=0.01, start="s.x = 0.5", **parts)
    exact = end + (0.5 - end) * np.exp(-5 * np.arange(1, 201))
    assert outputs(fmu, [0, 0])[0] == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize("start", [0.25, 1e6 + 0.25])
def test_a_solution_that_the_fmu_rejects_is_an_error(tmp_path, start):
    parts = {"start": f"s.x = {start}", "slopes": "s.dx = -1", "allowed": f"v[0] >= {start - 0.25}"}
    trace = run_afresh(model_of(fmu=equations_fmu(tmp_path, **parts)), [0])[1]
    assert trace.cause.startswith("the FMU rejects its states after 0.2")
    assert len(trace.samples) == 2
