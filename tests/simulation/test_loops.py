"""A real FMU gives the same outcomes in the compiled loop, the Python loop and fresh runs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.campaigns import ordered_sets, suffixes_of
from support.drivers import U, model_of, scripted_fmu
from support.monitors import monitor_of
from support.outcomes import assert_as_from_the_start, simulated
from support.studies import fmu_study

from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import simulator_on
from slfvflow.planning.planner import plan

CALLS_UNTIL_KILLED, FATAL_HISTORY, WAY = range(3)
START = 'orders = mmap(0, 24, PROT_READ | PROT_WRITE, MAP_SHARED, open("orders", O_RDWR), 0)'
# Each step is four calls and two samples. `s.a` spells the inputs so far, in base 4.
STEP = (
    "if (--orders[0] == 0) raise(SIGKILL); "
    "if (fmod(s.b++, 4) == 0) s.a = 4 * s.a + s.u + 1; "
    "s.y = 3.9 * (s.y + 0.01) * (0.99 - s.y) * (1 - s.u / 10) + t * 1e-4; "
    "if (s.a == orders[1] && fmod(s.b, 4) == 2) { "
    "  if (orders[2] == 0) abort(); "
    '  if (orders[2] == 1) { SAY(fmi2Error, "diverged"); return fmi2Error; } '
    "  ended_at = t + h; return fmi2Discard; "
    "} "
    'if (s.u == 2 && s.y > 0.7) { SAY(fmi2Warning, "high"); return fmi2Warning; }'
)
PROPERTIES = {"low": "always(y < 0.96)", "settles": "always(u == 1 -> eventually[0:0.5](y < 0.5))"}
MONITOR = monitor_of(PROPERTIES, ["y"], U, quantum=0.5, period=0.25, initial={"y": 0})


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loops")
    build_fmu(scripted_fmu(folder / "fmu", STEP, start=START), folder / "a.fmu")
    orders = np.memmap(folder / "orders", np.float64, "w+", shape=3)
    times = {"communication_step": 0.125, "sample_period": 0.25}
    model = model_of(fmu=folder / "a.fmu", folder=folder, **times)
    with Host(replace(model, fast_path=True)) as host:
        yield host, orders


@settings(max_examples=40)
@given(ordered_sets(), st.integers(1, 6), st.data())
def test_both_loops_agree_with_straight_runs_through_crashes_and_kills(rig, case, memory, data):
    (host, orders), (scenarios, order) = rig, case
    stem = data.draw(st.sampled_from([(), *scenarios]))[: data.draw(st.integers(1, 9))]
    orders[FATAL_HISTORY] = sum((code + 1) * 4**n for n, code in enumerate(reversed(stem)))
    orders[WAY] = data.draw(st.integers(0, 2))
    # Those that a killed job had finished.
    done = order[: data.draw(st.integers(0, len(order) - 1))]
    blocks = list(plan(suffixes_of(scenarios), order, CampaignsConfig(memory=memory)))
    run_afresh = cache(host.run_afresh)

    for kind, fast_path in ("native", True), ("native", False), ("fork", False):
        orders[CALLS_UNTIL_KILLED] = data.draw(st.integers(0, 120))
        with simulator_on(host, kind, fast_path) as simulator:
            found = simulated(simulator, MONITOR, blocks, len(order), done)
        orders[CALLS_UNTIL_KILLED] = 0
        assert found.records["rank"].tolist() == order[len(done) :].tolist()
        assert_as_from_the_start(found, MONITOR, scenarios, run_afresh)


def test_a_study_in_the_compiled_loop_blames_a_hang_on_the_right_scenarios(tmp_path, monkeypatch):
    monkeypatch.setattr("slfvflow.estimation.study._CALLS_WORTH_A_KERNEL", 0)
    step = "s.y = 2 * s.y + s.u; while (t == 7 && s.y == 201) sleep(1)"
    study = fmu_study(tmp_path, step, experiment='stepSize="1"').change(
        scenarios={"horizon": 9}, simulator={"timeout": 0.5}, properties={"bounded": "y < 999"}
    )
    verdict, outcomes = study.run_stages(), study.outcomes()
    assert study.read("estimate")["streamlined"]
    assert outcomes["y"].to_list() == [None if n // 2 == 201 else n for n in range(512)]
    assert verdict["causes"][0]["cause"] == "timeout: no answer within 0.5 s"
