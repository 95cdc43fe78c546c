"""A property may see another number for an input than the model got."""

from support.shelves import Y, shelf_sources, variable
from support.studies import Folder


def test_a_converted_or_rounded_input_that_a_property_reads_brings_a_caveat(tmp_path):
    units = '<UnitDefinitions><Unit name="K"><DisplayUnit name="degC" offset="-273.15"/></Unit>'
    variables = [variable("u", 0, "input", unit="K"), Y, variable("stamp", 2, "input", "Int64")]
    script = {"step": "real[1][0] = whole[2][0] & 255"}
    shelf_sources(tmp_path / "fmu", variables, units=f"{units}</UnitDefinitions>", **script)
    study = Folder(
        tmp_path,
        scenarios={"generator": None, "horizon": None, "table": "scenarios.csv"},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "fmu", "inputs": {"air": "u"}},
        properties={"bounded": "always(air < 30 and stamp > y) and eventually(y == 0)"},
    ).write({"scenarios.csv": f"scenario,air_0 [degC],stamp_0\nmild,20,{2**60 + 256}\n"})
    verdict = study.run_stages()
    texts = {caveat["kind"]: caveat["text"] for caveat in verdict["caveats"]}
    assert verdict["failed"] == 0
    assert "reads 'air' in degC, as the table has it, but the model got it in K" in texts["units"]
    assert "reads 'stamp', which has whole numbers past 2^53" in texts["warning"]
