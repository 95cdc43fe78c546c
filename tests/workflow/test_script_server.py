"""Under `slfvflow run`, local jobs are forks of one process."""

import psutil
import pytest
from support.studies import Folder, wait_for

NOTES_WHETHER_IT_IS_FORKED = """
import os, psutil

def note():
    commands = [each.cmdline() for each in psutil.Process().parents()]
    with open(os.environ["NOTES"], "a") as notes:
        print(any("slfvflow.cli.script_server" in words for words in commands), file=notes)

class Model:
    def __init__(self):
        note()

    def step(self, inputs, time, dt):
        return {"x": inputs["u"] / 2}
"""
GATED = """
import itertools, os, time as clock
from chaos import Chaos

STEPS = itertools.count()

class Gated(Chaos):
    def step(self, inputs, time, dt):
        gate = os.environ["GATE"]
        is_simulating = os.path.lexists("results/toy/estimate.json")
        if next(STEPS) == 100 and is_simulating and not os.path.lexists(gate + ".open"):
            os.mkdir(gate)
            while os.path.lexists(gate):
                clock.sleep(0.05)
        return super().step(inputs, time, dt)
"""


@pytest.mark.parametrize(("options", "is_forked"), [([], True), (["--keep-going"], False)])
def test_jobs_are_forks_unless_an_option_is_given(tmp_path, monkeypatch, options, is_forked):
    monkeypatch.setenv("NOTES", str(notes := tmp_path / "notes"))
    study = Folder(
        tmp_path / "study",
        scenarios={"horizon": 2},
        simulator={"python": "model.py:Model", "check": {"scenarios": 1}},
    ).write({"model.py": NOTES_WHETHER_IT_IS_FORKED})
    study.run("verify", *options)
    assert set(notes.read_text().split()) == {str(is_forked)}
    assert (study.results / "logs/simulate/00000.tsv").read_text().count("\n") == 2


@pytest.mark.parametrize("victim", ["server", "job"])
def test_a_kill_ends_the_run_and_the_next_goes_on(tmp_path, monkeypatch, victim):
    """The job waits at a gate, so it is still there to be killed, or to be waited for."""
    monkeypatch.setenv("GATE", str(gate := tmp_path / "gate"))
    study = Folder(tmp_path / "study", simulator={"python": "gated.py:Gated"})
    run = study.write({"gated.py": GATED}).start("verify", "--cores", "1")
    wait_for(gate.exists)
    [snakemake] = psutil.Process(run.pid).children()
    [server] = snakemake.children()
    [job] = server.children()
    (server if victim == "server" else job).kill()
    gate.rename(f"{gate}.open")
    output = run.communicate(timeout=240)[0]
    assert run.returncode == 2 and "error: " in output and "Traceback" not in output, output
    study.run("verify")
    assert study.simulated() == study.expected()


def test_no_job_outlives_a_snakemake_that_is_killed(tmp_path):
    study = Folder(tmp_path, simulator={"parameters": {"delay": 0.05}})
    run = study.start("verify", "--cores", "1")
    wait_for(lambda: study.done(run))
    [snakemake] = psutil.Process(run.pid).children()
    [job] = snakemake.children()[0].children()
    snakemake.kill()
    run.communicate(timeout=240)
    wait_for(lambda: not job.is_running() or job.status() == psutil.STATUS_ZOMBIE)
    assert study.done() < len(study.expected())
