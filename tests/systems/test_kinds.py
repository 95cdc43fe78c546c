"""The types and arrays of FMI 3, and the events of model exchange, beside closed forms."""

import math

import numpy as np
import pytest
from support.drivers import assert_follows_commands, run_afresh, simulating
from support.equations import equations_fmu
from support.shelves import U, variable
from support.systems import columns, fmu, python, scripted, shelved, started, system

from slfvflow.campaign.commands import RUN
from slfvflow.models.model import ModelError

H = 0.25
FEEDS_A = {"mapping": {"u": "a.u"}}


@pytest.fixture(scope="module")
def narrow(tmp_path_factory):
    """Each output is a function of `u`, and `total` adds up the other inputs."""
    variables = [
        U,
        variable("third", 1, "output", "Float32"),
        variable("negative", 2, "output", "Int8"),
        variable("large", 3, "output", "UInt8"),
        variable("odd", 4, "output", "Boolean"),
        variable("double", 5, "input"),
        variable("single", 6, "input", "Float32"),
        variable("first", 7, "input", "Int32"),
        variable("second", 8, "input", "Int32"),
        variable("wide", 9, "input", "UInt64"),
        variable("flag", 10, "input", "Boolean"),
        variable("total", 11, "output"),
    ]
    step = (
        "int u = real[0][0]; real[1][0] = u / 3.0; whole[2][0] = -u; whole[3][0] = 250 + u; "
        "whole[4][0] = u % 2; real[11][0] = real[5][0] + real[6][0] + whole[7][0] + whole[8][0] "
        "+ whole[9][0] + 1000 * whole[10][0]"
    )
    return fmu(shelved(tmp_path_factory.mktemp("narrow"), variables, step=step))


@pytest.mark.parametrize(
    ("real", "whole", "fast_path"),
    [("double", "second", False), ("double", "second", True), ("single", "wide", False)],
)
def test_narrow_types_keep_their_values_across_stores_and_loads(narrow, real, whole, fast_path):
    pairs = {"third": real, "negative": "first", "large": whole, "odd": "flag"}
    wires = [f"a.{source} -> b.{target}" for source, target in pairs.items()]
    config = FEEDS_A | {"outputs": ["b.total"], "sample_period": 0.5}
    model = system(wires, config, a=narrow, b=narrow)
    assert started(model).has_own_loop == (real == "double")

    def total(history):
        u = history[-1]
        return [float(np.float32(u / 3)) - u + (250 + u) + 1000 * (u % 2)]

    with simulating(model, fast_path=fast_path) as simulator:
        assert_follows_commands(simulator, total)


def test_narrow_types_pass_through_python(narrow):
    wires = ["a.large -> p.u", "p.y -> b.wide", "a.odd -> q.u", "q.y -> b.flag"]
    relays = {"p": python("Relay"), "q": python("Relay")}
    model = system(wires, FEEDS_A | {"outputs": ["b.total"]}, a=narrow, b=narrow, **relays)
    assert columns(model, [1, 2, 2]) == {"b.total": [0, 0, 1251, 1251, 252, 252]}


def test_a_negative_number_from_python_does_not_wrap_round(narrow):
    wires = ["a.negative -> p.u", "p.y -> b.wide"]
    model = system(wires, FEEDS_A, a=narrow, b=narrow, p=python("Relay"))
    assert run_afresh(model, [1, 1])[1].cause == "p.y -> b.wide: -1 does not fit the FMU's UInt64"


@pytest.mark.parametrize("fast_path", [False, True])
def test_a_matrix_whose_size_is_a_parameter_is_connected_row_by_row(tmp_path, fast_path):
    shape = '<Dimension valueReference="3"/><Dimension start="2"/>'
    variables = [
        U,
        variable("given", 1, "output", inside=shape),
        variable("taken", 2, "input", inside=shape),
        variable("rows", 3, "structuralParameter", "UInt64", start="1"),
        variable("digits", 4, "output"),
    ]
    script = {
        "defaults": "whole[3][0] = 1",
        "set": "size[1] = size[2] = 2 * whole[3][0]",
        "step": "real[4][0] = 0; for (int n = 0; n < 4; n++) "
        "real[1][n] = real[0][0] + n, real[4][0] = 10 * real[4][0] + real[2][n]",
    }
    part = fmu(shelved(tmp_path, variables, **script), rows=2)
    transposed = [f"a.given[{i},{j}] -> b.taken[{j},{i}]" for i in (1, 2) for j in (1, 2)]
    config = FEEDS_A | {"outputs": ["a.digits", "b.digits"]}
    model = system(["a.given -> a.taken", *transposed], config, a=part, b=part)
    assert started(model).has_own_loop
    with simulating(model, fast_path=fast_path) as simulator:
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [[0, 0], [1234, 1324]]


