"""A sorted table knows whether it has left out values, so that the verdict can say so."""

import pytest
from support.tables import sort_content


@pytest.mark.parametrize(
    ("text", "loses_values"),
    [
        ("time,u\n0,1\n0.2,9\n0.4,1", True),
        ("time,u\n0,1\n0.2,9", False),
        ("scenario,u_0,u_1\na,1,9", False),
    ],
)
def test_a_value_that_no_step_takes_is_remembered(tmp_path, text, loses_values):
    assert sort_content(tmp_path, text, off_grid="hold").loses_values == loses_values
