"""Whole studies whose scenarios have parameters, first inputs or ramps."""

import csv
import json
import sys
from itertools import product

import pytest
from support.studies import Folder, fmu_study

from slfvflow.support.errors import UserError

MODEL = """
class M:
    def __init__(self, mass, label="", extra=0):
        if mass == 0:
            raise ValueError("no mass")
        self.mass, self.x = mass, 10 * mass
    def initialize(self, inputs):
        self.x += 100 * inputs["u"]
    def initial_outputs(self):
        return {"x": self.x}
    def step(self, inputs, time, dt):
        with open("steps.log", "a") as log:
            log.write(".")
        self.x = self.x / 2 + inputs["u"] / self.mass
        return {"x": self.x}
"""
PROGRAM = """
import json, sys
stored = {}
for command, *words in map(str.split, sys.stdin):
    values = {k: json.loads(v) for k, _, v in (word.partition("=") for word in words) if v}
    answer = ""
    if command == "START":
        mass = values["mass"]
        answer = f"x={(x := 10 * mass + 100 * values.get('u', 0))}"
    elif command == "RUN":
        samples = [x := x / 2 + values["u"] / mass for _ in range(int(words[0]))]
    elif command == "OUTPUT":
        answer = " ".join(map(repr, samples))
    elif command == "STORE":
        stored[words[0]] = x
    elif command == "LOAD":
        x = stored[words[0]]
    print("slfvflow: OK", answer, flush=True)
"""
AS_PROGRAM = {"python": None, "command": [sys.executable, "-S", "program.py"]}
SCENARIOS = "parameters: {mass: [1, 2, 4]}\ninputs: {u: [0, 1]}"


def massive(path, scenarios=SCENARIOS, **simulator):
    study = Folder(
        path,
        scenarios={"horizon": 4},
        simulator={"python": "model.py:M", **simulator},
        properties={"bounded": "always(x < 30)"},
    )
    return study.write({"model.py": MODEL, "program.py": PROGRAM, "scenarios.yaml": scenarios})


def final(mass, pushes, first_input=False):
    x = 10 * mass + 100 * pushes[0] * first_input
    for u in pushes:
        x = x / 2 + u / mass
    return x


def every(masses=(1, 2, 4)):
    return product(masses, product((0, 1), repeat=4))


@pytest.mark.parametrize("initialize", ["start_values", "first_input"])
@pytest.mark.parametrize("driver", [{}, {"snapshots": "fork"}, AS_PROGRAM], ids=str)
def test_each_setting_is_in_place_before_initialisation(tmp_path, driver, initialize):
    study = massive(tmp_path, initialize=initialize, **driver).change(campaigns={"memory": 3})
    verdict, first = study.run_stages(), initialize == "first_input"
    expected = [(mass, final(mass, pushes, first)) for mass, pushes in every()]
    assert study.outcomes().select("mass", "x").rows() == expected
    # Only the sample at time 0 of the heaviest is too high.
    assert verdict["failed"] == (32 if first else 16)
    assert verdict["audit"]["disagreements"] == []
    assert verdict["counterexamples"][0]["inputs"].startswith("mass=4; u=")


def test_scenarios_of_one_setting_share_prefixes_and_a_recording_knows_their_starts(tmp_path):
    study = massive(tmp_path, record="always", snapshots="native").change(campaigns={"slices": 1})
    study.run_stages()
    assert study.read("plan")["steps"] == 3 * 30

    properties = {"bounded": "always(x <= 10 * mass)", "early": "always[0:0](x < 9 * mass + 1.5)"}
    verdict = study.change(properties=properties, campaigns={"slices": 2}).run_stages()
    assert verdict["failed_by_property"] == {"bounded": 0, "early": 32}
    assert study.read("work/reuse")["rejudged"] == 48

    study.write({"scenarios.yaml": SCENARIOS.replace("[1, ", "[1, 3, ")}).run_stages()
    assert study.read("work/reuse")["simulated"] == 16
    assert study.outcomes()["x"].to_list() == [final(*each) for each in every((1, 3, 2, 4))]


def test_a_setting_in_which_the_model_cannot_start_gives_errors_and_the_rest_go_on(tmp_path):
    study = massive(tmp_path, SCENARIOS.replace("4]", "0]"))
    verdict = study.run_stages()
    assert (verdict["verdict"], verdict["errors"], verdict["failed"]) == ("inconclusive", 16, 0)
    assert verdict["causes"][0]["cause"].startswith("cannot start: ValueError: no mass")
    assert study.outcomes().filter(status="error")["mass"].unique().to_list() == [0]


def test_a_table_has_parameters_too_and_one_can_be_kept_from_the_model(tmp_path):
    table = "scenario,mass,status,u_0,u_1\na,1,old,0,1\nb,2.5,new,0,1\nc,2.5,new,1,\n"
    study = massive(tmp_path, inputs={"status": None}).write({"table.csv": table})
    scenarios = {"generator": None, "table": "table.csv", "horizon": None}
    study.change(scenarios=scenarios, properties={"bounded": "status == old or x < 25"})
    assert study.run_stages("report")["failed"] == 2
    assert study.outcomes().select("mass", "parameter.status", "x").rows() == [
        (1, "old", final(1, [0, 1])),
        (2.5, "new", final(2.5, [0, 1])),
        (2.5, "new", final(2.5, [1])),
    ]
    assert "column 'mass' is for no step" in study.printed.getvalue()


