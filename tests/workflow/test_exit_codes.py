"""Exit 0 means a pass, or that no verdict was asked for, and no old verdict outlives a refusal."""

import shutil

import pytest
from support.studies import Folder

from slfvflow.config.document import Document
from slfvflow.config.loading import load_study, validate_study
from slfvflow.results.folder import ResultsFolder
from slfvflow.support.errors import UserError
from slfvflow.workflow.study_lock import lock_study


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Folder(tmp_path_factory.mktemp("finished"), properties={"small": "total < 9"})
    study.run_stages("report")
    shutil.copytree(study.path, kept := tmp_path_factory.mktemp("kept") / "study")
    return study, kept


@pytest.fixture
def study(finished):
    """A study that has failed, as it was then."""
    study, kept = finished
    shutil.rmtree(study.path)
    shutil.copytree(kept, study.path)
    return study


def answers(study):
    return [path.name for path in study.results.glob("*") if path.stem in ("verdict", "report")]


@pytest.mark.parametrize(
    ("target", "code"),
    [
        ("results/toy/verdict.xml", 1),
        ("./results/toy/verdict.json", 1),
        ("{}/results/../results/toy/report.html", 1),
        ("all", 1),
        ("results/toy/plan.json", 0),
        ("estimate", 0),
    ],
)
def test_the_exit_code_follows_the_verdict_however_it_is_named(study, target, code):
    study.run_stages(target.format(study.path))
    assert study.exit_code == code


def test_a_verdict_that_an_option_brings_about_counts_too(study):
    study.run("plan", "--forcerun", "verdict", code=1)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ({"config.yaml": "name: toy\nscenarios: {"}, []),
        ({"config.yaml": "\0"}, []),
        ({"config.yaml": "name: toy\nscenario: {}"}, []),
        ({"scenarios.yaml": "inputs: {}"}, []),
        ({"chaos.py": "raise ValueError"}, []),
        ({}, ["verfy"]),
        ({}, ["--touch"]),
        ({}, ["--no-such-option"]),
    ],
    ids=str,
)
def test_a_refused_or_broken_run_leaves_no_verdict_and_keeps_the_outcomes(study, edit, words):
    with pytest.raises((UserError, SystemExit)):
        study.write(edit).run_stages(*words)
    assert answers(study) == []
    assert len(study.outcomes()) == 243


def test_a_dry_run_and_a_run_that_finds_another_going_take_nothing_away(study, monkeypatch):
    monkeypatch.chdir(study.path)
    with lock_study(ResultsFolder(study.results)), pytest.raises(UserError, match="still going"):
        study.run_stages()
    study.write({"config.yaml": "name: toy\nscenario: {}"}).run("--dry-run", code=2)
    assert len(answers(study)) == 3


def test_without_a_simulator_or_properties_only_asking_for_a_verdict_is_an_error(tmp_path):
    study = Folder(tmp_path, properties=None)
    for target, code in ("report", 0), ("verify", 3):
        assert (study.run_stages(target)["verdict"], study.exit_code) == ("inconclusive", code)
    study.change(simulator=None, properties={"low": "x < -1"})
    assert "has no simulator" in study.run("verify", code=2).stderr
    assert "no property was verified" in study.run().stdout
    assert answers(study) == []


@pytest.mark.parametrize(
    "name",
    [
        "scenarios/automaton.npz",
        "cuts.json",
        "planned/00000.json",
        "calibration.json",
        "journals.json",
        "simulated/00000.json",
        "settings/model-*",
    ],
)
def test_a_damaged_file_is_made_again_without_simulating_again(study, name):
    (path,), before = (study.results / "work").glob(name), study.read("verdict")
    damaged = bytearray(path.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    path.write_bytes(damaged)
    after = study.run_stages()
    assert (after["failed"], after["cpu_seconds"]) == (6, before["cpu_seconds"])
    assert path.read_bytes() != damaged


@pytest.mark.parametrize("style", ["", ">", "|", "'", '"'])
def test_a_comment_never_hides_the_next_line_of_a_property(tmp_path, style):
    study, quote = Folder(tmp_path, properties=None), style.strip(">|")
    lines = f"{style.strip(quote)}\n    {quote}x >= 0 // never dry\n    and x < 5 // full{quote}\n"
    with study.config_file.open("a") as config:
        config.write(f"properties:\n  in_range: {lines}")
    assert "dry\n" in load_study(study.config_file).properties["in_range"]


def test_a_comment_whose_line_is_no_longer_known_is_refused(tmp_path):
    config = Folder(tmp_path).config | {"properties": {"p": "x >= 0 // never dry and x < 5"}}
    with pytest.raises(UserError, match="would hide all that follows"):
        validate_study(Document(tmp_path / "config", config))
