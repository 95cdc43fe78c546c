"""What is written as a table reads back, with no options, as the same scenarios."""

import csv
import io
from itertools import product
from random import Random

import pytest
from support.studies import Folder
from support.tables import by_name, sort_content, sort_files

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.scenarios.table.writing import scenario_csv, scenarios_csv
from slfvflow.support.errors import UserError

TEXTS = [
    *("on", "On", "off", "007", "1", "1.0", "1e3", "1,5", "1 000", "\u22121", "true", "TRUE"),
    *("", " ", " a", "a ", "a  b", "a,b", "a;b", "a\nb", "a\r\nb", "\t", "a\xa0b", "\ufeff", "\0"),
    *("=1+1", "'=1+1", "''=1", "-", "-e1", "+5% load", "@a", " =a", "'", '"', '"a"', '5" pipe'),
    *("nan", "inf", "1e999", "#N/A", "# note", "Note: x", "Total", "50%", "1:30:00", "m/s", "\\n"),
    *("é", "e\u0301", "пуск"),
]
INTEGERS = [0, 1, -3, 7, 2**53 + 1, 2**64, -(10**30)]
FLOATS = [0.0, -0.0, 1.0, 1.5, 0.1 + 0.2, 1.234, 1e-7, 1e16, -1e300]
KINDS = [TEXTS, INTEGERS, FLOATS, [False, True], INTEGERS + FLOATS, [0, 0.0, False, "0", "false"]]
NAMES = [
    *("u", "U", "t", "valve_0", "on", "1", "input1", "x[1]", "v [m/s]", "Speed, mph", "a: {b}"),
    *("horizon", "Time (s)", "scenario", "=x", " a", "a\nb", "slfvflow: x", "e\u0301", "T [°C]"),
]


def random_study(random):
    names = tuple(random.sample(NAMES, random.randint(1, 4)))
    parameters = names[: random.randint(0, len(names))]
    pools = [random.choice([*KINDS, TEXTS + INTEGERS + FLOATS]) for _ in names]
    levels = [random.sample(pool, random.randint(1, min(3, len(pool)))) for pool in pools]
    units = {
        name: random.choice(["m/s", "°C", "%", "1"]) for name in names if random.random() < 0.3
    }
    space = InputSpace(names, tuple(product(*levels)), parameters, units=units)
    every, scenarios = range(len(space.values)), {}
    for label in random.sample([text for text in TEXTS if text], random.randint(1, 4)):
        setting = repr(space.parameter_set(random.choice(every)))
        allowed = [code for code in every if repr(space.parameter_set(code)) == setting]
        scenarios[label] = random.choices(allowed, k=random.randint(1, 4))
    return space, scenarios


def spelt(space, codes):
    """Unlike the values, their spellings tell 1 from 1.0 and from True."""
    return [{name: repr(value) for name, value in space.assignment(c).items()} for c in codes]


@pytest.mark.parametrize("seeds", [range(n, n + 50) for n in range(0, 200, 50)])
def test_random_scenarios_read_back_the_same(tmp_path, seeds):
    for seed in seeds:
        space, scenarios = random_study(random := Random(seed))
        horizon = random.choice([None, 4, 6])
        text = scenarios_csv(space, scenarios, horizon)
        table = sort_content(tmp_path, text, horizon=random.choice([None, horizon]))
        piece = table.slice(0, table.count)
        found = {
            label: spelt(table.inputs, piece.suffixes.scenario(rank))
            for rank, labels in enumerate(piece.labels.to_list())
            for label in labels
        }
        assert found == {label: spelt(space, codes) for label, codes in scenarios.items()}, seed
        assert set(table.inputs.parameters) == set(space.parameters), seed
        assert table.inputs.units == space.units, seed
        for name in space.names:
            texts = {value for value in space.column(name) if isinstance(value, str)}
            assert texts <= set(table.inputs.column(name)), seed
        rows = list(csv.reader(io.StringIO(text)))
        assert len(set(map(len, rows))) == 1, seed
        for cell in (cell for row in rows for cell in row):
            if cell[1:] and cell[0] in "=@+-\t\r":
                assert float(cell) <= 0, seed


def test_a_table_that_needs_no_declaration_has_none():
    space = InputSpace(("a", "b", "c", "d"), ((1, 0.5, "007", True), (2, 1.0, "on", False)))
    assert scenario_csv("4", space, [0, 1]) == (
        "scenario,step,a,b,c,d\n4,0,1,0.5,007,true\n4,1,2,1.0,on,false\n"
    )


