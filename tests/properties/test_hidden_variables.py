"""A word that is also the name of a variable that is not recorded gives no clean pass."""

import pytest
from support.shelves import Y, shelf_sources, variable
from support.studies import Folder, fmu_study

from slfvflow.support.errors import UserError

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


def test_an_output_that_hides_a_definition(tmp_path):
    study = python_study(tmp_path, "overload", simulator={"outputs": ["x", "overload"]})
    (caveat,) = study.run_stages()["caveats"]
    assert "'overload' as the model's output, and not as the scenario file's" in caveat["text"]


@pytest.mark.parametrize("in_a_system", [False, True])
def test_an_item_of_an_enumeration_does_not_fall_to_a_signal(tmp_path, in_a_system):
    items = '<Item name="idle" value="0"/><Item name="u" value="3"/>'
    types = (
        f'<TypeDefinitions><EnumerationType name="E">{items}</EnumerationType></TypeDefinitions>'
    )
    state = variable("state", 2, "output", "Enumeration", declaredType="E")
    shelf_sources(tmp_path / "fmu", [variable("u", 0, "input"), Y, state], units=types)
    system = {
        "system": {"components": {"a": {"fmu": "fmu"}}},
        "inputs": {"u": "a.u"},
        "outputs": {"state": "a.state"},
    }
    simulator = {"python": None, **(system if in_a_system else {"fmu": "fmu"})}
    study = Folder(tmp_path, scenarios={"horizon": 1}, simulator=simulator)
    with pytest.raises(UserError, match=r"'u' is an item of state.* write 3 for the item"):
        study.change(properties={"bounded": "state != u"}).run_stages()
    assert study.change(properties={"bounded": "state != `u`"}).run_stages()["verdict"] == "fail"
    study.change(properties={"bounded": "state == idle"}, definitions={"idle": "0"})
    assert study.run_stages()["verdict"] == "pass"