def test_a_sample_a_trace_and_a_replay_know_the_parameters(tmp_path):
    study = massive(tmp_path).change(scenarios={"sample": {"count": 20}})
    study.run_stages()
    expected = [(mass, final(mass, pushes)) for mass, pushes in every()]
    rows = study.outcomes().select("scenario", "mass", "x").rows()
    assert len(rows) == 20 and all(row[1:] == expected[row[0]] for row in rows)

    traced = study.command("trace", "scenarios.yaml", "33", "--horizon", "4").stdout
    header = "scenario,step,mass,u,slfvflow: {parameters: [mass]}"
    assert traced.splitlines()[::4] == [header, "33,3,4,1,"]
    assert "FAIL  bounded (robustness -10)" in study.command("replay", "config.yaml", "33").stdout
    assert (study.results / "replays/33.csv").read_text().splitlines()[1] == ",0.0,4,,40.0"


def test_a_slice_that_is_part_of_the_way_through_its_settings_does_not_count(tmp_path):
    study = massive(tmp_path).change(stop={"omission": 0.5}, properties={"bounded": "x < 99"})
    assert study.run_stages()["omission_probability"] == 0.5
    (study.results / "verdict.json").unlink()
    for stop, bound in ({"omission": 0.5}, 0.5), (None, 1):
        status = json.loads(
            study.change(stop=stop).command("status", "config.yaml", "--json").stdout
        )
        assert (status["done"], status["omission_probability"]) == (24, bound)


def test_a_fixed_parameter_of_an_fmu_varies(tmp_path, monkeypatch):
    monkeypatch.setattr("slfvflow.estimation.study._CALLS_WORTH_A_KERNEL", 0)
    study = fmu_study(tmp_path, "s.y += s.u * h", experiment='stepSize="1"')
    study.write({"scenarios.yaml": "parameters: {y: [0, 8]}\ninputs: {u: [0, 1]}"})
    verdict = study.change(simulator={"outputs": {"z": "y"}}, properties={"bounded": "z < 10"})
    assert verdict.run_stages()["failed"] == 11 and study.read("estimate")["streamlined"]
    expected = [(y, y + sum(pushes)) for y, pushes in every((0, 8))]
    assert study.outcomes().select("y", "z").rows() == expected


@pytest.mark.parametrize(("initialize", "jump"), [("start_values", 295), ("first_input", 5)])
def test_an_fmu_is_initialised_with_its_first_input(tmp_path, initialize, jump):
    step = "s.y = fabs(s.u - s.a); s.a = s.u"
    study = fmu_study(tmp_path, step, start="s.a = s.u", experiment='stepSize="1"')
    study.write({"scenarios.yaml": "inputs: {u: [290, 295]}"})
    study.change(simulator={"initialize": initialize}).run_stages()
    assert study.outcomes()["bounded"].min() == 10 - jump


@pytest.mark.parametrize("driver", [{}, AS_PROGRAM], ids=str)
def test_a_ramp_reaches_the_model_the_properties_and_the_replay_alike(tmp_path, driver):
    scenarios = "parameters: {mass: [1]}\ninputs: {u: [0, 1]}"
    study = massive(tmp_path, scenarios, ramps=["u"], sample_period=0.125, **driver)
    study.change(properties={"bounded": "always(step == 1 -> abs(u - 0.5) > 0.1)"}).run_stages()
    ramped = [
        [
            b + (a - b) * left
            for a, b in zip(u[:1] + u, u, strict=False)
            for left in (0.75, 0.5, 0.25, 0)
        ]
        for _, u in every([1])
    ]
    outcomes = study.outcomes()
    assert outcomes["x"].to_list() == [final(1, pushes) for pushes in ramped]
    assert outcomes.filter(status="fail")["scenario"].to_list() == list(range(4, 12))
    study.command("replay", "config.yaml", "5")
    rows = list(csv.DictReader((study.results / "replays/5.csv").read_text().splitlines()))
    assert [float(row["u"]) for row in rows[1:]] == ramped[5]


def test_an_fmu_gets_a_ramp_at_each_of_its_steps(tmp_path):
    study = fmu_study(tmp_path, "s.y += s.u * h", experiment='stepSize="0.25"')
    study.change(simulator={"ramps": ["u"], "sample_period": 0.5}).run_stages()
    expected = [sum(u) + 0.375 * (u[0] - u[-1]) for _, u in every([1])]
    assert study.outcomes()["y"].to_list() == expected


@pytest.mark.parametrize(
    ("simulator", "message"),
    [
        ({"ramps": ["u"]}, "cannot move within it; set simulator.sample_period"),
        ({"ramps": ["mass"]}, "ramps: the scenarios have no input 'mass'"),
        ({"parameters": {"mass": 1}}, "the scenarios set 'mass' too"),
        ({"inputs": {"mass": "weight"}}, "has no parameter 'weight'"),
        (
            {"python": "chaos.py:Chaos", "inputs": {"mass": None}, "initialize": "first_input"},
            "needs a method initialize",
        ),
    ],
)
def test_a_mistake_says_what_to_do(tmp_path, simulator, message):
    with pytest.raises(UserError, match=message):
        massive(tmp_path, **simulator).run_stages()
