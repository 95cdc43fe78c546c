"""A value of a scenario file that is not the number which it looks like."""

import pytest

from slfvflow.config.document import Document
from slfvflow.scenarios.constraints.reader import read_specification


def warnings_for(value, tmp_path, caplog):
    path = tmp_path / "scenarios.yaml"
    path.write_text(f"inputs:\n  u: [7, {value}]\n")
    read_specification(path)
    return caplog.messages


@pytest.mark.parametrize(
    ("value", "warning"),
    [
        ("0.30000000000000000001", "is rounded to 0.3,"),
        ("9007199254740993.0", "is rounded to 9007199254740992.0,"),
        *((name, "is a name here") for name in ("0x10", "0b11", "1_000", ".inf", ".nan")),
    ],
)
def test_it_gets_a_warning(value, warning, tmp_path, caplog):
    (message,) = warnings_for(value, tmp_path, caplog)
    assert "line 2: inputs.u" in message
    assert warning in message


@pytest.mark.parametrize("value", ["0.10", "1e22", "-0.0e999", "9007199254740993", "1_2", "007"])
def test_one_that_arrives_as_written_gets_none(value, tmp_path, caplog):
    assert warnings_for(value, tmp_path, caplog) == []


@pytest.mark.parametrize(("values", "number"), [("1,500", "1,500"), ("0,5, 1,25", "0,5")])
def test_a_comma_that_seems_to_be_within_a_number(tmp_path, caplog, values, number):
    (message,) = warnings_for(values, tmp_path, caplog)
    assert f"line 2: inputs.u: warning: {number} is read as two values" in message


@pytest.mark.parametrize("values", ["[7,1,\n 5,0]", "[a, b,c]", "[[1, 2],[3, 4], 5]", "[1, 500]"])
def test_commas_that_plainly_part_values(tmp_path, values):
    assert not Document.parse(values, tmp_path).doubtful_numbers


@pytest.mark.parametrize(
    ("values", "warning"),
    [
        ("[1, 2 3]", "'2 3' is one name here"),
        ("[1 2 3]", "'1 2 3' is one name here"),
        ("0.0 to 1.0", "'0.0 to 1.0' gives only whole numbers"),
        ("[1 2, 3 4]", None),
        ("0 to 1", None),
    ],
)
def test_values_that_are_fewer_than_they_look(tmp_path, caplog, values, warning):
    (path := tmp_path / "scenarios.yaml").write_text(f"inputs:\n  u: {values}\n")
    read_specification(path)
    assert [warning in text for text in caplog.messages] == ([True] if warning else [])


def test_a_parameter_that_only_starts_as_a_number(tmp_path):
    text = "simulator: {parameters: {a: 0xFF, b: [010], c: '2 kg', d: 1.5, e: eco, f: .inf}}"
    places = Document.parse(text, tmp_path).doubtful_numbers
    assert [place[2] for place in places] == ["a", "b"]
