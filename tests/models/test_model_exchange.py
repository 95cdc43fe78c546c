"""Model-exchange FMUs, beside FMPy's own simulation and beside exact solutions."""

import re
from dataclasses import replace
from pathlib import Path

import fmpy
import numpy as np
import pytest
from support.drivers import (
    QUANTUM,
    U,
    assert_follows_commands,
    ball_sources,
    built_for_both_versions,
    model_of,
    refusal,
    run_afresh,
    simulating,
)

from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.processes.host import Host

both = pytest.mark.parametrize("version", [2, 3])


@pytest.fixture(scope="module")
def balls(tmp_path_factory):
    return built_for_both_versions(ball_sources, tmp_path_factory.mktemp("balls"))


def by_fmpy(version, folder, knots):
    """FMPy wants every function of the standard to be there, so each gets a weak stub."""
    header = Path(fmpy.__file__).with_name("c-code") / f"fmi{version}Functions.h"
    names = re.findall(r"#define (fmi\d\w+) +fmi\dFullName", header.read_text())
    stubs = "".join(f"__attribute__((weak)) int {name}(void) {{ return 3; }}\n" for name in names)
    (ball_sources(version, folder / "ball") / "sources/stubs.c").write_text(stubs)
    build_fmu(folder / "ball", folder / "a.fmu")
    return fmpy.simulate_fmu(
        folder / "a.fmu",
        input=np.array(knots, [("time", float), ("u", float)]),
        output_interval=0.05,
        record_events=False,
        relative_tolerance=1e-9,
    )[1:]


@both
def test_a_ball_with_every_kind_of_event_moves_as_in_fmpy(balls, tmp_path, version):
    codes = [0, 0, 3, 1, 1, 0]
    knots = [((step + end) * QUANTUM, u) for step, u in enumerate(codes) for end in (0, 1)]
    expected = by_fmpy(version, tmp_path, knots)
    started, trace = run_afresh(model_of(fmu=balls[version], solver_tolerance=1e-9), codes)
    height, kicks, fast, bounces = trace.samples.T
    assert started.initial["h"] == 1
    assert height == pytest.approx(expected["h"], abs=1e-5)
    assert bounces.tolist() == expected["bounces"].tolist() and bounces[-1] >= 3
    assert kicks.tolist() == [number // 14 for number in range(1, 61)]
    # It is fast from 0.42 s, but a step event waits for the end of a step of up to 0.05 s.
    assert not fast[:8].any() and fast[9:].all()


def test_short_steps_do_not_add_up_to_an_error_beyond_the_tolerance(balls):
    """The ball falls against its drag until it is first kicked, at 0.7 s."""
    model = model_of(
        fmu=balls[2],
        quantum=0.2,
        sample_period=0.002,
        solver_tolerance=1e-4,
        parameters={"drop": 3},
    )
    height, times = run_afresh(model, [0, 0, 0])[1].samples[:, 0], np.arange(1, 301) * 0.002
    assert height == pytest.approx(3 - 98.1 * times - 981 * np.expm1(-times / 10), abs=4e-4)


@both
def test_a_step_event_is_handled_between_samples(balls, version):
    """The ball is fast only from 0.42 s to 0.5 s, and the next event after that is at 0.7 s."""
    model = model_of(fmu=balls[version], quantum=0.65, sample_period=0.65, parameters={"drop": 9})
    assert run_afresh(model, [0])[1].samples[0, 1:].tolist() == [0, 1, 0]


def test_a_ramp_moves_all_the_time(balls):
    model = model_of(replace(U, ramps=("u",)), fmu=balls[2], quantum=0.25, sample_period=0.125)
    config = {"outputs": ["u", "v"], "parameters": {"drop": 9}, "solver_tolerance": 1e-10}
    model = replace(model, config=model.config.model_copy(update=config))
    pushes, speeds = run_afresh(model, [1, 5])[1].samples.T
    assert pushes.tolist() == [1, 1, 3, 5]
    # v' = 1 + 16 max(t - 0.25, 0) - 9.81 - 0.1 v
    exact = -88.1 * (1 - np.exp(-0.05)) + 16 * (2.5 - 100 * (1 - np.exp(-0.025)))
    assert speeds[-1] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(("version", "kind"), [(2, "native"), (3, "native"), (3, "fork")])
def test_results_do_not_depend_on_where_states_are_stored(balls, version, kind):
    model = model_of(fmu=balls[version], sample_period=QUANTUM)
    with simulating(model, kind) as simulator, Host(model) as other:
        assert_follows_commands(
            simulator, lambda history: other.run_afresh(history).samples[-1].tolist(), count=15
        )


@both
def test_an_fmu_that_asks_to_stop_keeps_its_samples_until_then(balls, version):
    trace = run_afresh(model_of(fmu=balls[version], parameters={"last_kick": 1}), [0, 0, 0])[1]
    assert (len(trace.samples), trace.cause) == (14, "the FMU asked to stop the simulation")


def test_a_solver_that_fails_says_why(balls):
    model = model_of(replace(U, values=((99,),)), fmu=balls[2])
    started, trace = run_afresh(model, [0])
    assert re.match("the solver failed: .*t = ", trace.cause)
    assert started.notes == ("'u' is set to 99, above the FMU's max of 5",)


def test_only_a_continuous_input_can_ramp(balls, tmp_path):
    description = ball_sources(3, tmp_path / "ball") / "modelDescription.xml"
    description.write_text(
        description.read_text().replace('"input"', '"input" variability="discrete"')
    )
    build_fmu(tmp_path / "ball", tmp_path / "a.fmu")
    model = model_of(replace(U, ramps=("u",)), fmu=tmp_path / "a.fmu")
    assert "'u' is not a continuous input, so it cannot be a ramp" in refusal(model)