def test_a_declaration_is_one_more_column():
    space = InputSpace(("mass", "gear"), ((2.0, "R"), (2.0, 1), (2.0, "1")), ("mass",))
    assert scenario_csv("4", space, [0, 1, 2]).splitlines() == [
        'scenario,step,mass,gear,"slfvflow: {exact: [mass, gear], parameters: [mass]}"',
        "4,0,2.0,R,",
        "4,1,2.0,1,",
        '4,2,2.0,"""1""",',
    ]


def test_saved_scenarios_make_one_table(tmp_path):
    space, files = InputSpace(("u",), ((1.0,), (1.5,), (2,))), []
    for code in range(3):
        files.append(tmp_path / f"{code}.csv")
        files[-1].write_text(scenario_csv(str(code), space, [code]))
    assert repr(by_name(sort_files(files))) == "{'0': [1.0], '1': [1.5], '2': [2]}"


@pytest.mark.parametrize(
    ("title", "cause"),
    [
        ("slfvflow: {parameters: [mas]}", "lists 'mas', but there is no such column"),
        ("slfvflow: {parameter: [mass]}", "should be like"),
        ("slfvflow: " + "[" * 1000, "should be like"),
        ("slfvflow: {names: {mass: u}}", "gives two columns one name"),
    ],
    ids=["column", "key", "nesting", "name"],
)
def test_a_wrong_declaration(tmp_path, title, cause):
    with pytest.raises(UserError, match=f"row 1: the title that starts with 'slfvflow:' {cause}"):
        sort_content(tmp_path, f"scenario,step,mass,u,{title}\na,0,1,1,\n")


CART = """
class Cart:
    def __init__(self, mass=100.0):
        self.mass, self.v = mass, 0.0

    def step(self, inputs, time, dt):
        assert type(self.mass) is float and type(inputs["force"]) is float
        self.v += dt * inputs["force"] / self.mass * {1: 1, "1": 2, "R": -1}[inputs["gear"]]
        return {"v": self.v}
"""


def cart(path, **changes):
    simulator = {"python": "cart.py:Cart", "ramps": ["force"], "sample_period": 0.25}
    properties = {"bounded": "always(v < 2.2 or gear == R)"}
    study = Folder(path, simulator=simulator, properties=properties, scenarios={"horizon": 2})
    scenarios = "parameters: {mass: [1.0, 50.0]}\ninputs: {force: [0.5, 2.0], gear: [R, 1, '1']}"
    return study.write({"cart.py": CART, "scenarios.yaml": scenarios}).change(**changes)


def test_a_failing_study_writes_its_counterexamples_as_a_table(tmp_path):
    study = cart(tmp_path / "first")
    reported = study.run_stages()["counterexamples"]
    again = cart(tmp_path / "again", scenarios={"generator": None, "table": "saved.csv"})
    again.write({"saved.csv": (study.results / "counterexamples.csv").read_text()})
    verdict = again.run_stages()
    assert verdict["failed"] == verdict["scenarios"] == len(reported) > 1
    assert {each["scenario"]: each["robustness"] for each in verdict["counterexamples"]} == {
        str(each["scenario"]): each["robustness"] for each in reported
    }
    assert "Table      The model gets mass before it starts" in again.printed.getvalue()

    assert study.change(properties={"bounded": "always(v < 9)"}).run_stages()["verdict"] == "pass"
    assert not (study.results / "counterexamples.csv").exists()


def test_counterexamples_keep_their_own_lengths(tmp_path):
    scenarios = {"generator": None, "table": "t.csv"}
    study = Folder(tmp_path, scenarios=scenarios, properties={"bounded": "always(u < 2)"})
    study.write({"t.csv": "scenario,step,horizon,u\nshort,0,2,2\nlong,0,,3\nfine,0,,0\n"})
    study.run_stages()
    table = sort_files([study.results / "counterexamples.csv"], horizon=5)
    assert by_name(table) == {"short": [2] * 2, "long": [3] * 5}


def test_a_column_that_the_constructor_takes_reaches_it_as_in_a_trace_of_0_2(tmp_path):
    scenarios, properties = {"generator": None, "table": "t.csv"}, {"bounded": "always(v < 2)"}
    study = cart(tmp_path, scenarios=scenarios, properties=properties, strict=True)
    rows = "light,0,0.1,0.5,1\nheavy,0,1.5,0.5,1\n"
    study.change(campaigns={"slices": 1}).write({"t.csv": f"scenario,step,mass,force,gear\n{rows}"})
    assert [each["scenario"] for each in study.run_stages()["counterexamples"]] == ["light"]
    assert "The constructor gets mass too" in study.printed.getvalue()
