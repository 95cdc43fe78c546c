"""The rules agree with the table of stages, and one function says what is stale."""

import json
import re
import shutil
import subprocess
import sys
import zipfile
from contextlib import chdir
from itertools import chain
from pathlib import Path

import pytest
from snakemake.api import SnakemakeApi
from snakemake.settings.types import ConfigSettings, ResourceSettings
from support.stages import run_job
from support.studies import ROOT, Folder, fmu_study

from slfvflow.config.stage_settings import Settings
from slfvflow.support.errors import UserError
from slfvflow.verdict import conclusion
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.runner import NOTHING_TO_DO
from slfvflow.workflow.stages import STAGES, TARGETS, stage_named
from slfvflow.workflow.staleness import StaleCause, find_stale

SNAKEMAKE = [sys.executable, "-m", "snakemake", "--cores", "1"]


@pytest.mark.parametrize("search", [None, {"steps": 100}], ids=["plan", "search"])
def test_each_stage_has_a_rule_with_just_its_settings_needs_and_files(tmp_path, search):
    study = fmu_study(tmp_path, "s.y = s.u").change(scenarios={"search": search})
    stages = [stage for stage in STAGES if search or not stage.name.startswith("search")]
    config = ConfigSettings(configfiles=[study.config_file])
    with chdir(tmp_path), SnakemakeApi() as api:
        workflow = api.workflow(ResourceSettings(cores=1), config, snakefile=ROOT / "Snakefile")
        rules = {rule.name: rule for rule in workflow._workflow.rules}
        pipeline, results = study.pipeline(), study.pipeline().results
        assert rules.keys() == {stage.name for stage in stages} | {*TARGETS, "write_settings"}

        its_own = list(filter(pipeline.has, stages))
        for stage in its_own:
            rule, files = rules[stage.name], {}
            made = {entry.name: str(entry.path(results, r"{batch,\d{5}}")) for entry in stage.makes}
            assert dict(rule.output.items()) == made
            assert Path(str(rule.script)).stem == stage.name and rule.conda_env

            for name, value in rule.input.items():
                found = value(None) if callable(value) else value
                files[name] = [found] if isinstance(found, str) else found
            settings = {name for name in files if name.endswith("_settings")}
            assert settings == {f"{kind.NAME}_settings" for kind in stage.reads}
            makers = {
                other.name
                for other in its_own
                for entry in other.makes
                for path in chain(*files.values())
                if Path(path).is_relative_to(entry.path(results))
            }
            assert makers == {each.name for each in its_own} & set(stage.needs), stage.name


def test_the_table_is_in_order_and_some_stage_reads_every_kind_of_settings():
    names = [stage.name for stage in STAGES]
    for place, stage in enumerate(STAGES):
        assert set(stage.needs) <= set(names[:place])
    assert {kind for stage in STAGES for kind in stage.reads} == set(Settings.__subclasses__())


def test_the_manual_draws_the_table():
    page = (ROOT / "docs/architecture.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \|([^|]*)\|([^|]*)\|", page.split("## The stages")[1], re.M)
    listed = {name: re.findall(r"`(\w+)`", needs) for name, needs, _ in rows[: len(STAGES)]}
    assert listed == {stage.name: list(stage.needs) for stage in STAGES}


@pytest.fixture
def finished(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 2})
    study.run_stages("report")
    return study


def stale_in(study):
    with chdir(study.path):
        pipeline = study.pipeline()
        return find_stale(pipeline, pipeline.stages("all"))


def test_status_a_dry_run_and_the_run_give_the_same_reason(finished):
    assert stale_in(finished) == []
    finished.change(seed=2)
    status, dry_run = finished.command("status", "config.yaml"), finished.run("--dry-run")
    finished.run_stages("report")
    stages = "from plan_batch and validate_snapshots"
    assert f"seed has changed: the next run starts {stages}" in status.stdout
    for text in (dry_run.stderr, finished.printed.getvalue()):
        assert f"seed has changed: rerunning {stages}" in text
    finished.run_stages("report")
    assert NOTHING_TO_DO in finished.printed.getvalue()


