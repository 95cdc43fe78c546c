"""However a model is written, the run speaks of a value that it takes no notice of."""

import sys

import pytest
import yaml
from support.shelves import Y, shelf_sources, variable
from support.studies import Folder

from slfvflow.support.errors import UserError

MODEL = """
class Chaos:
    def __init__(self, gain=1.0, options=None, guard="Y"):
        self.gain, self.options, self.guard = gain, options, guard

    def step(self, inputs, time, dt):
        return {{"x": self.work(inputs) / 100}}

    def work(self, given):
        return {}
"""
PROGRAM = """
import sys
for line in sys.stdin:
    command, *words = line.split()
    values = dict(word.split("=") for word in words if "=" in word)
    if command == "START":
        mass, answer = float(values.get("mass", 1)), "x"
    elif command == "RUN":
        x, answer = [str(float(values["u"]) / mass / 100)] * int(words[0]), ""
    else:
        answer = " ".join(x) if command == "OUTPUT" else ""
    print("slfvflow: OK", answer, flush=True)
"""


@pytest.fixture(autouse=True)
def time_for_every_pair(monkeypatch):
    """What is said must not depend on how many runs a busy machine manages."""
    monkeypatch.setattr("slfvflow.models.validation.values._LEAST_SECONDS", 600)


def said_of(study):
    verdict = study.run_stages()
    assert verdict["verdict"] == "pass"
    notes = study.read("check")["warnings"]
    assert all(note in study.printed.getvalue() for note in notes)
    return [caveat["text"] for caveat in verdict["caveats"]], notes


def python_study(path, expression, inputs, parameters):
    study = Folder(path, scenarios={"horizon": 2}, simulator={"parameters": parameters})
    files = {"chaos.py": MODEL.format(expression), "scenarios.yaml": f"inputs: {{{inputs}}}"}
    return study.write(files)


@pytest.mark.parametrize(
    ("expression", "inputs", "parameters", "said"),
    [
        ("given.get('wind'.title(), 0)", "wind: [0, 9]", {}, "takes its default for Wind"),
        ("given['v'] if 'v' in given else 0", "speed: [9]", {}, "takes its default for v"),
        ("given['u'] * self.options.get('cap', 1)", "u: [1]", {"options": {"capp": 9}}, "capp"),
        ("given['u'] * self.options.get('kp', 1)", "u: [1]", {"options": {"Kp": 9}}, "for kp"),
        ("all(given.values())", "heater: [aus, an]", {}, "heater as true or false"),
        ("given['u'] if self.guard else 0", "u: [1]", {"guard": "N"}, "guard as true or false"),
        ("given['gear'] == 1", "gear: ['1', '2']", {}, "which its text '1' never equals"),
        ("given['m'] in ('sport', 'race')", "m: [eco, Sport]", {}, "never with its value 'Sport'"),
        ("given['u'] * type(self.gain)(0.5 + self.gain)", "u: [1]", {"gain": 20}, "integers of"),
        ("given['door'] == False", "door: [off, on]", {}, "compares input door with"),
        ("given['g'] == 'P' or given['g'] == 1", "g: [P, '1']", {}, "its text '1' never equals"),
        ("{1: 3.5, 2: 2.1}.get(given['g'], 0)", "g: ['1', '2']", {}, "its text '1' never equals"),
        ("{'sport': 3}.get(given['m'], 1)", "m: [eco, Sport]", {}, "never with its value 'Sport'"),
        ("given['u'] + (self.guard in {'ice'})", "u: [1]", {"guard": "Ice"}, "its value 'Ice'"),
        ("given['door'] is True", "door: [off, on]", {}, "names none of its values"),
        ("1 if self.gain > 95 and given['door'] else 0", "door: [N, Y]", {}, "as true or false"),
        ("self.gain > 95 and given.get('wind', 0)", "wind_ms: [9]", {}, "its default for wind"),
        ("len(dict(given)) + given.get('wind', 0)", "wind_ms: [9]", {}, "its default for wind"),
        ("given['m'] == 'mode_a'", "m: [mdoe_a]", {}, "never with its value 'mdoe_a'"),
    ],
)
def test_a_slip_that_the_model_shows_is_a_caveat(tmp_path, expression, inputs, parameters, said):
    (caveat,), _ = said_of(python_study(tmp_path, expression, inputs, parameters))
    assert said in caveat


