"""Whole studies, run stage by stage: what comes out, and that nothing gives a false pass."""

import shutil

import polars as pl
import pytest
from support.studies import Folder

from slfvflow.planning import cuts as partition
from slfvflow.support.errors import UserError
from slfvflow.support.machine import usable_memory

RARE = {"bounded": None, "small": "always(total < 9)"}
"""Violated by the 6 of 243 scenarios whose inputs add up to 9 or 10."""


@pytest.mark.parametrize(
    "changes",
    [
        {"campaigns": {"slices": 3}},
        {"campaigns": {"memory": 1}},
        {"campaigns": {"memory": 3, "planner": "heuristic", "balance": "count"}},
        {"campaigns": {"planner": "restart", "order": "lexicographic"}},
        {"campaigns": {"memory": 4, "order": "rotated", "block": 7, "costs": {"store": 2}}},
        {"scenarios": {"horizon": 3}, "simulator": {"snapshots": "fork"}},
        {"scenarios": {"horizon": 3}, "simulator": {"snapshots": "replay"}},
        {"scenarios": {"horizon": 1}, "campaigns": {"slices": 5}},
    ],
    ids=str,
)
def test_outcomes_equal_those_from_the_start_bit_for_bit(tmp_path, changes):
    study = Folder(tmp_path, **changes)
    verdict = study.run_stages()
    assert study.simulated() == study.expected()
    assert (verdict["verdict"], verdict["omission_probability"]) == ("pass", 0)
    assert verdict["verified"] == verdict["scenarios"] == len(study.expected())


def test_one_scenario(tmp_path):
    study = Folder(tmp_path)
    (tmp_path / "scenarios.yaml").write_text("inputs:\n  u: [0]\n")
    assert study.run_stages()["verdict"] == "pass"
    assert study.simulated() == study.expected()[:1]


def test_the_monitor_remembers_a_violation_in_a_shared_prefix(tmp_path):
    study = Folder(tmp_path, properties={"quiet_start": "always[0:0](total < 2)", "calm": "calm"})
    verdict = study.run_stages()
    failed = study.outcomes().filter(status="fail")
    assert failed["scenario"].to_list() == list(range(162, 243))
    assert failed.select("violated", "quiet_start", "output.calm").unique().rows() == [
        (["quiet_start"], 0, 1)
    ]
    assert verdict["failed_by_property"] == {"bounded": 0, "calm": 0, "quiet_start": 81}
    assert verdict["counterexamples"][0]["inputs"] == "u=0 except 2 from 0 to 0.5 s (step 0)"


