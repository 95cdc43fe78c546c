import numpy as np
import polars as pl
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from support import reference
from support.campaigns import commands_of, ordered_sets, play, slice_of

from slfvflow.campaign import file
from slfvflow.campaign.checker import check_campaign
from slfvflow.campaign.file import Campaign, write_campaign
from slfvflow.campaign.listing import campaign_lines
from slfvflow.campaign.order import slice_order
from slfvflow.config.campaign_keys import CampaignsConfig
from slfvflow.planning.planner import plan
from slfvflow.support.errors import UserError


def written(path, labels=None):
    scenarios = slice_of([(0, 0, 1), (0, 0, 2)], labels)
    blocks = plan(scenarios.suffixes, np.array([1, 0], np.int32), CampaignsConfig())
    write_campaign(path, scenarios, blocks)
    return path


@given(ordered_sets(), st.integers(1, 5), st.sampled_from(["lookahead", "heuristic"]))
def test_commands_come_back_as_written(tmp_path, case, memory, planner):
    scenarios = slice_of(case[0])
    blocks = list(
        plan(scenarios.suffixes, case[1], CampaignsConfig(memory=memory, planner=planner))
    )
    tally = write_campaign(tmp_path / "c.zst", scenarios, blocks)
    assert list(Campaign(tmp_path / "c.zst").commands()) == commands_of(blocks)
    played = play(commands_of(blocks))
    assert (tally.steps, tally.stores, tally.peak_memory) == (
        played.steps,
        played.stores,
        played.peak,
    )


def test_a_campaign_of_many_blocks_is_right_and_small(tmp_path):
    scenarios, config = reference.fuel_control(100).slice(*reference.SLICE), CampaignsConfig()
    order, path = slice_order(scenarios, config, 1, 0), tmp_path / "c.zst"
    tally = write_campaign(path, scenarios, plan(scenarios.suffixes, order, config))
    check_campaign(Campaign(path), scenarios, order, tally.peak_memory)
    assert len(list(Campaign(path).blocks())) > 1
    assert path.stat().st_size <= 8 * len(scenarios)


@pytest.mark.parametrize(
    ("labels", "second", "first"),
    [
        (range(4710, 4712), ["4711"], ["4710"]),
        (np.array([5, 2**61]), [str(2**61)], ["5"]),
        (pl.Series([["007", "a b"], ["x\nRUN"]]), ['"x\\nRUN"'], ["007", '"a b"']),
    ],
)
def test_text(tmp_path, labels, second, first):
    assert list(campaign_lines(Campaign(written(tmp_path / "c.zst", labels)))) == [
        *["# 2 scenarios", "RUN 2 u=0", "STORE 0", "RUN 1 u=2"],
        *[f"OUTPUT {label}" for label in second],
        *["LOAD 0", "FREE 0", "RUN 1 u=1"],
        *[f"OUTPUT {label}" for label in first],
    ]


def test_any_cut_or_changed_byte_is_refused_by_name_or_harmless(tmp_path):
    path = written(tmp_path / "00003.zst")
    good, text = path.read_bytes(), list(campaign_lines(Campaign(path)))
    for spoilt in [*(good[:n] for n in range(len(good))), good + b"\0"]:
        path.write_bytes(spoilt)
        with pytest.raises(UserError, match=r"00003\.zst"):
            Campaign(path)
    for n in range(len(good)):
        path.write_bytes(good[:n] + bytes([good[n] ^ 4]) + good[n + 1 :])
        try:
            found = list(campaign_lines(Campaign(path)))
        except UserError as error:
            assert "00003.zst" in str(error)
        else:
            assert found == text


def test_other_files_and_later_formats_are_refused(tmp_path, monkeypatch):
    (tmp_path / "notes.zst").write_bytes(zstandard.compress(b"notes"))
    with pytest.raises(UserError, match="other kind"):
        Campaign(tmp_path / "notes.zst")
    with monkeypatch.context() as patch:
        patch.setattr(file, "FORMAT", 99)
        written(tmp_path / "c.zst")
    with pytest.raises(UserError, match="format version 99"):
        Campaign(tmp_path / "c.zst")