@pytest.mark.parametrize(
    ("expression", "inputs", "parameters", "said"),
    [
        ("{**given}['u']", "u: [0, 1], v: [0, 1]", {}, "Changing 'v' changed no output in 24"),
        ("type(given['u'])(given['u'] + 0.5)", "u: {from: 2, to: 4, levels: 3}", {}, "as integers"),
        ("given['m'] in ('gear2', 'gear3')", "m: [gear1, gear2]", {}, None),
        ("{'sport': 3, 'sports': 2}.get(given['m'], 1)", "m: [eco, sport]", {}, None),
        ("given['m'] == 'mode_b'", "m: [mode_a]", {}, None),
        ("{1: 3.5, 2: 2.1}[int(given['g'])]", "g: ['1', '2']", {}, None),
        ("given['door'] == 'o' + 'n'", "door: [off, on]", {}, None),
        ("given['u'] + given.get('wind', 0)", "u: [0, 1]", {}, "looks for 'wind' among its"),
        ("given['u']", "u: [0, 1], limit: [5]", {}, "did not read 'limit' of its inputs"),
        (
            "given['u'] * self.gain + (given['m'] or 'a').count('a')",
            "u: [0, 1], m: [a, b]",
            {"gain": 3},
            None,
        ),
    ],
)
def test_a_value_with_no_effect_gets_a_line(tmp_path, expression, inputs, parameters, said):
    caveats, notes = said_of(python_study(tmp_path, expression, inputs, parameters))
    assert not caveats
    assert [said in note for note in notes] == ([True] if said else [])


def test_the_model_never_gets_a_value_that_the_user_did_not_write(tmp_path):
    seen = tmp_path / "seen"
    notes_values = f"print(self.gain, self.guard, given['u'], file=open({str(seen)!r}, 'a')) or 0"
    study = python_study(tmp_path / "study", notes_values, "u: [3]", {"gain": 8.5, "guard": True})
    study.run_stages()
    same_number_as_a_float = "8.5 True 3.0"
    assert set(seen.read_text().splitlines()) == {"8.5 True 3", same_number_as_a_float}


def test_an_integer_among_a_components_own_parameters_is_tried_as_a_float(tmp_path):
    study = python_study(tmp_path, "given['u'] * type(self.gain)(0.5 + self.gain)", "u: [1]", {})
    system = {"components": {"c": {"python": "chaos.py:Chaos", "parameters": {"gain": 20}}}}
    names = {"inputs": {"u": "c.u"}, "outputs": {"x": "c.x"}}
    study.change(simulator={"python": None, "system": system, "communication_step": 0.5, **names})
    (caveat,), _ = said_of(study)
    assert "the integers of 'c.gain'" in caveat


def test_a_tables_capitals_become_booleans_with_a_line(tmp_path):
    study = python_study(tmp_path, "given['door'] == 'TRUE'", "", {})
    study.write({"t.csv": "scenario,step,door\na,0,FALSE\na,1,TRUE\n"})
    study.change(scenarios={"generator": None, "table": "t.csv"}).run_stages()
    assert "TRUE and FALSE in door are read as Booleans" in study.printed.getvalue()


def test_an_input_that_is_kept_from_the_model_gets_none(tmp_path):
    study = python_study(tmp_path, "given['u']", "u: [0, 1], v: [0, 1]", {})
    study.config["simulator"]["inputs"] = {"v": None}
    study.config_file.write_text(yaml.safe_dump(study.config))
    assert said_of(study) == ([], [])


def test_a_program_that_ignores_a_name(tmp_path):
    simulator = {
        "python": None,
        "command": [sys.executable, "-S", "p.py"],
        "parameters": {"Mass": 9, "Mode": "eco"},
    }
    study = Folder(tmp_path, scenarios={"horizon": 2}, simulator=simulator)
    study.write({"p.py": PROGRAM, "scenarios.yaml": "inputs: {u: [0, 1], Wind: [0, 9]}"})
    _, (note,) = said_of(study)
    assert note.startswith("Changing 'Wind' changed no output")


def test_an_fmu_that_holds_a_parameter_and_does_not_use_it(tmp_path):
    limited = variable("bounded", 3, "parameter", max="6")
    variables = [variable("u", 0, "input"), Y, variable("k", 2, "parameter"), limited]
    shelf_sources(tmp_path / "fmu", variables, get="real[1][0] = real[0][0] * real[3][0]")
    simulator = {"python": None, "fmu": "fmu", "parameters": {"bounded": 5.0}}
    study = Folder(tmp_path, scenarios={"horizon": 2}, simulator=simulator)
    study.write({"scenarios.yaml": "inputs: {u: [0, 1]}\nparameters: {k: [4, 5]}"})
    _, (note,) = said_of(study.change(properties={"bounded": "always(y < 99)"}))
    assert note.startswith("Changing 'k' changed no output")


