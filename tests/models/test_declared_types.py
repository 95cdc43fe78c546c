"""A Python model gets its parameters as written, and the run says where it wants otherwise."""

import pytest
from support.studies import Folder

MODEL = """
import enum, numpy as np
from typing import Optional

class Mode(enum.Enum):
    ECO, SPORT = "eco", "sport"

class M:
    wind = 0.0

    def __init__(self, {argument}):
        self.p = p

    def step(self, inputs, time, dt):
        {line}
        return {{"x": inputs["u"] / 9 + self.wind}}
"""


def said_of(path, argument, value, line="pass", inputs="u: [0, 1]"):
    simulator = {"python": "m.py:M", "parameters": {"p": value}}
    study = Folder(path, scenarios={"horizon": 2}, simulator=simulator)
    model = MODEL.format(argument=argument, line=line)
    verdict = study.write({"m.py": model, "scenarios.yaml": f"inputs: {{{inputs}}}"}).run_stages()
    return [caveat["text"] for caveat in verdict["caveats"]], study.read("check")["warnings"]


@pytest.mark.parametrize(
    ("argument", "value", "said"),
    [
        ("p: Mode = Mode.ECO", "sport", "as text, where the constructor declares an Enum"),
        ("p: list[str] = []", "leak", "as text, where the constructor declares a list"),
        ("p=np.ones(2)", [3.0, 4.0], "as a list, where the constructor declares an array"),
        ("p: bool = False", 1, "as a number, where the constructor declares a Boolean"),
        ("p: Optional[tuple[float, str]] = None", [1.5, "a"], None),
        ("p: float | str = 1.0", "auto", None),
        ("p: bool = False", "off", None),
        ("p=1.0", 2, None),
        ("p=None", [1.5], None),
    ],
)
def test_another_kind_of_value_gets_a_line(tmp_path, argument, value, said):
    caveats, notes = said_of(tmp_path, argument, value)
    assert (caveats, [said in note for note in notes]) == ([], [True] if said else [])


@pytest.mark.parametrize(
    ("argument", "value", "line", "said"),
    [
        ("p", "sport", "self.p == Mode.SPORT", "with a member of an Enum"),
        ("p", ["Leak"], "'leak' in self.p", "its code has 'leak'"),
        ("p: list[float]", [0], "a = np.array(self.p); a[0] = 0.5; self.wind = a[0]", "integers"),
        ("p: list[float]", [0], "self.wind = self.p[0] / 2", None),
        ("p", [0], "self.wind = (0.0, 1.0)[self.p[0]]", None),
    ],
)
def test_one_that_is_seen_to_matter_is_a_caveat(tmp_path, argument, value, line, said):
    caveats, _ = said_of(tmp_path, argument, value, line)
    assert [said in text for text in caveats] == ([True] if said else [])


def test_an_input_that_is_named_as_an_argument(tmp_path):
    _, (note,) = said_of(tmp_path, "p, u=0", 1.5)
    assert "the constructor keeps its default for u" in note


def test_a_misspelt_input_that_becomes_an_attribute(tmp_path):
    line = "for key, value in inputs.items(): setattr(self, key, value)"
    (caveat,), _ = said_of(tmp_path, "p", 1.5, line, "u: [0, 1], Wind: [9]")
    assert "input Wind by its name, and takes its default for wind" in caveat
