"""The summary says where a property of an output means less than it may seem to."""

import pytest
from support.studies import Folder


@pytest.mark.parametrize(
    ("formula", "period", "said"),
    [
        ("abs(x - previous(x)) < 9", None, "misses the first change of x"),
        ("not rise(x > 9)", 0.25, "reads x a whole step of 0.5 s away"),
        ("x not in [4, 6]", None, "tests x for exactly 4 or 6"),
        ("u not in [4, 2.5] or not rise(x > 9) or previous(u) < 9", None, None),
    ],
)
def test_a_reading_of_an_output(tmp_path, formula, period, said):
    study = Folder(tmp_path, scenarios={"horizon": 2}, properties={"bounded": formula})
    study.change(simulator={"sample_period": period}).run_stages()
    readings = study.read("estimate")["readings"]
    assert [said in text for text in readings] == ([True] if said else [])
