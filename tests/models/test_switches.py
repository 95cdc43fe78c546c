"""`off` reaches a Python model as false, as text that it expects, or with a warning."""

from inspect import Parameter

import numpy as np
import pytest
from support.studies import Folder

from slfvflow.models.drivers.switches import Switches

NONE = Parameter.empty
MODEL = """
class M:
    def __init__(self, limiter=None, options={"limiter": True}):
        self.limits = options["limiter"]

    def step(self, inputs, time, dt):
        return {"x": 0 if self.limits or inputs["gear"] == "no" else bool(inputs["heater"])}
"""


@pytest.mark.parametrize(
    ("default", "annotation", "written", "arrives", "warns"),
    [
        (np.True_, NONE, "off", False, False),
        ({"a": [{"b": True}]}, NONE, {"a": [{"b": "No"}]}, {"a": [{"b": False}]}, False),
        (np.array([True]), NONE, ["off", "on"], [False, True], False),
        (None, dict[str, bool], {"a": "off"}, {"a": False}, False),
        ("auto", NONE, "off", "off", False),
        (None, "list[str] | None", ["off"], ["off"], False),
        (None, NONE, "off", "off", True),
        (1, NONE, "off", "off", True),
        (0, NONE, "None", "None", True),
        ("auto", NONE, "None", "None", False),
        (True, "bool | str", "off", "off", True),
        ({"a": True}, dict[str, object], {"b": ["yes"]}, {"b": ["yes"]}, True),
    ],
)
def test_a_word_is_converted_expected_or_warned_of(default, annotation, written, arrives, warns):
    declared = Parameter("p", Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
    switches = Switches()
    assert switches.argument("p", written, declared) == arrives
    assert (bool(switches.warnings), bool(switches.converted)) == (warns, arrives != written)


def test_the_verdict_has_a_caveat_for_each_doubtful_word(tmp_path):
    parameters = {"limiter": "off", "options": {"limiter": "off"}}
    simulator = {"python": "m.py:M", "parameters": parameters}
    study = Folder(tmp_path, scenarios={"horizon": 1}, simulator=simulator)
    study.write({"m.py": MODEL, "scenarios.yaml": "inputs: {heater: [off, on], gear: [no, low]}"})
    texts = sorted(caveat["text"] for caveat in study.run_stages()["caveats"])
    assert len(texts) == 2
    assert "input heater as true or false, and its text 'off'" in texts[1]
    assert "parameter limiter is the text 'off'" in texts[0]
    assert study.outcomes()["x"].max() == 1
    assert "Booleans there: options.limiter" in study.printed.getvalue()
