"""Python takes any text as true, so a model that tests a text input gets a caveat."""

import pytest
from support.studies import Folder

MODEL = """
class Chaos:
    def step(self, inputs, time, dt):
        return {{"x": 0 if inputs["mode"] == "off" else 1 if {} else 0.5}}
"""


@pytest.mark.parametrize(
    ("values", "condition", "caveats"),
    [
        ("[off, on]", 'inputs["guard"]', 1),
        ("[N, Y]", 'not inputs.get("guard")', 1),
        ("[off, on]", 'inputs["guard"] == "on"', 0),
    ],
)
def test_whatever_its_words_and_those_of_other_inputs(tmp_path, values, condition, caveats):
    scenarios = f"inputs: {{mode: [off, eco], guard: {values}}}"
    study = Folder(tmp_path, scenarios={"horizon": 1})
    study.write({"chaos.py": MODEL.format(condition), "scenarios.yaml": scenarios})
    assert len(study.run_stages()["caveats"]) == caveats
