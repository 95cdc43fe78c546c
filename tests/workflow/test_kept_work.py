"""What a change costs, by counting the model's steps. The cases are the manual's table."""

import errno
import os
import re

import pytest
import yaml
from support.studies import ROOT, Folder

from slfvflow.cache import pruning, recording, shard_cache, spot_check
from slfvflow.cache.journal import Journal, add_seconds
from slfvflow.models.drivers.process_exit import describe_exit
from slfvflow.models.processes.host import Host
from slfvflow.shards import job
from slfvflow.support.errors import UserError

STRICTER = {"properties": {"bounded": None, "small": "always(u > 0 -> total < 7)"}}
TABLE = {"scenarios": {"generator": None, "horizon": None, "table": "t.csv"}}
ROWS = "scenario,u_0,u_1,u_2\na,0,1,2\nb,0,1,1\nc,2,2,2\n"
CONSTRAINED = "inputs: {u: [0, 1, 2]}\nconstraints: {c: {never: u == 2 and previous(u) == 2}}"


class Counting(Folder):
    """`steps` are those that the latest run simulated, less its spot checks."""

    def __init__(self, path, monkeypatch):
        self.tally = path / "steps"
        simulator = {"parameters": {"tally": str(self.tally)}, "record": "always"}
        super().__init__(path, scenarios={"horizon": 4}, simulator=simulator)
        self.tally.touch()
        self.count(monkeypatch, job.SimulationJob, "run", 1)
        self.count(monkeypatch, shard_cache, "spot_check", -1)

    def count(self, monkeypatch, owner, name, sign):
        action = getattr(owner, name)

        def counted(*arguments, **keywords):
            before = self.tally.stat().st_size
            result = action(*arguments, **keywords)
            self.steps += sign * (self.tally.stat().st_size - before)
            return result

        monkeypatch.setattr(owner, name, counted)

    def edit(self, change):
        is_file = all("." in key for key in change)
        return self.write(change) if is_file else self.change(**change)

    def run_stages(self, *words):
        self.steps = 0
        return super().run_stages(*words)

    def assert_as_if_fresh(self):
        def result():
            return self.outcomes().rows(), self.read("verdict")["caveats"]

        kept = result()
        self.run_stages("verify", "--fresh")
        assert result() == kept


@pytest.fixture
def study(tmp_path, monkeypatch):
    return Counting(tmp_path, monkeypatch)


DESCRIBED = {"formula": "always(x < 1.1)", "description": "It is safe.", "accept": ["premise"]}
NOTHING, EVERYTHING = "nothing", "everything"
REPLANNED = [
    {"campaigns": {"slices": 5}},
    {"campaigns": {"slices": 3, "balance": "count"}},
    {"campaigns": {"order": "rotated", "memory": 2}, "seed": 7},
    {"campaigns": {"planner": "heuristic", "costs": {"store": 3}}},
]
CASES = {
    "spaces, brackets or comments in a property": (
        NOTHING,
        {"simulator": {"record": "never"}},
        [{"properties": {"bounded": "always ((x<1.1))  // as agreed"}}],
    ),
    "`strict`, `jobs`, a property's `description` or `accept`, or `audit`, `check`, `tolerance` "
    "or `record` under `simulator`": (
        NOTHING,
        {},
        [
            {"strict": True, "jobs": 3, "simulator": {"tolerance": 1e-9, "record": "never"}},
            {"properties": {"bounded": DESCRIBED}},
        ],
    ),
    "`slices`, `balance`, `order`, `memory`, `planner`, `costs` or `seed`": (
        NOTHING,
        {},
        REPLANNED,
    ),
    "`snapshots`": (NOTHING, {}, [{"simulator": {"snapshots": "replay"}}]),
    "`properties` or `definitions`, with a recording": (
        NOTHING,
        {},
        [STRICTER, {"campaigns": {"slices": 3}}, {"properties": {"small": "total < 5"}}],
    ),
    "`properties` or `definitions`, with none": (
        EVERYTHING,
        {"simulator": {"record": "never"}},
        [STRICTER],
    ),
    "the model, its files or its parameters; `quantum` or `sample_period`": (
        EVERYTHING,
        {},
        [{"simulator": {"parameters": {"rate": 3.7}}}, {"simulator": {"sample_period": 0.25}}],
    ),
    "the `horizon` of a scenario file": (EVERYTHING, {}, [{"scenarios": {"horizon": 3}}]),
}
NEW_SCENARIOS = "the constraints, the rows of a table, or `sample`"


