"""A word that is also the name of a variable that is not recorded gives no clean pass."""

import pytest
from support.studies import Folder, fmu_study

MODEL = """
class M:
    def __init__(self, limit=1):
        pass

    def step(self, inputs, time, dt):
        return {"x": inputs["u"], "overload": 1, "u": 99, "step": 99}
"""
SCENARIOS = "inputs: {u: [0, 1]}\ndefinitions: {overload: u > 0, limit: 9, high: u > 0}"


def python_study(path, formula, **changes):
    simulator = {"python": "m.py:M", "outputs": ["x"], "parameters": {"limit": 0}}
    study = Folder(path, scenarios={"horizon": 2}, simulator=simulator, strict=True)
    study.change(properties={"bounded": "x < 2", "p": f"x < 2 and {formula}"}, **changes)
    return study.write({"m.py": MODEL, "scenarios.yaml": SCENARIOS})


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("(overload -> x > 0)", "'overload' as the scenario file's definition"),
        ("x < limit", "'limit' as the scenario file's definition"),
        ("previous(u) < 5", "'u' as the scenarios' input"),
        ("step < 5", "'step' as the number of the step"),
    ],
)
def test_a_python_models_variable(tmp_path, formula, said):
    verdict = python_study(tmp_path, formula).run_stages()
    (caveat,) = verdict["caveats"]
    assert verdict["verdict"] == "inconclusive"
    assert said in caveat["text"]


def test_the_property_that_has_the_word_can_accept_it(tmp_path):
    study = python_study(tmp_path, "true")
    study.change(properties={"p": {"formula": "x < 2 and u < 5", "accept": "values"}})
    assert "This rests on 1 accepted caveat." in study.run_stages()["statement"]


@pytest.mark.parametrize(
    ("formula", "changes"),
    [
        ("(high -> x > 0)", {}),
        ("u < 5", {"simulator": {"outputs": {"x": "x", "echo": "u"}}}),
        ("step < 5", {"definitions": {"step": "x + 1"}}),
    ],
)
def test_a_word_that_is_plainly_meant(tmp_path, formula, changes):
    assert python_study(tmp_path, formula, **changes).run_stages()["verdict"] == "pass"


def test_an_fmus_local_variable(tmp_path):
    study = fmu_study(tmp_path, "").change(
        properties={"bounded": "y < 10 and u < 5 and (trip -> u > 0)"}
    )
    study.write({"scenarios.yaml": "inputs: {u: [0, 1]}\ndefinitions: {trip: u > 0}"})
    assert study.run_stages()["caveats"] == []

    description = tmp_path / "fmu/modelDescription.xml"
    local = '<ScalarVariable name="trip" valueReference="1"><Real/></ScalarVariable>'
    end = "</ModelVariables>"
    description.write_text(description.read_text().replace(end, local + end))
    (caveat,) = study.run_stages()["caveats"]
    assert "'trip' as the scenario file's definition" in caveat["text"]