def test_a_programs_output_that_is_not_recorded_does_not_fall_to_another_case(tmp_path):
    simulator = {"python": None, "command": [sys.executable, "-S", "p.py"], "outputs": ["x"]}
    study = Folder(tmp_path, simulator=simulator, properties={"bounded": "U < 5"})
    program = PROGRAM.replace('"x"', '"x U"').replace("100)]", "100), '9']")
    study.change(scenarios={"horizon": 1}).write({"p.py": program})
    with pytest.raises(UserError, match="'U' is a variable of the model that is not recorded"):
        study.run_stages()


def test_outcomes_are_not_kept_for_another_order_of_a_parameters_keys(tmp_path):
    first_of_them = "given['u'] * next(iter(self.options.values()))"
    study = python_study(tmp_path, first_of_them, "u: [1]", {"options": {"a": 1, "b": 500}})
    assert study.run_stages()["verdict"] == "pass"
    study.config["simulator"]["parameters"]["options"] = {"b": 500, "a": 1}
    assert study.change().run_stages()["verdict"] == "fail"
    assert not list(study.results.glob("journals/*/void.txt"))  # No spot check had to find it.


PLAIN_MODEL = """
import yaml

class Chaos:
    def __init__(self, options=None):
        {start}

    def step(self, inputs, time, dt):
        {step}
        return {{"x": inputs.get("wind", 0) if time > 95 else 0}}
"""


@pytest.mark.parametrize(
    ("start", "step", "is_watched"),
    [
        ("pass", "pass", True),
        ("pass", "self.last = dict(inputs)", True),
        ("pass", "yaml.safe_dump(inputs)", False),
        ("yaml.safe_dump(options)", "pass", False),
    ],
)
def test_a_misspelt_name_on_a_rare_line_is_a_caveat(tmp_path, start, step, is_watched):
    study = python_study(tmp_path, "", "gusts: [0, 30]", {"options": {"a": 1}})
    study.write({"chaos.py": PLAIN_MODEL.format(start=start, step=step)})
    (caveat,), warnings = said_of(study)
    assert "never read input gusts" in caveat and "takes its default for wind" in caveat
    assert any(each.startswith("No run finished") for each in warnings) != is_watched


def test_outcomes_are_not_kept_for_another_order_of_keyword_arguments(tmp_path):
    study = python_study(tmp_path, "self.gain", "u: [1]", {"a": 1, "b": 500})
    model = (
        MODEL.format("self.gain")
        + """
    def __init__(self, **stages):
        self.gain = next(stages[name] for name in stages if name in ("a", "b"))
"""
    )
    assert study.write({"chaos.py": model}).run_stages()["verdict"] == "pass"
    study.config["simulator"]["parameters"] = {"b": 500, "a": 1}
    assert study.change().run_stages()["verdict"] == "fail"
    assert not list(study.results.glob("journals/*/void.txt"))


def test_a_refused_mixture_does_not_end_the_pairs_of_other_names(tmp_path):
    inputs = [variable(name, n, "input") for name, n in (("low", 0), ("high", 2), ("wind", 3))]
    clamps = "if (real[0][0] > real[2][0]) real[0][0] = real[2][0]; real[1][0] = real[2][0]"
    shelf_sources(tmp_path / "fmu", [inputs[0], Y, *inputs[1:]], get=clamps)
    study = Folder(tmp_path, scenarios={"horizon": 1}, simulator={"python": None, "fmu": "fmu"})
    values = "inputs: {low: [1, 3], high: [2, 4], wind: [0, 9]}"
    study.write(
        {"scenarios.yaml": f"{values}\nconstraints: {{tight: {{always: low == 1 and high == 2}}}}"}
    )
    _, (note,) = said_of(study.change(properties={"bounded": "always(y < 99)"}))
    assert note.startswith("Changing 'wind' changed no output")


def test_a_start_value_that_the_first_input_replaces_gets_a_line(tmp_path):
    shelf_sources(tmp_path / "fmu", [variable("u", 0, "input"), Y], get="real[1][0] = real[0][0]")
    simulator = {"python": None, "fmu": "fmu", "parameters": {"u": 9}, "initialize": "first_input"}
    study = Folder(tmp_path, scenarios={"horizon": 1}, simulator=simulator)
    study.write({"scenarios.yaml": "inputs: {u: [1, 2]}"})
    _, (note,) = said_of(study.change(properties={"bounded": "always(y < 99)"}))
    assert "the start value that the parameters give 'u' is not used" in note