def test_an_early_return_is_an_error_that_names_its_component(tmp_path, integrator):
    hasty = scripted(tmp_path, "if (s.u > 0) *early = 1, *reached = t + h / 2", version=3)
    _, run = run_afresh(system(["a.y -> b.u"], FEEDS_A, a=fmu(integrator), b=fmu(hasty)), [1])
    assert run.cause.startswith("b: the FMU returned early, at 0.375 s")
    assert len(run.samples) == 1


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("snapshots", ["native", "fork"])
def test_state_events_between_python_components(tmp_path, version, snapshots):
    """A tank that is emptied whenever it holds 0.37. `a` counts how often."""
    tank = equations_fmu(
        tmp_path,
        version,
        slopes="s.dx = s.d",
        indicator="z = 0.37 - s.x",
        event="if (s.x >= 0.37 - 1e-9) s.x = 0, s.a++",
    )
    wires = ["a.y -> tank.d", "tank.a -> counter.u"]
    outputs = ["tank.y", "tank.a", "counter.y"]
    config = FEEDS_A | {"outputs": outputs, "sample_period": 0.5, "solver_tolerance": 1e-10}
    model = system(wires, config, a=python("Relay", y=0.0), tank=fmu(tank), counter=python("Relay"))

    def exact(history):
        filled = H * np.cumsum([0, *np.repeat(history, 2)[:-1]])
        return pytest.approx([filled[-1] % 0.37, filled[-1] // 0.37, filled[-2] // 0.37], abs=1e-7)

    with simulating(model, snapshots) as simulator:
        assert_follows_commands(simulator, exact)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("period", [0.3, 0.5])
def test_time_events_sample_a_connection(tmp_path, integrator, version, period):
    """One at the edge of a step sees that step's input, and shows in the sample at its end."""
    sampler = equations_fmu(
        tmp_path,
        version,
        start="s.next = 0",
        event=f"if (s.t >= s.next) s.a = s.u, s.next = ++s.b * {period}",
    )
    found = columns(system(["a.y -> b.u"], FEEDS_A, a=fmu(integrator), b=fmu(sampler)), [1] * 4)
    events = [math.ceil(n * H / period) for n in range(1, 9)]
    assert found["b.b"] == events
    assert found["b.a"] == [H * math.floor((count - 1) * period / H) for count in events]


def test_a_connection_that_crosses_an_indicator_is_an_event(tmp_path, integrator):
    """The switch closes as 0.75 arrives, at 0.75 s, and a lag follows it one step later."""
    switch = equations_fmu(
        tmp_path / "switch", 3, indicator="z = s.u - 0.6", event="s.a = s.u > 0.6"
    )
    lag = equations_fmu(tmp_path / "lag", 2, slopes="s.dx = s.d - s.x")
    parts = {"a": fmu(integrator), "switch": fmu(switch), "lag": fmu(lag)}
    config = FEEDS_A | {"solver_tolerance": 1e-10}
    found = columns(system(["a.y -> switch.u", "switch.a -> lag.d"], config, **parts), [1] * 4)
    assert found["switch.a"] == [0, 0, 0, 1, 1, 1, 1, 1]
    exact = [1 - math.exp(-max(0, n * H - 1)) for n in range(1, 9)]
    assert found["lag.y"] == pytest.approx(exact, abs=1e-8)


def test_an_event_that_asks_to_stop_names_its_component(tmp_path, integrator):
    stopping = equations_fmu(tmp_path, 3, start="s.next = 0.6", event="*stop = s.t >= 0.6")
    model = system(["a.y -> b.u"], FEEDS_A, a=fmu(integrator), b=fmu(stopping))
    with simulating(model) as simulator, pytest.raises(ModelError, match=r"^b: the FMU asked to"):
        simulator.execute([(RUN, 1, 2)])
