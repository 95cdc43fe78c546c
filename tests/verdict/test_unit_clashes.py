"""Two of a model's variables in different units need the factor between them."""

import pytest
from support.monitors import monitor_of

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.verdict.caveats.unit_clashes import UnitClashes

INPUTS = InputSpace(("u",), ((0,),))


@pytest.mark.parametrize(
    ("text", "clashes"),
    [
        ("v < top", True),
        ("v < 1.05 * top", True),
        ("v / top < 1", True),
        ("v / 3.6 < top", True),
        ("v < top * 3.6", True),
        ("3.6 * (v - top) < 1", True),
        ("3.6 * v < top", False),
        ("v * (top / 3.6) < 2", False),
        ("v / top * 3.6 < 1", False),
        ("v / (top / 3.6) < 1", False),
        ("abs(v - top * (1000 / 3600)) < 1", False),
        ("v < 1.05 * top * 1000 / 3600", False),
    ],
)
def test_a_margin_or_a_ratio_is_no_conversion(text, clashes):
    formula = monitor_of({"p": text}, ["v", "top"], INPUTS).formulas["p"]
    found = UnitClashes({"v": "m/s", "top": "km/h"}, INPUTS, ()).in_formula(formula)
    assert any(found) == clashes


@pytest.mark.parametrize(
    ("text", "clashes"),
    [
        ("volume <= sum(inflow)", True),
        ("volume <= sum(inflow, 2) + 1", True),
        ("volume <= 0.1 * sum(inflow)", False),
        ("level < count(depth > 1)", False),
        ("level < count(depth > inflow)", True),
    ],
)
def test_a_sum_keeps_its_unit_and_a_count_has_none(text, clashes):
    units = {"inflow": "l/s", "depth": "cm"}
    inputs = InputSpace(("inflow", "depth"), ((0, 0), (1, 2)), units=units)
    formula = monitor_of({"p": text}, ["volume", "level"], inputs).formulas["p"]
    found = UnitClashes(units | {"volume": "l", "level": "m"}, inputs, ()).in_formula(formula)
    assert any(found) == clashes


@pytest.mark.parametrize(("offset", "clashes"), [("", True), (" + 273.15", False)])
def test_a_factor_does_not_convert_a_temperature(offset, clashes):
    units = {"a": "degC", "b": "degC", "top": "K"}
    formula = monitor_of({"p": f"0.5 * (a + b){offset} < top"}, list(units), INPUTS).formulas["p"]
    assert any(UnitClashes(units, INPUTS, ()).in_formula(formula)) == clashes


@pytest.mark.parametrize(
    ("text", "clashes"),
    [
        ("force * v >= demand", True),
        ("abs(force * v - demand) < 1", True),
        ("demand / v < force", True),
        ("force * v < 0.9 * demand", True),
        ("force * v < 0.9 * power", False),
        ("sin(tilt) < 0.5", True),
        ("force * v >= power", False),
        ("force * v / 1000 >= demand", False),
        ("sin(tilt * 0.01745) < 0.5", False),
    ],
)
def test_a_product_has_the_unit_of_its_factors(text, clashes):
    units = {"force": "N", "v": "m/s", "demand": "kW", "power": "W", "tilt": "deg"}
    formula = monitor_of({"p": text}, list(units), INPUTS).formulas["p"]
    assert len(UnitClashes(units, INPUTS, ()).in_formula(formula)) == clashes


def test_each_pair_that_clashes_is_named_once():
    units = {"a": "bar", "b": "Pa", "c": "m", "d": "mm"}
    formula = monitor_of({"p": "a < b and c < d and b < 2 + a"}, list(units), INPUTS).formulas["p"]
    found = UnitClashes(units, INPUTS, ()).in_formula(formula)
    assert [text[:3] for text in found] == ["'a'", "'c'"]
