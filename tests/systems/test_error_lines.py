"""A fault that shows only beside the FMUs still gets its line of the config."""

import pytest
from support.studies import fmu_study

from slfvflow.support.errors import UserError


def test_a_wrong_connection_is_refused_with_its_line(tmp_path):
    system = {
        "components": {"a": {"fmu": "fmu"}, "b": {"fmu": "fmu"}},
        "connections": ["b.y -> a.u", "a.yy -> b.u"],
    }
    folder = fmu_study(tmp_path, "").change(simulator={"fmu": None, "system": system})
    line = folder.config_file.read_text().splitlines().index("    - a.yy -> b.u") + 1
    with pytest.raises(UserError) as error:
        folder.run_stages()
    assert str(error.value).startswith(
        f"config.yaml, line {line}: simulator.system.connections[1]: a.yy -> b.u: "
    )
