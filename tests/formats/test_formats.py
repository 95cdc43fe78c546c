"""What users stored with a release must open in every later one. Never remake these samples."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from support.studies import Folder

from slfvflow.campaign.file import Campaign
from slfvflow.campaign.listing import campaign_lines
from slfvflow.results.records import Estimate, Plan, Verdict
from slfvflow.simulation.outcome_table import read_outcomes

V1 = Path(__file__).with_name("v1")


@pytest.mark.parametrize("labels", ["range", "sample", "names"])
def test_campaigns(labels):
    lines = campaign_lines(Campaign(V1 / f"{labels}.zst"))
    assert list(lines) == (V1 / f"{labels}.txt").read_text().splitlines()


def test_outcomes_and_summaries():
    outcomes = pl.concat(read_outcomes([V1 / "outcomes.parquet"]))
    assert outcomes["scenario"].to_list() == list(range(81))
    assert outcomes.filter(status="fail")["violated"].to_list() == [["small"]] * 3
    assert outcomes.filter(status="error")["cause"].str.contains("diverged").sum() == 3
    assert Verdict.read(V1 / "verdict.json").failed == 3
    assert Plan.read(V1 / "plan.json").steps == 120
    assert Estimate.read(V1 / "estimate.json").snapshots == "native"


def test_a_journal_is_taken_up_without_simulating_again(tmp_path, monkeypatch):
    """This also holds campaigns and fingerprints to the bytes that they had."""
    study = Folder(tmp_path)
    shutil.copytree(V1 / "study", tmp_path, dirs_exist_ok=True)
    shutil.copytree(V1 / "journals", study.results / "journals")
    monkeypatch.setattr("slfvflow.simulation.slices.Executor", None)
    study.run_stages()
    assert study.outcomes().equals(pl.read_parquet(V1 / "outcomes.parquet"))
    assert study.campaigns() == {"00000.zst": (V1 / "range.zst").read_bytes()}
