"""Counterexamples fail again as a table, with the same properties."""

import pytest
from support.studies import Folder

SCENARIOS = """
inputs: {u: [0, 2], door: [true, false]}
definitions: {X: u - previous(u) > 1, opened: door and not previous(door), either: X or opened}
"""


@pytest.mark.parametrize("formula", ["previous(u) == u and previous(door) == door", "not either"])
def test_resting_values_and_definitions_are_carried(tmp_path, formula):
    study = Folder(tmp_path, scenarios={"horizon": 1}, properties={"bounded": formula})
    assert study.write({"scenarios.yaml": SCENARIOS}).run_stages()["failed"] > 1
    failures = study.outcomes().filter(status="fail")
    written = (study.results / "counterexamples.csv").read_text()

    study.write({"t.csv": written}).change(scenarios={"generator": None, "table": "t.csv"})
    assert study.run_stages("verify", "--fresh")["failed"] == len(failures)
    assert study.outcomes()["bounded"].to_list() == failures["bounded"].to_list()

    # With other values before step 0, the kept outcomes must not be used.
    assert "u: '0'" in written
    study.write({"t.csv": written.replace("u: '0'", "u: '2'")})
    study.run_stages()
    assert study.outcomes()["bounded"].to_list() != failures["bounded"].to_list()


def test_a_trace_keeps_the_values_before_step_0_or_says_that_it_does_not(tmp_path):
    study = Folder(tmp_path, properties={"bounded": "always(u - previous(u) < 2)"})
    words = ["trace", "scenarios.yaml", "8", "--horizon", "2"]
    assert "add --declare" in study.command(*words).stderr
    declared = study.command(*words, "--declare")
    study.change(scenarios={"generator": None, "horizon": 2, "table": "saved.csv"})
    assert study.write({"saved.csv": declared.stdout}).run_stages()["verdict"] == "fail"
    assert declared.stderr == ""


def test_a_trace_keeps_the_definitions_or_says_that_it_does_not(tmp_path):
    study = Folder(tmp_path, properties={"bounded": "not X"}).write({"scenarios.yaml": SCENARIOS})
    words = ["trace", "scenarios.yaml", "3", "--horizon", "1"]
    plain, declared = study.command(*words), study.command(*words, "--declare")
    assert plain.stdout.splitlines() == ["scenario,step,u,door", "3,0,2,false"]
    assert "the definitions (X, opened, either)" in plain.stderr
    study.change(scenarios={"generator": None, "horizon": 1, "table": "saved.csv"})
    assert study.write({"saved.csv": declared.stdout}).run_stages()["verdict"] == "fail"
