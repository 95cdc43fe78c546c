"""A word that matches only by ignoring case is named, or refused where it may mean another."""

import pytest
from support.monitors import monitor_of
from support.studies import Folder, fmu_study

from slfvflow.properties.readings import readings_of
from slfvflow.properties.spellings import spelt_in_two_ways
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

INPUTS = InputSpace(("gear",), (("D",), ("Park",)))


def monitor(*texts):
    properties = {f"p{number}": text for number, text in enumerate(texts)}
    return monitor_of(properties, ["Fault", "d"], INPUTS, definitions={"bad": "Fault > 0"})


@pytest.mark.parametrize(
    "texts",
    [
        ["fault -> Fault"],
        ["fault", "FAULT"],
        ["previous(bad) -> fault"],
        ["previous(bad) -> Bad"],
        ["GEAR == previous(gear)"],
    ],
)
def test_two_spellings_of_one_thing_are_found(texts):
    (sentence,) = spelt_in_two_ways(monitor(*texts).formulas.values())
    assert "are both read as" in sentence


def test_two_spellings_keep_a_study_running_and_spoil_a_strict_pass(tmp_path):
    study = Folder(tmp_path, scenarios={"horizon": 1}, properties={"bounded": "X < 9 and x < 9"})
    verdict = study.change(strict=True).run_stages()
    assert verdict["verdict"] == "inconclusive" and "'X' and 'x'" in verdict["caveats"][0]["text"]


def test_only_words_that_were_matched_by_ignoring_case_are_named():
    assert list(readings_of(monitor("gear == D and d < 1", "BAD or gear == park"))) == [
        "'BAD' is read as 'bad', ignoring case.",
        "'park' is read as 'Park', ignoring case.",
    ]


def test_a_variable_of_an_fmu_does_not_fall_to_an_input(tmp_path):
    study = fmu_study(tmp_path, "").change(properties={"bounded": "U < 5 and Y < 10"})
    description = tmp_path / "fmu/modelDescription.xml"
    local = '<ScalarVariable name="U" valueReference="1"><Real/></ScalarVariable></ModelVariables>'
    description.write_text(description.read_text().replace("</ModelVariables>", local))
    with pytest.raises((UserError, FileNotFoundError)) as refusal:
        study.run_stages()
    assert "'U' is a variable of the model" in f"{refusal.value}{study.printed.getvalue()}"

    study.change(simulator={"outputs": {"y": "U"}}, properties={"bounded": "Y < 10"})
    assert study.run_stages()["verdict"] == "pass"
    assert "Property   'Y' is read as 'y', ignoring case." in study.printed.getvalue()


def test_nor_does_an_output_of_a_python_model_that_is_not_recorded(tmp_path):
    model = "class M:\n    def step(self, inputs, time, dt):\n        return {'x': 0, 'U': 9}\n"
    simulator = {"python": "m.py:M", "outputs": ["x"]}
    study = Folder(tmp_path, simulator=simulator, properties={"bounded": "U < 5"})
    with pytest.raises((UserError, FileNotFoundError)) as refusal:
        study.write({"m.py": model}).run_stages()
    assert "'U' is a variable of the model" in f"{refusal.value}{study.printed.getvalue()}"
