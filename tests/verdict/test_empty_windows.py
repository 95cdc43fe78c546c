"""A property that holds only because a window had no sample in it gets a caveat."""

import pytest
from support.studies import Folder

LAST = "step == 3"
CASES = {
    "next": (f"always({LAST} -> next(u == 0))", "near a scenario's end"),
    "always": (f"always({LAST} -> always[1:2](u == 0))", "near a scenario's end"),
    "not eventually": (f"always({LAST} -> not eventually[1:2](u == 1))", "near a scenario's end"),
    "not s_next": (f"always({LAST} -> not s_next(u == 1))", "near a scenario's end"),
    "neither": (f"always({LAST} -> not (s_next(u == 1) or s_next(x > 0)))", "near a scenario's"),
    "unless": (f"({LAST} -> next(u == 0)) unless step == 9", "near a scenario's end"),
    "past": ("always[0:2](historically[3:4](x < 0) and x < 9)", "a window, [3:4], that looks back"),
    "settles last": ("eventually(always[0:2](x < 9))", "at a scenario's end, where its window"),
    "settles first": ("eventually[0:4](historically[0:2](x < 9))", "at a scenario's start"),
    "not always": ("not always(eventually[0:2](x > 9))", "at a scenario's end"),
    "until": ("x < 9 until always[0:2](x < 9)", "at a scenario's end, where its window"),
    "drops": ("eventually(x < 9 and next(x > 9))", "end, where its `next`"),
    "has dropped": ("eventually(x < 9 and prev(x > 9))", "start, where its `prev`"),
    "rests": ("eventually(x == previous(x))", "start, where previous(x)"),
    "moves": ("eventually[2:4](x != previous(x) and prev(x < 9))", None),
    "strong": ("eventually(x < 9 and s_next(x < 9))", None),
    "throughout": ("always(abs(x - previous(x)) < 9 and next(x < 9))", None),
    "settles in time": ("eventually[0:2](always[0:2](x < 9))", None),
    "has settled": ("eventually[2:4](historically[0:2](x < 9))", None),
    "for good": ("eventually(always(x < 9))", None),
    "in time": ("always(step == 2 -> not s_next(x > 9))", None),
    "half now": (f"always({LAST} -> not (x > 9 or s_next(x > 0)))", None),
    "past, late enough": ("always[0:3](historically[2:3](x < 9) and x < 9)", None),
}


def study_of(path, properties):
    scenarios = {"horizon": 4, "quantum": 1}
    study = Folder(path, scenarios=scenarios, properties=properties, strict=True)
    return study.write({"scenarios.yaml": "inputs: {u: [0, 1]}"})


@pytest.fixture(scope="module")
def verdict(tmp_path_factory):
    formulas = {name: formula for name, (formula, _) in CASES.items()}
    return study_of(tmp_path_factory.mktemp("windows"), formulas).run_stages()


@pytest.mark.parametrize("name", CASES)
def test_a_window_with_no_sample(verdict, name):
    _, said = CASES[name]
    texts = [each["text"] for each in verdict["caveats"] if f"'{name}'" in each["text"]]
    assert verdict["failed"] == 0
    assert [said in text for text in texts] == ([True] if said else [])


def test_accepting_the_window_excuses_the_comparison_that_it_kept_from_being_made(tmp_path):
    late = {"formula": "always((count(u == 1) == 4) -> next(x < 0))", "accept": "window"}
    assert study_of(tmp_path, {"late": late}).run_stages()["verdict"] == "pass"
