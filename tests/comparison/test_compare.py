import json
import shutil
import subprocess
from itertools import permutations, product

import polars as pl
import pytest
from support.studies import SLFVFLOW, Folder

from slfvflow.comparison import matching
from slfvflow.comparison.changes import compare

LIMIT = {"bounded": "always(x < 0.95)"}


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    study = Folder(tmp_path_factory.mktemp("old"), properties=LIMIT)
    assert 0 < study.run_stages()["failed"] < 243
    return study


def command(*words):
    """In a new process, since polars hangs in the fork of one that has used it."""
    return subprocess.run(
        [*SLFVFLOW, "compare", *words], capture_output=True, text=True, check=False
    )


def compared(old, new):
    done = command(old.results, new.results, "--json")
    return done.returncode, json.loads(done.stdout)


def test_a_changed_model_is_compared_scenario_by_scenario(old, tmp_path, monkeypatch):
    new = Folder(tmp_path, properties=LIMIT, campaigns={"slices": 5, "memory": 2})
    new.change(simulator={"parameters": {"rate": 3.95}}).run_stages()
    before, now = (study.outcomes()["bounded"] for study in (old, new))
    worse, better = ((before > 0) & (now <= 0)).sum(), ((before <= 0) & (now > 0)).sum()
    code, found = compared(old, new)
    assert worse and (code, found["newly_failing"], found["newly_passing"]) == (1, worse, better)
    margin = found["properties"]["bounded"]
    assert (margin["lower"], margin["higher"]) == ((now < before).sum(), (now > before).sum())
    assert (margin["old_least"], margin["new_least"]) == (before.min(), now.min())
    assert margin["largest_drop"]["scenario"] == str((before - now).arg_max())
    assert found["notes"] == []
    assert f"{worse} newly failing" in command(old.results, new.results).stdout

    monkeypatch.setattr(matching, "_ROOM", 2000)
    in_parts = json.loads(compare(old.results, new.results).text())
    assert in_parts | {"examples": []} == found | {"examples": []}


@pytest.mark.parametrize("stop", [{}, {"failures": 2}])
def test_runs_with_the_same_slices_need_no_sort(old, tmp_path, monkeypatch, stop):
    new = Folder(tmp_path, properties=LIMIT, stop=stop)
    new.change(simulator={"parameters": {"rate": 3.95}}).run_stages()
    with monkeypatch.context() as patched:
        patched.delattr(matching, "Sorter")
        by_label = [compare(*both) for both in permutations([old.results, new.results])]
    monkeypatch.setattr(matching, "_have_same_slices", lambda *_: False)
    by_values = [compare(*both) for both in permutations([old.results, new.results])]
    assert by_label[0].newly_failing + by_label[0].only_old > 0
    # Among equals, each way names the scenarios that it meets first.
    names = {"examples": True, "properties": {"bounded": {"largest_drop": {"scenario"}}}}
    for one, other in zip(by_label, by_values, strict=True):
        assert one.model_dump(exclude=names) == other.model_dump(exclude=names)


def test_equal_input_codes_for_other_values_are_not_the_same_scenarios(tmp_path):
    runs = [Folder(tmp_path / name, properties=LIMIT) for name in ("old", "new")]
    for run, values in zip(runs, ([0, 1, 2], [0, 1, 3]), strict=True):
        (run.path / "scenarios.yaml").write_text(f"inputs: {{u: {values}}}")
        run.run_stages()
    assert runs[0].read("plan")["slices_digest"] == runs[1].read("plan")["slices_digest"]
    assert compare(*(run.results for run in runs)).common == 2**5


def test_scenarios_are_matched_by_their_values_and_not_by_their_numbers(old, tmp_path):
    rows = [
        f"case {n},{step},{u}.0\n"
        for n, scenario in enumerate(product((3, 2, 1), repeat=5))
        for step, u in enumerate(scenario)
    ]
    new = Folder(tmp_path, properties=LIMIT, scenarios={"generator": None, "table": "t.csv"})
    new.write({"t.csv": "scenario,step,u\n" + "".join(rows)}).run_stages()
    code, found = compared(old, new)
    assert (code, found["common"], found["only_old"], found["only_new"]) == (0, 32, 211, 211)
    assert found["properties"]["bounded"]["lower"] == found["newly_failing"] == 0
    assert "The sets of scenarios differ" in found["notes"][0]


