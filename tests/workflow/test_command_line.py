"""The commands, as a user types them."""

import csv
from xml.etree import ElementTree

import polars as pl
import pytest
from snakemake.cli import main as snakemake_main
from support import reference
from support.studies import ROOT, Folder

FUEL = str(ROOT / "examples/fuel-control/scenarios.yaml")


def test_count_and_trace(tmp_path):
    command = Folder(tmp_path).command
    assert command("count", FUEL, "--horizon", "300").stdout == f"{reference.COUNTS[300]}\n"
    table = command("trace", FUEL, "158863364", "--horizon", "100").stdout.splitlines()
    rows = [["158863364", str(n), event] for n, event in enumerate(reference.events(158863364))]
    assert list(csv.reader(table)) == [["scenario", "step", "event"], *rows]


def test_a_failing_study_from_its_run_to_the_replay_of_a_counterexample(tmp_path):
    study = Folder(tmp_path / "my study", properties={"small": "always(total < 9)"})
    assert "Not started" in study.command("status", "config.yaml").stdout
    summary = study.run(code=1).stdout
    assert "FAIL: 6 of 243 scenarios violated a property." in summary
    assert "scenario 242" in summary
    assert "243 of 243 scenarios (100.0%)" in study.command("status", "config.yaml").stdout
    assert study.read("provenance")["config"]["scenarios"]["horizon"] == 5
    suite = ElementTree.parse(study.results / "verdict.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("3", "1", "0")

    words = summary.split("To see one: slfvflow ")[1].splitlines()[0].split()
    assert "FAIL  small (robustness -1)" in study.command(*words).stdout
    trajectory = pl.read_csv(study.results / "replays/242.csv")
    assert trajectory["total"].to_list() == [2, 4, 6, 8, 10]
    assert trajectory["x"][-1] == study.expected()[242][1]
    assert (study.results / "replays/242.png").read_bytes().startswith(b"\x89PNG")

    # A broken rerun must not leave the old verdict standing.
    (study.path / "chaos.py").write_text("class Chaos:\n    def step(self, *_):\n        1 / 0\n")
    assert "failed on every scenario" in study.run(code=2).stderr
    assert not (study.results / "verdict.json").exists()


def test_an_empty_set_names_the_conflict_and_never_passes(tmp_path):
    study = Folder(tmp_path)
    (tmp_path / "scenarios.yaml").write_text(
        "inputs: {u: [0, 1, 2]}\nconstraints:\n  busy: {recurs: u == 1, every: 2}\n"
        "  fine: {never: u == 2}\n  idle: {never: u == 1}\n"
    )
    message = study.run(code=2).stderr
    assert "busy" in message and "idle" in message and "fine" not in message
    assert not (study.results / "verdict.json").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "nowhere.yaml"], "nowhere.yaml: No such file"),
        (["run", "config.yaml", "verfy"], "did you mean 'verify'?"),
        (["run", "config.yaml", "--config", "sede=2"], "did you mean 'seed'?"),
        (["show", "config.yaml"], "config.yaml: not a usable campaign"),
        (["replay", "config.yaml", "243"], "indices run from 0 to 242"),
        (["init", "new", "--example", "fuel"], "fuel-control"),
        (["init", "."], "config.yaml: already exists"),
    ],
)
def test_bad_input_exits_2_with_a_message(tmp_path, words, message):
    done = Folder(tmp_path).command(*words)
    assert done.returncode == 2
    assert message in done.stderr


def snakemake(study, *words, code=0):
    done = study.command("--cores", "2", *words, main=snakemake_main)
    assert done.returncode == code, done.stderr
    return done.stdout + done.stderr


def test_plain_snakemake_finishes_on_a_verdict_of_fail(tmp_path):
    study = Folder(tmp_path, properties={"small": "always(total < 9)"})
    words = ["verify", "--snakefile", ROOT / "Snakefile", "--configfile", "config.yaml"]
    assert "FAIL: 6 of 243" in snakemake(study, *words)
    assert study.read("verdict")["failed_by_property"] == {"bounded": 0, "small": 6}
    assert study.would_run("verify") == set()

    assert "pass old results off" in snakemake(study, *words, "--touch", "--forceall", code=1)
    assert not (study.results / "verdict.xml").exists()


def test_the_workflow_serves_as_a_module_and_plans_the_same_campaigns(tmp_path):
    campaigns = {"slices": 520, "memory": 2}
    here = Folder(tmp_path / "here", simulator=None, scenarios={"horizon": 7}, campaigns=campaigns)
    there = Folder(
        tmp_path / "there", simulator=None, scenarios={"horizon": 7}, campaigns=campaigns, jobs=1
    )
    (here.path / "Snakefile").write_text(
        f"module slfvflow:\n    snakefile: {here.command('snakefile').stdout.strip()!r}\n"
        "    config: {'study': 'config.yaml'}\n\nuse rule * from slfvflow as slfv_*\n"
    )
    snakemake(here, "slfv_plan")
    there.run("--cores", "1")
    assert len(here.campaigns()) == 520
    assert here.campaigns() == there.campaigns()


def test_sweep(tmp_path):
    sweep = {
        "fractions": [0.5, 1],
        "slices": [2, 40],
        "memories": [3, "50%"],
        "planners": ["heuristic", "lookahead"],
        "cost_factors": [1, 100],
        "effort": 1000,
    }
    costs = {"costs": {"store": 0.1}}
    study = Folder(tmp_path, simulator=None, scenarios={"horizon": 7}, campaigns=costs, sweep=sweep)
    study.run("sweep")
    table = pl.read_csv(study.results / "sweep/sweep.csv", schema_overrides={"memory": pl.String})
    assert len(table) == 2 * 2 * 4 * 2 * 2
    assert (table.filter(memory="1")["speedup"] == 1).all()
    assert (table.filter(memory="100%")["memory_efficiency"] == 1).all()
    assert (table.filter(slices=2)["parallel_efficiency"] == 1).all()
    assert table.filter(slices=40, fraction=1)["planned_slices"].unique().to_list() == [18]
    ours, theirs = (
        table.filter(planner=name)["wall_seconds"] for name in ("lookahead", "heuristic")
    )
    assert (ours <= theirs).all() and (ours < theirs).any()
    assert not (study.results / "outcomes").exists()
