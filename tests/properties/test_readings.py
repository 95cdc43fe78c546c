"""The summary says where a property means less than it may seem to."""

import pytest
from support.studies import Folder


@pytest.mark.parametrize(
    ("formula", "period", "said"),
    [
        ("abs(x - previous(x)) < 9", None, "misses the first change of x"),
        ("not rise(x > 9)", 0.25, "reads x a whole step of 0.5 s away"),
        ("x not in [4, 6]", None, "tests x for exactly 4 or 6"),
        ("u not in [4, 2.5] or not rise(x > 9)", None, None),
        ("previous(u) < 9", None, "In step 0, previous(u) is 0."),
    ],
)
def test_a_reading(tmp_path, formula, period, said):
    study = Folder(tmp_path, scenarios={"horizon": 2}, properties={"bounded": formula})
    study.change(simulator={"sample_period": period}).run_stages()
    readings = study.read("estimate")["readings"]
    assert [said in text for text in readings] == ([True] if said else [])


def test_what_a_tables_inputs_are_before_step_0(tmp_path):
    scenarios = {"generator": None, "horizon": None, "table": "t.csv"}
    study = Folder(
        tmp_path, scenarios=scenarios, properties={"p": "previous(u) > 0 or previous(b)"}
    )
    study.write({"t.csv": "step,u,b\n0,1,true\n1,2,true"}).run_stages()
    assert study.read("estimate")["readings"] == [
        "In step 0, previous(u) is that step's own value.",
        "In step 0, previous(b) is false.",
    ]
