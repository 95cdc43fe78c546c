"""Two of a model's variables in different units need the factor between them."""

import pytest
from support.monitors import monitor_of

from slfvflow.scenarios.inputs import InputSpace
from slfvflow.verdict.unit_clashes import UnitClashes

INPUTS = InputSpace(("u",), ((0,),))


@pytest.mark.parametrize(
    ("text", "clashes"),
    [
        ("v < top", True),
        ("v < 1.05 * top", True),
        ("v / top < 1", True),
        ("3.6 * v < top", False),
        ("v < 1.05 * top * 1000 / 3600", False),
    ],
)
def test_a_margin_or_a_ratio_is_no_conversion(text, clashes):
    formula = monitor_of({"p": text}, ["v", "top"], INPUTS).formulas["p"]
    found = UnitClashes({"v": "m/s", "top": "km/h"}, INPUTS, ()).in_formula(formula)
    assert any(found) == clashes
