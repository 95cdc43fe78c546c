"""What users stored with a release must open in every later one. Never remake these samples."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import polars as pl
import pytest
import yaml
from support.studies import Folder

import slfvflow
from slfvflow.cache import migration as inheritance
from slfvflow.campaign.file import Campaign
from slfvflow.campaign.listing import campaign_lines
from slfvflow.config.stage_settings import PropertySettings
from slfvflow.models.sources import Sources
from slfvflow.results.records import Estimate, Explanations, Plan, Verdict
from slfvflow.simulation.executor import Executor
from slfvflow.simulation.outcome_table import Columns, find_outcomes

V1 = Path(__file__).with_name("v1")


@pytest.mark.parametrize("labels", ["range", "sample", "names"])
def test_campaigns(labels):
    lines = campaign_lines(Campaign(V1 / f"{labels}.zst"))
    assert list(lines) == (V1 / f"{labels}.txt").read_text().splitlines()


def test_outcomes_and_summaries():
    outcomes = pl.concat(
        find_outcomes([V1 / "outcomes.parquet"], Columns((), (), False), range(99))
    )
    assert outcomes["scenario"].to_list() == list(range(81))
    assert outcomes.filter(status="fail")["violated"].to_list() == [["small"]] * 3
    assert outcomes.filter(status="error")["cause"].str.contains("diverged").sum() == 3
    assert Verdict.read(V1 / "verdict.json").failed == 3
    assert Plan.read(V1 / "plan.json").steps == 120
    assert Estimate.read(V1 / "estimate.json").snapshots == "native"


def test_the_python_interface_opens_results_of_version_1(tmp_path):
    (tmp_path / "outcomes").mkdir()
    shutil.copy(V1 / "outcomes.parquet", tmp_path / "outcomes/00000.parquet")
    shutil.copy(V1 / "verdict.json", tmp_path)
    results = slfvflow.open_results(tmp_path)
    assert (results.verdict["failed"], results.outcomes.collect().height) == (3, 81)
    with pytest.raises(slfvflow.Error, match="run the study again"):
        results.replay(0)


def left_by_version(version, tmp_path):
    study = Folder(tmp_path)
    shutil.copytree(V1 / "study", tmp_path, dirs_exist_ok=True)
    shutil.copytree(V1.with_name(f"v{version}") / "journals", study.results / "journals")
    study.config = yaml.safe_load(study.config_file.read_text())
    return study


def simulated_by(study, monkeypatch):
    """The ranks of the scenarios that a run simulates."""
    ranks, play = [], Executor.play

    def noting(*arguments):
        for outcomes in play(*arguments):
            ranks.extend(outcomes.records["rank"].tolist())
            yield outcomes

    monkeypatch.setattr(Executor, "play", noting)
    study.run_stages()
    return sorted(ranks)


@pytest.mark.parametrize(("version", "simulated"), [(1, [26, 53, 80]), (2, []), (3, [])])
def test_a_journal_is_taken_up_without_simulating_again(tmp_path, monkeypatch, version, simulated):
    """This also holds campaigns and fingerprints to the bytes that they had.

    The errors of version 1 are tried again, since a violation may have come before them.
    """
    study, released = left_by_version(version, tmp_path), pl.read_parquet(V1 / "outcomes.parquet")
    assert simulated_by(study, monkeypatch) == simulated
    assert study.outcomes().drop("failed_at").equals(released)
    assert study.campaigns() == {"00000.zst": (V1 / "range.zst").read_bytes()}
    assert study.read("verdict")["caveats"] == []


def test_a_new_property_is_judged_from_a_recording(tmp_path, monkeypatch):
    """Only the errors, which are not recorded, are simulated."""
    study = left_by_version(3, tmp_path).change(properties={"small": "always(total < 6)"})
    assert simulated_by(study, monkeypatch) == [26, 53, 80]
    finished = study.outcomes().filter(pl.col("cause").is_null())
    assert finished["small"].equals(6 - finished["total"]) and len(finished) == 78


def test_explanations():
    [explanation] = Explanations.read(V1 / "../v3/explanations.json").properties.values()
    assert [(each.failed, each.passed) for each in explanation.patterns] == [(11_703, 0)]


def test_the_same_study_simulated_today_has_the_same_outcomes_bit_for_bit(tmp_path):
    study = left_by_version(1, tmp_path)
    study.run_stages("verify", "--fresh")
    seen = [Sources.read(path) for path in study.results.glob("journals/*/sources/*.json")]
    assert seen and not any(each.packages for each in seen)
    assert study.outcomes().drop("failed_at").equals(pl.read_parquet(V1 / "outcomes.parquet"))


@pytest.mark.parametrize(
    ("simulator", "found", "formula", "taken"),
    [
        ({}, {}, "always(p -> eventually[1:2](q)) and always[0:0](p) and next(p)", True),
        ({}, {}, "p and always[1:2](q)", True),
        ({}, {}, "always(p) and not eventually[0:2](q)", False),
        ({}, {}, "always[1:inf](p)", False),
        ({}, {"initial": {"p": 1}}, "p", False),
        ({}, {"callbacks": True}, "p", False),
        ({}, {"sharing": "private"}, "p", False),
        ({"fmu": "a.fmu"}, {}, "p", False),
    ],
)
def test_a_journal_of_version_1_is_not_used_where_it_meant_something_else(
    simulator, found, formula, taken
):
    model = SimpleNamespace(simulator=SimpleNamespace(**{"fmu": None} | simulator))
    validation = SimpleNamespace(**{"initial": {}, "callbacks": False, "sharing": "shared"} | found)
    properties = PropertySettings(properties={"it": formula})
    assert inheritance._means_the_same(model, properties, validation) == taken


def test_journals_of_version_1_are_found_under_its_default_of_8_slices(tmp_path, monkeypatch):
    study = left_by_version("1-default", tmp_path).change(campaigns=None)
    assert len(simulated_by(study, monkeypatch)) == 3
    released = pl.read_parquet(V1 / "outcomes.parquet").drop("slice")
    assert study.outcomes().drop("failed_at", "slice").equals(released)


def study_of_version_0_2(name, tmp_path):
    """The whole folder, with its `work/`. The half-finished one was killed with 29 of 81 done."""
    study = Folder(tmp_path)
    shutil.unpack_archive(V1.with_name("v3-studies") / f"{name}.tar.xz", tmp_path, filter="data")
    study.config = yaml.safe_load(study.config_file.read_text())
    return study


def test_a_finished_study_of_0_2_opens_and_runs_with_no_simulation(tmp_path, monkeypatch):
    study = study_of_version_0_2("finished", tmp_path)
    released = slfvflow.open_results(study.results)
    outcomes = released.outcomes.collect().sort("scenario").drop("slice")
    assert (released.verdict["failed"], len(outcomes)) == (5, 81)

    campaigns = study.campaigns()
    assert simulated_by(study, monkeypatch) == []
    assert study.outcomes().drop("slice").equals(outcomes)
    study.change(campaigns={"slices": 8}, properties={"small": "total < 8"})
    assert simulated_by(study, monkeypatch) == []
    assert (study.read("verdict")["failed"], study.campaigns()) == (1, campaigns)


def test_a_half_finished_study_of_0_2_goes_on(tmp_path, monkeypatch):
    study = study_of_version_0_2("half-finished", tmp_path)
    assert len(simulated_by(study, monkeypatch)) == 81 - 29
    assert study.simulated() == study.expected()
    assert "Keeping 29 outcomes" in study.printed.getvalue()
