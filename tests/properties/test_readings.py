"""The summary says where a property means less than it may seem to."""

import pytest
from support.studies import Folder

from slfvflow.support.errors import UserError


@pytest.mark.parametrize(
    ("formula", "period", "said"),
    [
        ("abs(x - previous(x)) < 9", None, "misses the first change of x"),
        ("not rise(x > 9)", 0.25, "reads x a whole step of 0.5 s away"),
        (
            "always(u > 0 -> eventually[0:1](always[0:1](x < 9)))",
            None,
            "end, where its window [0:1]",
        ),
        ("eventually[1:1000ms](x < 9)", None, "has the window [0.001:1], in seconds"),
        ("u != 0.33 or x < 9", None, "compares u with 0.33, which it never is"),
        ("always(always[0:0] x < 5 and u < 5)", None, "ends its `always` before the `and`"),
        ("always(always[0:0](x < 5) and u < 5)", None, None),
        ("u in [0, 2] or x < 9", None, "tests u for exactly 0 or 2"),
        ("not (u != x > 7)", None, "compares x twice, by != and by >"),
        ("-9 < x < 9 // x is bounded", None, None),
        ("always(x < 9) // x", None, None),
        ("x not in [4, 6]", None, "tests x for exactly 4 or 6"),
        ("u not in [1, 2.0] or not rise(x > 9)", None, None),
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


def test_the_units_that_properties_see(tmp_path):
    scenarios = {"generator": None, "horizon": None, "table": "t.csv"}
    study = Folder(tmp_path, scenarios=scenarios, properties={"p": "x < 1 + tol"})
    study.write({"t.csv": "time,u,tol\ns,,%\n0,1,5"}).run_stages()
    assert "Properties see tol in %, and convert no number" in study.printed.getvalue()


def test_the_report_has_the_readings_too(tmp_path):
    scenarios = {"generator": None, "horizon": None, "table": "t.csv"}
    study = Folder(tmp_path, scenarios=scenarios, properties={"p": "x not in [4, 6]"})
    study.write({"t.csv": "time,u\n0,1"}).run_stages("report")
    page = (study.results / "report.html").read_text()
    assert "tests x for exactly 4 or 6" in page and "Times are in column" in page


@pytest.mark.parametrize(
    ("formula", "in_config", "in_file"),
    [
        ("x < 9//n", "2", "2"),
        ("x < 9 // (1 + 1)", "2", "2"),
        ("x < n", "9 // u", "2"),
        ("x < m", "2", "9 // u"),
    ],
)
def test_a_division_by_a_name_is_not_lost_to_a_comment(tmp_path, formula, in_config, in_file):
    study = Folder(tmp_path, scenarios={"horizon": 1}, definitions={"n": in_config})
    study.write({"scenarios.yaml": f"inputs: {{u: [1, 2]}}\ndefinitions:\n  m: {in_file}"})
    with pytest.raises(UserError, match="// starts a comment"):
        study.change(properties={"bounded": formula}).run_stages()
