"""`count` and `trace` give the scenarios that a study has, and the shell completes the commands."""

import csv
import os
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest
from support.studies import Folder
from typer.testing import CliRunner

from slfvflow.cli.app import app
from slfvflow.support.errors import UserError

TABLE = "scenario,step,u\nslow,0,0\nslow,1,1\nfast,0,2\nfast,1,2\ntwin,0,2\ntwin,1,2\n"
FROM_A_TABLE = {"generator": None, "horizon": None, "table": "t.csv"}


def of_config(study, command, *words):
    """In this process, since Polars hangs in a fork of one that has used it."""
    with chdir(study.path):
        return CliRunner().invoke(app, [command, "config.yaml", *words], catch_exceptions=False)


def traced(study, label):
    done = of_config(study, "trace", str(label))
    return [int(row["u"]) for row in csv.DictReader(done.stdout.splitlines())], done.stderr


def test_a_config_gives_its_horizon_its_quantum_and_its_parameters(tmp_path):
    study = Folder(tmp_path / "study", scenarios={"horizon": "2 s"})
    rule = "constraints: {quiet: {never: u == 2, during: 0 to 0.5 s}}"
    study.write(
        {"scenarios.yaml": f"parameters: {{rate: [3, 4]}}\ninputs: {{u: [0, 1, 2]}}\n{rule}"}
    )
    elsewhere = Folder(tmp_path).command
    assert elsewhere("count", "study/config.yaml").stdout == f"{2 * 2 * 2 * 3 * 3}\n"
    assert elsewhere("count", "study/config.yaml", "--horizon", "3").stdout == "24\n"
    of_the_file = study.command("trace", "scenarios.yaml", 50, "--horizon", 4, "--quantum", 0.5)
    assert study.command("trace", "config.yaml", 50).stdout == of_the_file.stdout != ""


def test_a_sample_is_that_of_the_study(tmp_path):
    study = Folder(tmp_path, seed=7, scenarios={"sample": {"count": 4}})
    counted = study.command("count", "config.yaml")
    assert counted.stdout == "4\n" and "the whole set has 243" in counted.stderr
    study.run_stages()
    totals = dict(study.outcomes().select("scenario", "total").rows())
    for index, total in totals.items():
        inputs, notes = traced(study, index)
        assert sum(inputs) == total and "sample" not in notes
    assert "not in the study's sample" in traced(study, max({*range(243)} - {*totals}))[1]


def test_a_search_has_the_whole_set(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 60, "search": {"steps": 1000}})
    assert study.command("count", "config.yaml").stdout == f"{3**60}\n"
    assert traced(study, 3**60 - 1)[0] == [2] * 60


def test_a_table_is_read_before_a_run_and_after_it_and_after_an_edit(tmp_path):
    study = Folder(tmp_path, scenarios=FROM_A_TABLE).write({"t.csv": TABLE})
    assert traced(study, "slow")[0] == [0, 1]
    assert not study.results.exists()
    study.run_stages()
    assert of_config(study, "count").stdout == f"{len(study.outcomes())}\n" == "3\n"
    study.write({"t.csv": TABLE.replace("slow,1,1", "slow,1,2")})
    assert traced(study, "slow")[0] == [0, 2]
    with pytest.raises(UserError, match="no scenario called 'quick'"):
        traced(study, "quick")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["count", "scenarios.yaml"], "scenarios.yaml: is not a study's config, so give --horizon"),
        (["count", "misspelt.yaml"], "misspelt.yaml, line 2: scenario: unknown key"),
        (["count", "unindented.yaml"], "unindented.yaml, line 3: inputs: unknown key"),
        (["trace", "config.yaml", "243"], "the indices run from 0 to 242"),
    ],
)
def test_bad_input_is_refused(tmp_path, words, cause):
    files = {
        "misspelt.yaml": "name: x\nscenario: {}",
        "unindented.yaml": "name: x\nscenarios: {table: t.csv}\ninputs: {u: v}",
    }
    done = Folder(tmp_path).write(files).command(*words)
    assert done.returncode == 2 and cause in done.stderr


@pytest.mark.parametrize(
    ("typed", "offered"), [("co", ["count", "compare"]), ("trace --h", ["--horizon", "--help"])]
)
def test_the_shell_completes_commands_and_options_with_no_heavy_import(typed, offered):
    asked = {
        "_SLFVFLOW_COMPLETE": "complete_bash",
        "COMP_WORDS": f"slfvflow {typed}",
        "COMP_CWORD": str(len(typed.split())),
        "PYTHONPROFILEIMPORTTIME": "1",
    }
    program = Path(sys.executable).with_name("slfvflow")
    done = subprocess.run([program], env=os.environ | asked, capture_output=True, text=True)
    assert done.stdout.split() == offered
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numpy", "numba", "polars", "snakemake"}


def test_a_tables_warning_is_printed_as_it_is(tmp_path):
    table = "scenario,time,v\na,0,1\na,1,"
    study = Folder(tmp_path, scenarios=FROM_A_TABLE).write({"t.csv": table})
    lines = of_config(study, "count").stderr.splitlines()
    assert lines and all(line.count("warning: ") == 1 for line in lines)


def test_a_scenario_outside_a_sample_of_a_table_is_traced_with_a_note(tmp_path):
    keys = FROM_A_TABLE | {"sample": {"count": 1}}
    study = Folder(tmp_path, scenarios=keys).write({"t.csv": TABLE.partition("twin")[0]})
    (slow, on_slow), (fast, on_fast) = traced(study, "slow"), traced(study, "fast")
    assert (slow, fast) == ([0, 1], [2, 2])
    assert (on_slow + on_fast).count("not in the study's sample") == 1


def test_a_huge_sample_is_not_drawn_for_a_note(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 40, "sample": {"count": 10**10}})
    inputs, notes = traced(study, 0)
    assert inputs == [0] * 40 and "may not be in the study's sample" in notes
