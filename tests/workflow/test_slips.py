"""Slips in a model or a config that would otherwise pass in silence."""

import sys

import pytest
from support.shelves import Y, shelf_sources, variable
from support.studies import Folder

from slfvflow.config.document import Document
from slfvflow.support.errors import UserError

STEP = "def step(self, inputs, time, dt): return {'x': inputs['u'] / 9, 'z': 0}"
BY_POSITION = "def step(self, inputs, time, dt): u, _ = inputs.values(); return {'x': u / 9}"
TABLE = {"generator": None, "horizon": None, "table": "t.csv"}


def study_of(path, *methods, **simulator):
    study = Folder(path, scenarios={"horizon": 1}, simulator={"python": "m.py:M", **simulator})
    return study.write({"m.py": "import os\nclass M:\n" + "".join(f"  {m}\n" for m in methods)})


def caveats_of(study):
    return [caveat["text"] for caveat in study.run_stages()["caveats"]]


@pytest.mark.parametrize(
    ("method", "simulator", "said"),
    [
        ("initial_outputs = {'x': 9}", {}, "initial_outputs is no method"),
        ("def initial_output(self): return {'x': 9}", {}, "name it initial_outputs"),
        ("def initialise(self, inputs): pass", {}, "name it initialize"),
        ("def initial_outputs(self): return {'x': 9}", {"outputs": {"x": "z"}}, None),
        ("def initial_outputs(self): return {'w': 9}", {"outputs": ["x"]}, "gives 'w', which"),
        ("def initialize(self, i): self.part.initialize(i)", {}, "initialize is not called"),
        ("def __init__(self, **k): self.gain = k.get('k')", {"parameters": {"gain": 9}}, "gain"),
        ("def __init__(s, **k): vars(s).update(k); s.g *= 2", {"parameters": {"g": 9}}, None),
        ("def __init__(self, o): {'gain': 1, **o}", {"parameters": {"o": {"Gain": 9}}}, "o.Gain"),
        ("def __init__(s, o): o[0].get('flow')", {"parameters": {"o": [{"flw": 9}]}}, "o[0].flw"),
        ("def __init__(s, o): sum(o.values())", {"parameters": {"o": {"z_a": 9, "xx": 1}}}, None),
        ("def __init__(s, **k): s.g = type('o', (), k).g", {"parameters": {"g": 9}}, None),
        ("def __init__(self, o): dict(o)", {"parameters": {"o": {"north": 9}}}, None),
    ],
)
def test_what_a_python_model_would_miss(tmp_path, method, simulator, said):
    caveats = caveats_of(study_of(tmp_path, method, STEP, **simulator))
    assert [said in text for text in caveats] == ([True] if said else [])


def test_dt_before_the_time_is_refused(tmp_path):
    with pytest.raises(UserError, match="step gets the time and then dt, not dt and then time"):
        study_of(tmp_path, STEP.replace("time, dt", "dt, time")).run_stages()


def test_inputs_that_are_added_up_in_any_order(tmp_path):
    step = "def step(s, i, timestep, dt): return {'x': sum(v / 9 for v in i.values())}"
    study = study_of(tmp_path, step).write({"t.csv": "step,u,a\n0,1,0\n1,2,1"})
    assert caveats_of(study.change(scenarios=TABLE)) == []


def test_inputs_that_are_taken_by_position(tmp_path, caplog):
    study = study_of(tmp_path, BY_POSITION)
    study.write({"scenarios.yaml": "inputs: {u: [0, 1], a: [0, 99]}", "t.csv": "u,a\n99,0\n1,0"})
    assert study.run_stages()["verdict"] == "pass"
    assert "by position, and gets them in the order 'u', 'a'" in study.printed.getvalue()

    study.write({"scenarios.yaml": "inputs: {a: [0, 99], u: [0, 1]}"})
    assert study.run_stages()["failed"] == 2
    assert "can see the order of its inputs" in caplog.text

    study.write({"t.csv": "step,u,a\n0,99,0\n1,1,1"}).change(scenarios=TABLE)
    (caveat,) = caveats_of(study)
    assert "A table's order is alphabetical" in caveat


def test_a_file_that_the_model_only_tests_for(tmp_path):
    step = "def step(self, inputs, time, dt): return {'x': 9 * os.path.exists('fault')}"
    study = study_of(tmp_path, step)
    assert study.run_stages()["verdict"] == "pass"
    assert study.write({"fault": ""}).run_stages()["verdict"] == "fail"
    study.write({"fault": "Its contents do not count."}).run_stages()
    assert "Nothing to be done" in study.printed.getvalue()
    (tmp_path / "fault").unlink()
    assert study.run_stages()["verdict"] == "pass"


