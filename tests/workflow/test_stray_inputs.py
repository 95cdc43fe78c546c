"""An input that does not reach a Python model as it was meant to is no clean pass."""

import pytest
from support.shelves import Y, shelf_sources, variable
from support.studies import Folder

SERVO = """
class Servo:
    def __init__(self, setpoint=0.0, mass=1.0):
        self.x, self.mass = setpoint, mass

    def step(self, inputs, time, dt):
        self.x += (inputs["setpoint"] - self.x) / self.mass / 10 + inputs.get("wind", 0.0)
        return {"x": self.x}
"""
FROM_A_TABLE = {"generator": None, "table": "t.csv"}


def servo(path, **changes):
    study = Folder(
        path,
        scenarios={"horizon": 2},
        campaigns={"slices": 1},
        simulator={"python": "servo.py:Servo"},
        properties={"bounded": "always(abs(x - setpoint) < 8)"},
    )
    files = {"servo.py": SERVO, "scenarios.yaml": "inputs: {setpoint: [10]}"}
    return study.write(files).change(**changes)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("setpoint,Mass [kg]\na,0,0,5\na,1,1,5", "the constructor's mass does not get it"),
        ("setpoint,mass\na,0,0,5\na,1,1,6", "the constructor's mass does not get it"),
        ("setpoint,wind [m/s]\na,0,0,9\na,1,1,9", "takes its default for wind"),
        ("setpoint\na,0,10\na,1,10", "the constructor gets input setpoint too"),
        ("setpoint,wind,mass\na,0,0,0,5\na,1,1,0,5", None),
    ],
)
def test_an_input_that_goes_astray_is_a_caveat(tmp_path, table, said):
    study = servo(tmp_path, scenarios=FROM_A_TABLE).write({"t.csv": f"scenario,step,{table}\n"})
    caveats = [caveat["text"] for caveat in study.run_stages()["caveats"]]
    assert [said in text for text in caveats] == ([True] if said else [])


def test_a_counterexample_that_holds_an_input_does_not_give_it_to_the_constructor(tmp_path):
    study = servo(tmp_path / "first")
    (found,) = study.run_stages()["counterexamples"]
    again = servo(tmp_path / "again", scenarios=FROM_A_TABLE)
    again.write({"t.csv": (study.results / "counterexamples.csv").read_text()})
    (found_again,) = again.run_stages()["counterexamples"]
    assert found_again["robustness"] == found["robustness"]


STEP = """
    def step(self, inputs, time, dt):
        return {"x": inputs["setpoint"]}
"""
ANY_ARGUMENT = "def __init__(self, **given): self.mass = given.get('mass', 1)"


@pytest.mark.parametrize(
    ("members", "column", "parameters", "said"),
    [
        (ANY_ARGUMENT, "mass", [], "the constructor does not get it"),
        (ANY_ARGUMENT, "Mass", ["Mass"], "never names Mass"),
        (ANY_ARGUMENT, "mass", ["mass"], None),
        ("def __init__(self, mass=1): pass", "car_mass_kg", [], "constructor's mass does not"),
        ("def __init__(self, mass=1): pass", "limit", [], None),
        ("def initialize(self, inputs): pass", "limit", [], "initialize is not called"),
    ],
)
def test_a_value_that_the_model_swallows_is_a_caveat(tmp_path, members, column, parameters, said):
    study = servo(tmp_path, scenarios=FROM_A_TABLE | {"table_options": {"parameters": parameters}})
    table = f"scenario,step,setpoint,{column}\na,0,0,5\na,1,1,5\n"
    study.write({"t.csv": table, "servo.py": f"class Servo:\n    {members}\n{STEP}"})
    caveats = [caveat["text"] for caveat in study.run_stages()["caveats"]]
    assert [said in text for text in caveats] == ([True] if said else [])


@pytest.mark.parametrize("parameters", [[], ["k"]])
def test_a_tunable_parameter_that_misses_initialisation_is_a_caveat(tmp_path, parameters):
    tunable = variable("k", 2, "parameter", variability="tunable")
    shelf_sources(tmp_path / "fmu", [variable("u", 0, "input"), Y, tunable])
    study = servo(
        tmp_path,
        scenarios=FROM_A_TABLE | {"table_options": {"parameters": parameters}},
        simulator={"python": None, "fmu": "fmu"},
        properties={"bounded": "always(y < 99)"},
    ).write({"t.csv": "scenario,step,u,k\na,0,0,5\na,1,1,5\n"})
    caveats = [caveat["text"] for caveat in study.run_stages()["caveats"]]
    assert any("only after initialisation" in text for text in caveats) == (not parameters)
