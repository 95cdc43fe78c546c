"""The text "1" never equals the number 1, so a comparison of the two is refused."""

from itertools import product

import pytest
from support.constraint_files import write
from support.monitors import monitor_of

from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

GEARS = InputSpace(("a", "b", "c"), tuple(product(["P", "1"], ["P", 1], [False, True])))


@pytest.mark.parametrize("condition", ["a == b", "b != a", "previous(a) == b"])
def test_in_a_constraint_and_in_a_property(tmp_path, condition):
    inputs = "inputs: {a: [P, '1'], b: [P, 1], c: [false, true]}"
    with pytest.raises(UserError, match="the text '1' never equals the number 1"):
        compile_file(
            write(tmp_path, f'{inputs}\nconstraints:\n  rule:\n    always: "{condition}"\n')
        )
    with pytest.raises(UserError, match="the text '1' never equals the number 1"):
        monitor_of({"p": condition}, ["x"], GEARS)


@pytest.mark.parametrize("condition", ["door == c", "door == false", "door != true", "door == 0"])
def test_a_word_is_not_compared_with_a_boolean(tmp_path, condition):
    inputs = "inputs: {door: [off, on], c: [false, true]}"
    with pytest.raises(UserError, match=r"door|false|true|'c'"):
        compile_file(
            write(tmp_path, f'{inputs}\nconstraints:\n  rule:\n    always: "{condition}"\n')
        )
    space = InputSpace(("door", "c"), tuple(product(["off", "on"], [False, True])))
    with pytest.raises(UserError, match="door"):
        monitor_of({"p": condition}, ["x"], space)