@pytest.mark.parametrize(
    ("file", "content", "first_stage", "cause", "reason"),
    [
        ("campaigns/00001.zst", None, "plan_batch", StaleCause.MISSING, "00001.zst is missing"),
        ("check.json", "{}", "validate_snapshots", StaleCause.DAMAGED, "check.json is damaged"),
        ("outcomes/00000.parquet", None, "simulate", StaleCause.MISSING, "parquet is missing"),
    ],
)
def test_a_fault_makes_its_stage_and_all_later_ones_stale(
    finished, file, content, first_stage, cause, reason
):
    path = finished.results / file
    path.write_text(content) if content else path.unlink()
    first, *others = stale_in(finished)
    assert (first.stage.name, first.cause) == (first_stage, cause) and reason in first.reason
    assert [each.stage.name for each in others][-2:] == ["verdict", "write_report"]
    assert not any(each.reason for each in others)


MODULE = """
rule all:
    input: "mine.txt"

module slfvflow:
    snakefile: {snakefile!r}
    config: {{"study": "config.yaml"}}
    {more}

use rule * from slfvflow as slfv_*

rule mine:
    input: "results/toy/plan.json"
    output: "mine.txt"
    shell: "cp {{input}} {{output}}"
"""


def as_module(folder, more=""):
    text = MODULE.format(snakefile=str(ROOT / "Snakefile"), more=more)
    Folder(folder, scenarios={"horizon": 2}).write({"Snakefile": text})
    return subprocess.run([*SNAKEMAKE, "--dry-run"], cwd=folder, capture_output=True, text=True)


def test_as_a_module_it_leaves_the_default_target_alone(tmp_path):
    jobs = set(re.findall(r"^(?:local)?rule (\w+):", as_module(tmp_path).stdout, re.M))
    assert {"all", "mine", "slfv_add_up_plan"} <= jobs and "slfv_simulate" not in jobs


@pytest.mark.parametrize("more", ['prefix: "sub"', 'replace_prefix: {"results/": "sub/"}'])
def test_a_prefix_is_refused(tmp_path, more):
    done = as_module(tmp_path, more)
    assert done.returncode and "cannot take `prefix` or `replace_prefix`" in done.stderr


def test_snakemakes_own_report_has_the_verdict_the_report_and_the_plots(finished):
    finished.run("--report", "report.zip")
    with zipfile.ZipFile(finished.path / "report.zip") as archive:
        names = [Path(name).name for name in archive.namelist() if "/data/raw/" in name]
        page = archive.read("report/report.html").decode()
    assert {"verdict.json", "report.html"} <= set(names)
    assert any(name.endswith("-ranges.svg") for name in names)
    assert "One page for a reviewer" in page and "A figure of the report" in page
    assert json.loads((finished.results / "verdict.json").read_text())["verdict"] == "pass"
    refused = finished.change(strict=True).run("--report", "old.zip", code=2)
    assert "run it first" in refused.stderr and (finished.results / "verdict.json").exists()


@pytest.mark.parametrize("option", ["--dag", "--summary"])
def test_an_option_that_only_informs_removes_nothing(finished, option):
    before = sorted(finished.results.rglob("*"))
    finished.run(option, "--config", "seed=2")
    assert sorted(finished.results.rglob("*")) == before


def test_planning_leaves_the_journals_and_a_verdict_with_a_killed_model(finished):
    (journal_folder,) = {path.parent for path in finished.results.rglob("*.journal")}
    (journal_folder / "killed").mkdir()
    (journal_folder / "killed/00000").touch()
    assert finished.run_stages("plan", "--fresh")["verdict"] == "pass"
    assert journal_folder.exists() and "--fresh is left out" in finished.printed.getvalue()


def test_a_study_that_no_longer_builds_an_fmu_forgets_that_stage(tmp_path):
    study = fmu_study(tmp_path, "s.y = s.u").change(scenarios={"horizon": 1})
    study.run_stages()
    shutil.rmtree(tmp_path / "fmu")
    study.change(
        simulator={"fmu": None, "python": "chaos.py:Chaos"}, properties={"bounded": "x < 9"}
    )
    study.run_stages()
    with chdir(tmp_path):
        as_snakemake_sees_it = Pipeline(study.pipeline().study, from_stored_settings=True)
        assert "build_fmu" not in [stage.name for stage in as_snakemake_sees_it.stages("all")]


def test_a_job_that_outlives_its_run_writes_nothing(finished, monkeypatch):
    def conclude_slowly(*arguments, conclude=conclusion.conclude):
        concluded = conclude(*arguments)
        finished.change(strict=True).run_stages("plan")
        return concluded

    monkeypatch.setattr(conclusion, "conclude", conclude_slowly)
    monkeypatch.setattr(Folder, "read", lambda *_: None)
    with chdir(finished.path), pytest.raises(UserError, match="a later run has replaced"):
        run_job(finished.pipeline(), stage_named("verdict"))
    assert not (finished.results / "verdict.json").exists()
