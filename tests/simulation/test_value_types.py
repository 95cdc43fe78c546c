"""1, 1.0 and true are different values to a model, and so to all that is kept or shared."""

from support.studies import Folder

from slfvflow.scenarios.description import describe
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.arrays import numbered, typed

GEARBOX = """
class Gearbox:
    def step(self, inputs, time, dt):
        gear = inputs["u"]
        return {"x": [0.0, 0.5, 1.0][gear] if gear else 0.0}
"""
TRUNCATING = """
class Truncating:
    def step(self, inputs, time, dt):
        power = inputs["u"]
        return {"x": type(power)(power * 1.4) if power == 2 else 0}
"""


def test_outcomes_of_whole_numbers_are_not_kept_for_floats(tmp_path):
    study = Folder(
        tmp_path,
        scenarios={"horizon": 2},
        simulator={"python": "model.py:Truncating"},
        properties={"bounded": "always(x < 2.5)"},
    ).write({"model.py": TRUNCATING})
    assert study.run_stages()["verdict"] == "pass"
    study.write({"scenarios.yaml": "inputs: {u: {from: 0, to: 2, levels: 5}}"})
    assert study.run_stages()["failed"] == 5 * 5 - 4 * 4


def test_errors_do_not_outlive_the_slip_that_made_a_column_floats(tmp_path):
    study = Folder(
        tmp_path,
        scenarios={"generator": None, "horizon": None, "table": "table.csv"},
        simulator={"python": "model.py:Gearbox"},
    )
    rows = "scenario,step,u\nidle,0,0\nlow,0,1\nhigh,0,2\nslip,0,0\nslip,1,{}\n"
    study.write({"model.py": GEARBOX, "table.csv": rows.format(1.5)})
    assert study.run_stages()["errors"] == 3
    study.write({"table.csv": rows.format(2)})
    assert study.run_stages()["verdict"] == "pass"


def test_values_are_numbered_by_type_and_content():
    assert numbered(map(typed, [1, 1.0, True, "1", 1])).tolist() == [0, 1, 2, 3, 0]
    assert numbered(map(typed, [(1, "a"), (True, "a"), (1, "a")])).tolist() == [0, 1, 0]


def test_a_description_tells_equal_values_of_different_types_apart():
    inputs = InputSpace(("u",), ((1,), (True,), (1.0,)))
    assert describe(inputs, [0, 0, 1, 2], 1) == "u=1 except true from 2 to 3 s, 1.0 from 3 to 4 s"
