"""`slices: auto`: the same campaigns and outcomes for any cores, and jobs that pay their way."""

import subprocess
import sys
from contextlib import chdir
from itertools import islice

import pytest
from support.studies import ROOT, Folder

from slfvflow.results.records import Timings
from slfvflow.shards.runner import ShardRunner
from slfvflow.simulation.executor import Executor
from slfvflow.support.errors import UserError
from slfvflow.workflow.status import read_status


def auto_study(path, **changes):
    study = Folder(path, scenarios={"horizon": 6}, campaigns={"slices": None})
    return study.change(simulator={"snapshots": "native"}).change(**changes)


@pytest.fixture
def slow(monkeypatch):
    """The model is taken to need a second a step, so that its slices are worth splitting."""
    measured = Timings(step=1, store=0, load=0, state_bytes=0)
    monkeypatch.setattr("slfvflow.models.validation.stage.calibrate", lambda *_: measured)


@pytest.fixture
def simulated(monkeypatch):
    """Has an entry for each scenario that is simulated."""
    ranks, play = [], Executor.play

    def noting(*arguments):
        for outcomes in play(*arguments):
            ranks.extend(outcomes.records["rank"])
            yield outcomes

    monkeypatch.setattr(Executor, "play", noting)
    return ranks


def shards_of(study):
    return study.read("estimate")["allocation"]["shards"]


def break_after(study, shards, monkeypatch, *words):
    turns, run = iter(range(shards)), ShardRunner.run

    def run_or_break(runner, shard):
        if not list(islice(turns, 1)):
            raise UserError("broken")
        return run(runner, shard)

    with monkeypatch.context() as patch, pytest.raises(UserError, match="broken"):
        patch.setattr(ShardRunner, "run", run_or_break)
        study.run_stages("verify", *words)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"campaigns": {"order": "rotated", "memory": 3}},
        {"stop": {"omission": 0.4}},
        {"stop": {"omission": 0.4}, "campaigns": {"order": "rotated"}},
        {"simulator": {"parameters": {"trouble": "raise"}}},
    ],
    ids=str,
)
def test_the_cores_change_neither_a_campaign_nor_an_outcome(tmp_path, slow, changes):
    one, many = auto_study(tmp_path / "one", **changes), auto_study(tmp_path / "many", **changes)
    verdicts = [one.run_stages("verify", "-c1"), many.run_stages("verify", "-c8")]
    assert shards_of(many) > shards_of(one) == one.read("plan")["slices"] > 1
    assert many.campaigns() == one.campaigns()
    assert many.outcomes().equals(one.outcomes())
    for key in ("verdict", "verified", "errors", "omission_probability"):
        assert verdicts[0][key] == verdicts[1][key]


def test_shards_of_a_table_with_settings_keep_their_names(tmp_path, slow):
    rows = [
        f"s{n},{3.5 + n % 5 / 10},{n % 3},{n // 3 % 3},{n // 9 % 3}\n" for n in range(0, 400, 2)
    ]
    table = {"table.csv": "scenario,rate,u_0,u_1,u_2\n" + "".join(rows)}
    source = {"generator": None, "horizon": None, "table": "table.csv"}
    source["table_options"] = {"parameters": ["rate"]}
    one, many = (auto_study(tmp_path / n, scenarios=source).write(table) for n in ("one", "many"))
    one.run_stages("verify", "-c1")
    many.run_stages("verify", "-c8")
    assert shards_of(many) > shards_of(one)
    assert many.outcomes().equals(one.outcomes()) and len(one.outcomes()) == 200


@pytest.mark.parametrize(("before", "after"), [("-c1", "-c8"), ("-c8", "-c1"), ("-c2", "-c64")])
def test_a_broken_run_goes_on_with_other_cores(
    tmp_path, slow, simulated, monkeypatch, before, after
):
    study = auto_study(tmp_path)
    break_after(study, 2, monkeypatch, before)
    assert 0 < len(simulated) < 729
    study.run_stages("verify", after)
    assert len(simulated) == 729 and study.simulated() == study.expected()

    study.change(properties={"bounded": "always(x < 1.2)"}).run_stages("verify", "-c4")
    assert len(simulated) == 729 and study.simulated() == study.expected()


def test_the_omission_probability_falls_before_the_last_slice_has_started(tmp_path, monkeypatch):
    study = auto_study(tmp_path)
    break_after(study, 1, monkeypatch, "-c1")
    with chdir(tmp_path):
        status = read_status(study.pipeline())
    assert status.omission_probability == pytest.approx(1 - 1 / shards_of(study))


def test_a_finished_study_is_not_run_again_for_other_cores(tmp_path):
    study = auto_study(tmp_path)
    study.run_stages("verify", "-c1")
    study.run_stages("verify", "-c8")
    assert "Nothing to be done" in study.printed.getvalue()


@pytest.mark.parametrize("as_module", [False, True])
def test_under_snakemake_the_estimate_decides_the_jobs(tmp_path, as_module):
    """With both --cores and --jobs, jobs are dealt as for a cluster, and run on this machine."""
    study = auto_study(tmp_path, scenarios={"horizon": 5})
    words = ["verify", "--snakefile", ROOT / "Snakefile", "--configfile", "config.yaml"]
    if as_module:
        module = f'snakefile: "{ROOT}/Snakefile"\n    config: {{"study": "config.yaml"}}'
        study.write({"Snakefile": f"module it:\n    {module}\nuse rule * from it as slfv_*\n"})
        words = ["slfv_verify"]
    command = [sys.executable, "-m", "snakemake", *words, "--cores", "2", "--jobs", "50"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1 core; more jobs would not pay for their start" in done.stderr
    assert study.simulated() == study.expected()