@pytest.mark.parametrize(
    ("trouble", "cause"), [("raise", "solver diverged"), ("crash", "SIGSEGV"), ("hang", "timeout")]
)
def test_a_failing_model_costs_only_the_scenarios_concerned(tmp_path, trouble, cause):
    simulator = {"parameters": {"trouble": trouble}, "timeout": 1 if trouble == "hang" else None}
    study = Folder(tmp_path, simulator=simulator)
    verdict = study.run_stages()
    concerned = [index for index in range(243) if index // 3 % 27 == 26]
    errors = study.outcomes().filter(status="error")
    assert errors["scenario"].to_list() == concerned
    assert errors["cause"].str.contains(cause).all()
    assert [row for row in study.simulated() if row[1] is not None] == [
        row for row in study.expected() if row[0] not in concerned
    ]
    assert (verdict["verdict"], verdict["errors"], verdict["verified"]) == ("inconclusive", 9, 234)


def test_the_audit_catches_an_outcome_that_a_fresh_run_does_not_give(tmp_path):
    study = Folder(tmp_path, simulator={"snapshots": "native"})
    study.run_stages()
    path = study.results / "work/simulated/00000.parquet"
    metadata = {"slfvflow.totals": pl.read_parquet_metadata(path)["slfvflow.totals"]}
    pl.read_parquet(path).with_columns(pl.col("x") + 1e-12).write_parquet(path, metadata=metadata)
    shutil.rmtree(study.results / "work/checksums")
    verdict = study.change(strict=True).run_stages()
    assert verdict["verdict"] == "inconclusive"
    assert "'x' was" in verdict["audit"]["disagreements"][0]

    path = study.results / "outcomes/00000.parquet"
    pl.read_parquet(path).head(-1).write_parquet(path, metadata={"slfvflow.format": "1"})
    with pytest.raises(UserError, match="242 rows for 243 scenarios"):
        study.change(strict=False).run_stages()


@pytest.mark.parametrize(
    ("properties", "verdict", "words"),
    [
        ({"bounded": None}, "inconclusive", "no properties"),
        ({"late": "always[9:10](x < 0)"}, "pass", "rests on 1 caveat"),
        ({"undefined": "always(0 / (total - total) < 1)"}, "fail", "243 of 243"),
    ],
)
def test_a_verdict_does_not_claim_what_was_not_shown(tmp_path, properties, verdict, words):
    found = Folder(tmp_path, properties=properties).run_stages()
    assert found["verdict"] == verdict
    assert words in found["statement"]


def test_stopping_at_an_omission_probability_and_going_on(tmp_path):
    study = Folder(tmp_path, stop={"omission": 0.4})
    verdict = study.run_stages("report")
    assert (verdict["verdict"], verdict["stopped"]) == ("inconclusive", "omission")
    assert 0.39 < verdict["omission_probability"] <= 0.4
    assert study.read("statistics")["failure_interval"][0] == 0
    (journal, _), before = sorted(study.results.rglob("*.journal")), verdict["verified"]
    frames = journal.read_bytes()[100:]

    assert study.change(stop=None).run_stages()["verdict"] == "pass"
    assert before < len(study.simulated()) and study.simulated() == study.expected()
    assert journal.read_bytes()[100:].startswith(frames)


def test_stopping_on_failures_ends_every_slice(tmp_path):
    study = Folder(tmp_path, properties={"low": "always(total < 3)"}, stop={"failures": 4})
    verdict = study.run_stages("report")
    assert (verdict["verdict"], verdict["stopped"], verdict["failed"]) == ("fail", "failures", 4)
    assert study.outcomes()["slice"].unique().to_list() == [0]
    assert study.read("statistics")["failure_interval"] is None


@pytest.mark.parametrize(
    "changes", [{"simulator": {"parameters": {"rate": 3.7}}}, {"properties": RARE}], ids=str
)
def test_a_journal_of_another_model_or_property_is_not_reused_nor_kept(tmp_path, changes):
    study = Folder(tmp_path)
    study.run_stages()
    before = list(study.results.rglob("*.journal"))
    verdict = study.change(**changes).run_stages()
    assert study.simulated() == study.expected()
    assert verdict["failed"] == (6 if "properties" in changes else 0)
    assert before and not any(path.exists() for path in before)


def test_a_sample_is_the_same_for_any_slices_and_is_called_one(tmp_path):
    study = Folder(tmp_path, scenarios={"sample": {"count": 60}})
    verdict, first = study.run_stages(), study.simulated()
    assert "a sample from 243" in verdict["statement"]
    assert len(first) == 60 and set(first) < set(study.expected())
    study.change(campaigns={"slices": 7}).run_stages()
    assert study.simulated() == first


def test_a_sample_of_a_set_past_64_bits(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 45, "sample": {"count": 20}})
    assert study.run_stages()["population"] == 3**45
    for label, _, total in study.simulated():
        assert sum(int(label) // 3**n % 3 for n in range(45)) == total


def test_a_table_keeps_its_names_its_horizons_and_its_order(tmp_path):
    (tmp_path / "t.csv").write_text(
        "scenario,u_0,u_1,u_2\nlong,2,1,1\n007,0,1,2\nshort,2,1,\nNA,0,1,2\n"
    )
    scenarios = {"generator": None, "horizon": None, "table": "t.csv"}
    study = Folder(tmp_path, scenarios=scenarios, campaigns={"slices": 1, "order": "given"})
    assert study.run_stages()["verified"] == 4
    totals = dict(study.outcomes().select("scenario", "total").rows())
    assert totals == {"007": 3, "NA": 3, "long": 4, "short": 3}
    assert study.read("plan")["steps"] == 6
    shown = study.command("show", "results/toy/campaigns/00000.zst").stdout.splitlines()
    assert [line[7:] for line in shown if line.startswith("OUTPUT")] == [
        "long",
        "007",
        "NA",
        "short",
    ]

    study.change(scenarios={"sample": {"count": 2}}).run_stages()
    assert len(study.outcomes()) == 2


def test_too_little_memory_for_random_order_brings_advice(tmp_path):
    study = Folder(tmp_path, campaigns={"memory": 5})
    study.run_stages()
    assert "`order: rotated` would save" in study.printed.getvalue()


def test_a_slice_too_large_for_the_machine_is_refused_with_a_number_that_would_do():
    with pytest.raises(UserError, match=r"set campaigns\.slices to \d+") as refusal:
        partition.require_room(scenarios=10**10, bytes_each=200, slices=4)
    enough = int(str(refusal.value).split()[-3])
    partition.require_room(scenarios=4 * 10**10 // enough, bytes_each=200, slices=enough)


def test_a_warning_about_the_scenarios_reaches_the_summary(tmp_path):
    study = Folder(tmp_path)
    (tmp_path / "scenarios.yaml").write_text(
        "inputs: {u: [0, 1]}\nconstraints: {c: {never: u == 1}}"
    )
    study.run_stages()
    assert "no scenario has u=1" in study.printed.getvalue()


def test_states_too_large_for_the_machine_are_refused_with_a_limit_that_would_do(
    tmp_path, monkeypatch
):
    huge = usable_memory() // 10
    monkeypatch.setattr("slfvflow.models.validation.calibration._weigh", lambda *_: (0, huge))
    study = Folder(tmp_path)
    with pytest.raises(UserError, match=r"set campaigns\.memory to 4 or less"):
        study.run_stages()
    assert study.change(campaigns={"memory": 4}).run_stages()["verdict"] == "pass"


def test_equal_scenarios_of_a_table_each_count_among_the_warnings(tmp_path):
    model = """import warnings
class Pump:
    def step(self, inputs, time, dt):
        if inputs["u"] > 1:
            warnings.warn("dry")
        return {"x": 0}
"""
    table = "scenario,u_0,u_1\na,0,2\nb,0,2\nc,0,1\nd,2,2\n"
    source = {"generator": None, "horizon": None, "table": "table.csv"}
    study = Folder(tmp_path, scenarios=source, simulator={"python": "pump.py:Pump"})
    (caveat,) = study.write({"pump.py": model, "table.csv": table}).run_stages()["caveats"]
    assert "warned in 3 scenarios" in caveat["text"]