def test_an_always_that_ends_at_the_arrow(tmp_path):
    properties = {
        "bare": "always u > 0 -> eventually(x < 5)",
        "closed": "always (u > 0) -> x < 5",
        "response": "always (u > 0) -> eventually(x < 5)",
        "short": "G u > 0 -> x < 5",
        "inner": "always(always[0:0](u > 0) -> x < 5)",
        "grouped": "(always u > 0) -> x < 5",
        "assumed": "always(u > 0) -> always(x < 5)",
    }
    caveats = caveats_of(study_of(tmp_path, STEP).change(properties=properties))
    assert [text.split("'")[1] for text in caveats] == ["bare", "closed", "response", "short"]


def test_a_key_that_has_swallowed_its_value(tmp_path):
    with pytest.raises(UserError, match="gain:9: this is read as a key with no value"):
        Document.parse("parameters: {limiter: true, gain:9}", tmp_path)
    assert Document.parse("{'a:b': , c:d: 1, e: }", tmp_path).data == {
        "a:b": None,
        "c:d": 1,
        "e": None,
    }


def test_a_program_gets_a_switch_as_text(tmp_path):
    program = (
        "import sys\nfor line in sys.stdin:\n"
        "  print('slfvflow: OK', {'START': 'x', 'OUTPUT': 0}.get(line.split()[0], ''), flush=True)"
    )
    command = [sys.executable, "-S", "p.py"]
    study = study_of(tmp_path, python=None, command=command, parameters={"limiter": "off"})
    study.write({"p.py": program}).run_stages()
    assert 'the program gets limiter as text, such as "off"' in study.printed.getvalue()


def fmu_with_units(path, **simulator):
    variables = [variable("u", 0, "input", unit="m/s"), Y, variable("T", 2, "parameter", unit="K")]
    units = '<UnitDefinitions><Unit name="m/s"/><Unit name="K"/></UnitDefinitions>'
    shelf_sources(path / "fmu", variables, units=units, step="real[1][0] = real[0][0]")
    simulator = {"python": None, **simulator}
    study = Folder(path, scenarios=TABLE, campaigns={"slices": 1}, simulator=simulator)
    return study.change(properties={"bounded": "y < 20"})


def test_an_fmus_constants_have_its_units_and_may_be_replaced(tmp_path):
    constants = {"T": 90, "u": 100}
    study = fmu_with_units(tmp_path, fmu="fmu", parameters=constants, initialize="first_input")
    study.write({"t.csv": "step,u [m/s]\n0,1\n1,2"}).run_stages()
    assert "in its own units: T in K, u in m/s." in study.printed.getvalue()
    assert "the parameters give 'u [m/s]' is not used" in study.printed.getvalue()


def test_a_tunable_parameter_among_a_scenario_files_inputs(tmp_path):
    tunable = variable("k", 2, "parameter", variability="tunable")
    shelf_sources(tmp_path / "fmu", [variable("u", 0, "input"), Y, tunable])
    study = Folder(tmp_path, scenarios={"horizon": 1}, simulator={"python": None, "fmu": "fmu"})
    study.write({"scenarios.yaml": "inputs: {u: [0, 1], k: [330]}"})
    study.change(properties={"bounded": "y < 9"}).run_stages()
    assert "the FMU is initialised before it gets 'k'" in study.printed.getvalue()


def test_a_dash_over_percentages_is_a_caveat(tmp_path):
    study = fmu_with_units(tmp_path, fmu="fmu").change(properties={"bounded": "y < 9999"})
    description = tmp_path / "fmu/modelDescription.xml"
    description.write_text(description.read_text().replace("m/s", "%"))
    assert caveats_of(study.write({"t.csv": "time,u\ns,-\n0,0.5"})) == []
    (caveat,) = caveats_of(study.write({"t.csv": "time,u\ns,-\n0,50"}))
    assert "'u' has the unit -, and values above 1" in caveat


def test_a_system_is_simulated_again_when_only_a_unit_changes(tmp_path):
    system = {"components": {"plant": {"fmu": "fmu"}}}
    study = fmu_with_units(tmp_path, system=system, inputs={"v": "plant.u"})
    study.change(properties={"bounded": "plant.y < 20"})
    assert study.write({"t.csv": "time,v\ns,km/h\n0,36"}).run_stages()["verdict"] == "pass"
    first_model = {folder.name[:8] for folder in (study.results / "journals").glob("*-*")}
    assert study.write({"t.csv": "time,v\ns,m/s\n0,36"}).run_stages()["verdict"] == "fail"
    assert {folder.name[:8] for folder in (study.results / "journals").glob("*-*")} - first_model