def test_the_manual_has_just_these_cases():
    table = (ROOT / "docs/reruns.md").read_text().split("| a change to |")[1].split("\n\n")[0]
    rows = dict(re.findall(r"^\| (.+?) \| (.+?) \|", table, re.MULTILINE))
    others = {NEW_SCENARIOS: "the new scenarios", "`stop`": "what is now wanted too"}
    others["the cores or `-j`"] = NOTHING  # test_auto_slices.py has that one
    assert rows == {change: case[0] for change, case in CASES.items()} | others


@pytest.mark.parametrize("change", CASES)
def test_a_change_simulates_what_the_manual_says(study, change):
    simulated, first, edits = CASES[change]
    study.change(**first).run_stages()
    assert study.steps == study.read("plan")["steps"]
    for edit in edits:
        study.edit(edit).run_stages()
        samples = 2 if study.config["simulator"].get("sample_period") else 1
        assert study.steps == (simulated == EVERYTHING) * samples * study.read("plan")["steps"]
    study.assert_as_if_fresh()


def test_only_new_rows_of_a_table_are_simulated_and_all_are_recorded(study):
    study.write({"t.csv": ROWS}).change(**TABLE).run_stages()
    study.write({"t.csv": ROWS.replace("c,", "renamed,") + "d,3,0,1\ne,0,1,\n"}).run_stages()
    assert study.steps == 3 + 2
    assert "3 kept from earlier runs, 2 newly simulated" in study.printed.getvalue()
    study.change(properties={"bounded": "always(total < 3)"}).run_stages()
    assert study.steps == 0
    assert "Outcomes   5 judged from the recording" in study.printed.getvalue()
    study.assert_as_if_fresh()


@pytest.mark.parametrize(
    ("before", "after", "new"),
    [
        ({"scenarios.yaml": CONSTRAINED}, {"scenarios.yaml": "inputs: {u: [2, 0, 1]}"}, 21),
        ({"scenarios": {"sample": {"count": 30}}}, {"scenarios": {"sample": None}}, 51),
        ({"stop": {"omission": 0.5}}, {"stop": None}, 40),
    ],
    ids=["constraint", "sample", "stop"],
)
def test_only_scenarios_that_are_newly_wanted_are_simulated(study, before, after, new):
    study.change(campaigns={"planner": "restart", "slices": 1}).edit(before).run_stages()
    study.edit(after).run_stages()
    assert study.steps == new * 4
    study.assert_as_if_fresh()


def test_a_property_that_looks_before_the_first_step_follows_the_first_value(study):
    study.change(properties={"bounded": "always(u >= previous(u))"}).run_stages()
    assert study.write({"scenarios.yaml": "inputs: {u: [2, 1, 0]}"}).run_stages()["failed"] == 80
    study.assert_as_if_fresh()


