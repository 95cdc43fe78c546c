"""A value of a scenario file that is not the number which it looks like."""

import pytest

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
