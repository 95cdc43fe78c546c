"""A pass says so if it rests on numbers in unlike units, or on a table with values left out."""

from support.shelves import shelf_sources, variable
from support.studies import Folder

TABLE = """\
time,u,limit [km/h],cap [mph],top [kph],lag [s],Tmin [C]
0,1,100,60,100,2,5
0.2,9,100,60,100,2,5
0.4,1,100,60,100,2,5
"""
CLASHING = {
    "with_an_output": "y < `limit [km/h]`",
    "with_a_column": "`cap [mph]` < previous(`limit [km/h]`)",
    "in_a_product": "y < 1.1 * allowed",
    "of_another_dimension": "abs(y) - `Tmin [C]` < 10",
}
SOUND = {
    "two_spellings": "`top [kph]` <= `limit [km/h]`",
    "bounded": "y < 10 and `limit [km/h]` > 50",
    "two_dimensions": "y * `lag [s]` < 100",
}


def test_unlike_units_and_lost_values_are_caveats(tmp_path):
    variables = [variable("u", 0, "input"), variable("y", 1, "output", unit="m/s")]
    units = '<UnitDefinitions><Unit name="m/s"/></UnitDefinitions>'
    shelf_sources(tmp_path / "fmu", variables, units=units, step="real[1][0] = real[0][0]")
    limits = TABLE.splitlines()[0].split(",")[2:]
    table = {"table": "scenarios.csv", "table_options": {"off_grid": "hold"}}
    study = Folder(
        tmp_path,
        scenarios={"generator": None, "horizon": None, "quantum": 1, **table},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "fmu", "inputs": dict.fromkeys(limits)},
        definitions={"allowed": "`limit [km/h]`"},
        properties=CLASHING | SOUND,
    ).write({"scenarios.csv": TABLE})
    verdict = study.run_stages()
    assert verdict["failed"] == 0
    on_units = [each["text"] for each in verdict["caveats"] if each["kind"] == "units"]
    assert {text.split("'")[1] for text in on_units} == set(CLASHING)
    assert any("'limit [km/h]', in km/h, with 'y', in m/s" in text for text in on_units)
    (on_samples,) = [each["text"] for each in verdict["caveats"] if each["kind"] == "samples"]
    assert "the model never got them" in on_samples


def test_a_unit_that_only_a_comment_names_is_a_caveat(tmp_path):
    variables = [variable("u", 0, "input", unit="K"), variable("y", 1, "output")]
    units = '<UnitDefinitions><Unit name="K"/></UnitDefinitions>'
    shelf_sources(tmp_path / "fmu", variables, units=units, step="real[1][0] = real[0][0]")
    study = Folder(
        tmp_path,
        scenarios={"generator": None, "horizon": None, "quantum": 1, "table": "scenarios.csv"},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "fmu"},
        properties={"bounded": "y < 300"},
    ).write({"scenarios.csv": "# u in degC, at 50 km/h\ntime,u\n0,70\n1,80\n"})
    (text,) = [each["text"] for each in study.run_stages()["caveats"] if each["kind"] == "units"]
    assert "names degC above its header, but 'u' went to 'u' unconverted, as K" in text