def test_a_new_plan_in_mid_study_keeps_every_finished_outcome(study, monkeypatch):
    def append_and_die(journal, *arguments, append=Journal.append):
        append(journal, *arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as killed, pytest.raises(KeyboardInterrupt):
        killed.setattr(Journal, "append", append_and_die)
        study.run_stages()
    done = study.done()
    study.change(campaigns={"slices": 5, "planner": "restart"}).run_stages()
    assert f"Keeping {done} outcomes" in study.printed.getvalue()
    assert study.steps == (81 - done) * 4 < 81 * 4
    assert study.simulated() == study.expected()


def test_outcomes_from_another_order_count_towards_no_bound_and_give_no_interval(
    study, monkeypatch
):
    # With larger blocks, all of this small set would be recorded before the first run stops.
    monkeypatch.setattr("slfvflow.simulation.executor._BLOCK_SIZE_FACTOR", 2)
    study.change(
        campaigns={"order": "lexicographic", "slices": 1}, stop={"failures": 1}, **STRICTER
    )
    study.change(properties={"small": "total < 6"}).run_stages()
    study.change(campaigns={"order": "random"}, stop={"failures": None, "omission": 0.9})
    verdict = study.change(properties={"small": "total < 99"}).run_stages("report")
    assert verdict["verified"] > 40 and 0.85 < verdict["omission_probability"] <= 0.9
    assert "kept from another plan" in study.read("statistics")["intervals"]
    assert study.read("statistics")["failure_interval"] is None

    (study.results / "verdict.json").unlink()
    assert "no bound yet: outcomes kept" in study.command("status", "config.yaml").stdout


def test_outcomes_of_snapshots_that_validation_comes_to_reject_are_not_used(study, caplog):
    study.write({"chaos.py": FORGETFUL, "scenarios.yaml": "inputs: {u: [0, 1]}"}).run_stages()
    assert study.read("estimate")["snapshots"] == "native"
    study.write({"scenarios.yaml": "inputs: {u: [0, 1, 2]}"}).run_stages()
    assert "Validation now rejects native snapshots" in caplog.text
    assert "kept from earlier runs" not in study.printed.getvalue()


FORGETFUL = """
class Chaos:
    twos = 0
    def __init__(self, tally): pass
    def step(self, inputs, time, dt):
        Chaos.twos += inputs["u"] == 2
        return {"x": Chaos.twos / 9}
"""


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"simulator": {"parameters": {"rate": 3}}}, "simulator.parameters has changed: simul"),
        (STRICTER, "have changed, and no samples were recorded (simulator.record): simulating"),
        ({"scenarios": {"horizon": 3}}, "scenarios.horizon has changed: simulating again"),
    ],
)
def test_a_run_and_a_dry_run_name_the_change_that_costs_the_work(study, change, words):
    study.change(simulator={"record": "never"}).run_stages()
    assert "Recording  none, since simulator.record is never" in study.printed.getvalue()
    foretold = study.change(**change).run("--dry-run").stderr
    study.run_stages()
    for text in foretold, study.printed.getvalue():
        assert words in text and "That sets aside 81 outcomes" in text


def test_costly_work_stays_unless_it_has_all_been_carried_over(study, monkeypatch):
    monkeypatch.setattr(pruning, "SECONDS_WORTH_KEEPING", 0)
    study.run_stages()
    study.change(campaigns={"slices": 3}).run_stages()
    assert len(list(study.results.rglob("*.recording"))) == 3
    for edit in {"scenarios.yaml": CONSTRAINED}, {"simulator": {"parameters": {"rate": 3}}}:
        study.edit(edit).run_stages()
    study.write({"scenarios.yaml": "inputs: {u: [0, 1, 2]}"})
    study.change(simulator={"parameters": {"rate": None}}).run_stages()
    assert study.steps == 0 and study.simulated() == study.expected()


@pytest.mark.parametrize(
    ("simulator", "reason"),
    [
        ({"parameters": {"delay": 0.001}}, ""),
        ({"parameters": {"delay": 0.001}, "record_gb": 1e-6}, "more than simulator.record_gb"),
    ],
)
def test_auto_records_a_slow_model_within_the_budget(study, simulator, reason):
    study.change(simulator={"record": None, **simulator}).run_stages()
    plan = study.read("plan")
    expected = plan["steps"] * (3 * 8 + 4) + plan["scenarios"] * 4
    assert study.read("estimate")["recording_bytes"] == expected
    assert reason in study.printed.getvalue()
    assert any(study.results.rglob("*.recording")) == (not reason)


@pytest.mark.parametrize("place", [(recording, "append"), (job, "write_outcomes")], ids=str)
def test_a_full_disk_costs_the_recording_and_not_the_study(study, monkeypatch, place):
    write = getattr(*place)

    def write_if_there_is_room(*arguments):
        if sum(path.stat().st_size for path in study.results.rglob("*.recording")) > 500:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        write(*arguments)

    monkeypatch.setattr(*place, write_if_there_is_room)
    assert study.run_stages()["verdict"] == "pass"
    assert study.steps == study.read("plan")["steps"]
    assert "Recording  none, since the disk was full" in study.printed.getvalue()
    assert list(study.results.rglob("*.recording")) == []