def test_changed_properties_are_named(old, tmp_path):
    new = Folder(tmp_path, properties={"bounded": "always(x < 2)", "more": "always(total < 99)"})
    new.run_stages()
    code, found = compared(old, new)
    assert (code, found["newly_passing"]) == (0, old.read("verdict")["failed"])
    assert found["notes"] == [
        "The properties differ: the formula of 'bounded' has changed.",
        "The properties differ: 'more' is only in the new results.",
    ]


@pytest.mark.parametrize(
    "change", [{"scenarios": {"horizon": 2}}, {"simulator": {"parameters": {"trouble": "raise"}}}]
)
def test_nothing_in_common_or_a_new_error_is_no_success(tmp_path, change):
    old, new = Folder(tmp_path / "old"), Folder(tmp_path / "new").change(**change)
    old.run_stages(), new.run_stages()
    assert compared(old, new)[0] == 3


def test_a_stopped_run_on_either_side_is_no_success(old, tmp_path):
    stopped = Folder(tmp_path, properties=LIMIT, stop={"failures": 1})
    assert stopped.run_stages()["stopped"] == "failures"
    done = command(old.results, stopped.results)
    assert done.returncode == 3 and "as the new run stopped after" in done.stdout
    assert not compare(stopped.results, old.results).is_conclusive


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (
            {"properties": {"bounded": None, "other": "x < 9"}},
            "the runs have no property in common",
        ),
        ({"scenarios": {"quantum": 1}}, "scenarios.quantum differs"),
        (
            {"strict": True, "properties": {"bounded": "always[0:99](x < 9)"}},
            "the new verdict is inconclusive",
        ),
    ],
)
def test_a_comparison_that_could_show_nothing_says_why(old, tmp_path, change, doubt):
    new = Folder(tmp_path, properties=LIMIT).change(**change)
    new.run_stages()
    found = compare(old.results, new.results)
    assert (found.has_regressed, found.is_conclusive, found.doubts) == (False, False, [doubt])


def test_errors_are_no_success_even_if_they_are_not_new(tmp_path):
    study = Folder(tmp_path, properties=LIMIT, simulator={"parameters": {"trouble": "raise"}})
    errors = study.run_stages()["errors"]
    found = compare(study.results, study.results)
    assert errors and (found.new_errors, found.unjudged, found.is_conclusive) == (0, errors, False)


def test_results_that_are_not_whole_are_refused(old, tmp_path):
    done = command(old.results.parent, old.results)
    assert done.returncode == 2 and f"did you mean {old.results}?" in done.stderr
    copy = shutil.copytree(old.results, tmp_path / "copy")
    path = min((copy / "outcomes").glob("*.parquet"))
    version = pl.read_parquet_metadata(path)["slfvflow.format"]
    pl.read_parquet(path)[1:].write_parquet(path, metadata={"slfvflow.format": version})
    done = command(old.results, copy)
    assert done.returncode == 2 and "has 242 rows" in done.stderr


def test_the_same_numbers_in_another_unit_are_inconclusive(tmp_path):
    runs = []
    for unit in ("mph", "kph"):
        study = Folder(tmp_path / unit, scenarios={"generator": None, "table": "t.csv"})
        study.write({"t.csv": f"time,u\ns,{unit}\n0,1\n"}).run_stages()
        runs.append(study.results)
    assert compare(*runs).doubts == ["the unit of 'u' differs"]


def test_a_changed_definition_of_the_scenario_file_is_noted(tmp_path):
    runs = []
    for limit in (10, 15):
        study = Folder(tmp_path / str(limit), scenarios={"horizon": 1}, properties={"p": "x < top"})
        study.write({"scenarios.yaml": f"inputs: {{u: [0, 1]}}\ndefinitions: {{top: {limit}}}"})
        study.run_stages()
        runs.append(study.results)
    (note,) = compare(*runs).notes
    assert note == "The definitions differ: 'top' has changed in the scenario file."


def test_fewer_samples_could_hide_a_failure(tmp_path):
    runs = []
    for period in (0.25, 0.5):
        study = Folder(tmp_path / str(period), scenarios={"horizon": 1})
        study.change(simulator={"sample_period": period}).run_stages()
        runs.append(study.results)
    assert compare(*runs).doubts == ["the new run has fewer samples"]
    finer = compare(*reversed(runs))
    assert (finer.doubts, finer.notes) == (
        [],
        ["Samples were 0.5 s apart, and are now 0.25 s apart."],
    )
