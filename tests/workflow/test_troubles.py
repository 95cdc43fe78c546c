"""Whole studies whose model is killed, leaks or hangs, or meets another kind of processor."""

import logging
import os
import signal

import pytest
from support.studies import Folder, fmu_study, wait_for

from slfvflow.results.reporting import HANGS
from slfvflow.support.machine import cgroup_limits
from slfvflow.workflow.resources import JobResources

MODEL = """
import os, signal, time as clock
class M:
    x = 0
    def step(self, inputs, time, dt):
        self.x += inputs["u"]
        if self.x >= int(os.getenv("FATAL", 99)):
            os.kill(os.getpid(), signal.SIGKILL)
        if self.x >= int(os.getenv("ENDLESS", 99)):
            clock.sleep(600)
        return {"x": self.x * float(os.getenv("FACTOR", 1))}
"""


@pytest.fixture
def study(tmp_path):
    simulator, properties = {"python": "model.py:M"}, {"bounded": "always(x < 20)"}
    return Folder(tmp_path, simulator=simulator, properties=properties).write({"model.py": MODEL})


def test_a_scenario_whose_model_was_killed_is_simulated_by_the_next_run(study, monkeypatch):
    def megabytes():
        monkeypatch.chdir(study.path)
        return JobResources(study.pipeline(), False).simulation_mb(None, threads=1, attempt=1)

    with monkeypatch.context() as short_of_memory:
        short_of_memory.setenv("FATAL", "9")
        verdict = study.run_stages()
    assert (verdict["errors"], "the next run tries again" in verdict["statement"]) == (6, True)
    asked = megabytes()
    assert study.run_stages()["verdict"] == "pass"
    assert "237 kept from earlier runs, 6 newly simulated" in study.printed.getvalue()
    assert asked == 2 * megabytes()
    study.run_stages()
    assert "Nothing to be done" in study.printed.getvalue()


def test_a_process_that_keeps_growing_is_restarted(tmp_path):
    """Each step leaks 400 kB, and the FMU fails once 200 MB are gone."""
    step = (
        "char *volatile lost = malloc(400000); for (int i = 0; i < 400000; i += 999) lost[i] = 1; "
        "if (++unstored > 500) return fmi2Error; s.y += s.u / 2"
    )
    study = fmu_study(tmp_path, step, experiment='stepSize="1"')
    verdict = study.change(scenarios={"horizon": 9}, campaigns={"order": "rotated"}).run_stages()
    assert (verdict["verdict"], verdict["caveats"]) == ("pass", [])
    assert study.outcomes()["y"].to_list() == [index.bit_count() / 2 for index in range(512)]
    assert "kept growing, and was restarted" in study.printed.getvalue()


@pytest.mark.parametrize(
    ("files", "limits"),
    [
        ({"cgroup": "0::/job/step", "job/step/memory.max": "max", "job/memory.max": "7\n"}, [7]),
        ({"cgroup": "3:cpu:/a\n2:memory:/job", "memory/job/memory.limit_in_bytes": "9"}, [9]),
        ({"cgroup": "0::/", "memory.max": "5"}, [5]),
        ({}, []),
    ],
)
def test_memory_is_limited_by_every_control_group_above_the_process(tmp_path, files, limits):
    for name, text in files.items():
        path = tmp_path / ("proc/self" if name == "cgroup" else "sys/fs/cgroup") / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert list(cgroup_limits(tmp_path)) == limits


@pytest.mark.parametrize(
    ("factor", "words"), [(1 + 1e-12, "differed only by rounding"), (1.01, "rounding that grew")]
)
def test_an_audit_on_another_processor_names_it_and_costs_no_work(
    study, monkeypatch, factor, words
):
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("slfvflow.cache.shard_cache.processor_kind", lambda: "Z80")
        study.run_stages()
    monkeypatch.setenv("FACTOR", repr(factor))
    verdict = study.change(stop={"failures": 1}).run_stages()
    assert (verdict["verdict"], "did: Z80" in verdict["statement"]) == ("inconclusive", True)
    assert words in verdict["statement"] and "one kind of node" in verdict["statement"]
    assert study.change(simulator={"tolerance": 0.1}).run_stages()["verdict"] == "pass"
    assert "Outcomes   243 kept from earlier runs\n" in study.printed.getvalue()


def test_a_hang_is_reported_with_its_inputs_while_it_lasts(study, monkeypatch):
    monkeypatch.setenv("ENDLESS", "16")
    run = study.change(scenarios={"horizon": 8}).start("verify")
    try:
        said = next(line for line in run.stdout if "may hang" in line)
        status = study.command("status", "config.yaml").stdout
    finally:
        os.killpg(run.pid, signal.SIGINT)
        run.communicate()
    for text in said, status:
        assert "one step with u=2 has taken" in text and "The scenario is u=2. Set" in text
    wait_for(lambda: "may hang" not in study.command("status", "config.yaml").stdout, 40)


HANGS_UNTIL_REPORTED = """
import os, time as clock
class M:
    x = 0
    def step(self, inputs, time, dt):
        if os.path.exists(".validated") == {once_validated}:
            deadline = clock.monotonic() + 60
            while not os.path.exists(".reported"):
                assert clock.monotonic() < deadline
                clock.sleep(0.01)
        self.x += inputs["u"]
        return {{"x": self.x}}
"""


@pytest.mark.parametrize("stage", ["validation", "calibration"])
def test_a_hang_before_simulation_is_reported_too(study, monkeypatch, caplog, stage):
    monkeypatch.setattr("slfvflow.models.processes.hangs._FEWEST_SECONDS", 0.3)
    validated = "slfvflow.models.validation.calibration._Stopwatch.elapsed"
    monkeypatch.setattr(validated, lambda _: (study.path / ".validated").touch() or 9)
    release = [lambda record: (study.path / ".reported").touch() or True]
    monkeypatch.setattr(logging.getLogger(HANGS), "filters", release)
    study.write({"model.py": HANGS_UNTIL_REPORTED.format(once_validated=stage == "calibration")})
    study.change(simulator={"unwatched": [".validated", ".reported"]}).run_stages()
    assert caplog.text.count("The model may hang: one step with u=") == 1
    assert "The scenario is u=" in caplog.text