def test_a_recording_of_a_model_that_has_changed_unseen_is_found_out(study, monkeypatch):
    source = (study.path / "chaos.py").read_text()
    study.write({"chaos.py": source.replace("0.3, 0.0", '0.3, float(os.getenv("START", 0))')})
    study.run_stages()
    monkeypatch.setenv("START", "50")
    assert study.change(**STRICTER).run_stages()["failed"] == 80
    assert "no longer gives its earlier outcomes" in study.printed.getvalue()


GEARBOX = """
class Chaos:
    def __init__(self, tally): self.tally = tally
    def step(self, inputs, time, dt):
        with open(self.tally, "a") as file: file.write(".")
        return {"rpm": {"R": 1500.0, 1: 3000.0, 2: 2000.0}[inputs["gear"]]}
"""


@pytest.mark.parametrize(("record", "simulated"), [("always", 65), ("never", 81)])
def test_a_named_value_takes_away_a_margin_and_the_model_is_not_blamed(study, record, simulated):
    study.write({"chaos.py": GEARBOX, "scenarios.yaml": "inputs: {gear: [1, 2]}"})
    quiet = {"bounded": "always(gear == 2 -> rpm < 2500)"}
    study.change(properties=quiet, simulator={"record": record}).run_stages()
    assert study.write({"scenarios.yaml": "inputs: {gear: [1, 2, R]}"}).run_stages()["failed"] == 0
    assert study.read("work/reuse")["simulated"] == simulated
    assert not (study.results / "disagreements.json").exists()
    study.assert_as_if_fresh()


@pytest.mark.parametrize("also", [{}, {"campaigns": {"slices": 3}}], ids=["in place", "moved"])
def test_work_keeps_the_cost_of_simulating_it_however_often_it_is_judged(study, also):
    study.run_stages()
    add_seconds(next(study.results.rglob("*.journal")), 7200)
    for limit in (10, 11):
        verdict = study.change(properties={"bounded": f"total < {limit}"}, **also).run_stages()
        assert verdict["cpu_seconds"] == pytest.approx(7200, abs=30)
    study.change(scenarios={"sample": {"count": 5}}).run_stages()
    study.change(scenarios={"sample": None}, properties={"bounded": "total < 12"}).run_stages()
    assert study.steps == 0


def test_what_is_recorded_outlasts_record_never_and_other_slices(study):
    study.run_stages()
    study.change(campaigns={"slices": 3}, simulator={"record": "never"}).run_stages()
    assert len(list(study.results.rglob("*.recording"))) == 3
    study.change(**STRICTER).run_stages()
    assert study.steps == 0
    study.assert_as_if_fresh()


def backwards(data):
    if not isinstance(data, dict):
        return data
    return {key: backwards(value) for key, value in reversed(data.items())}


def test_the_order_of_no_mapping_costs_any_simulation(study):
    scenarios = {"parameters": {"rate": [3.8, 3.9]}, "inputs": {"u": [0, 1], "v": [0, 1]}}
    simulator = {"outputs": {"y": "x", "sum": "total"}, "inputs": {"u": "u", "v": None}}
    properties = {"bounded": "always(y < 1.1)", "small": "sum < 3"}
    study.write({"scenarios.yaml": yaml.safe_dump(scenarios)})
    before = study.change(simulator=simulator, properties=properties).run_stages()

    study.write({"scenarios.yaml": yaml.safe_dump(backwards(scenarios), sort_keys=False)})
    study.config = backwards(study.config)
    assert study.change(seed=2).run_stages()["failed"] == before["failed"] > 0
    assert (study.steps, study.read("check")["outputs"]) == (0, ["sum", "y"])
    study.change(properties={"small": "sum < 2"}).run_stages()
    assert study.steps == 0
    study.assert_as_if_fresh()


def test_a_model_that_is_killed_in_the_spot_check_costs_no_work(study, monkeypatch):
    def killed(*arguments, recheck=spot_check.recheck):
        with monkeypatch.context() as patch:
            run = Host.run_afresh
            patch.setattr(Host, "run_afresh", lambda *a: run(*a)._replace(cause=describe_exit(-9)))
            return recheck(*arguments)

    study.run_stages()
    with monkeypatch.context() as patch, pytest.raises(UserError, match="all outcomes are kept"):
        patch.setattr(spot_check, "recheck", killed)
        study.change(seed=2).run_stages()
    assert study.run_stages()["verdict"] == "pass" and study.steps == 0
