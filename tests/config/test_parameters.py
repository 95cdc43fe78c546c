"""A parameter's keys and values reach the model with the types that were written."""

from math import inf, nan

import pytest
from support.studies import Folder

from slfvflow.config.loading import load_study, with_typed_parameters
from slfvflow.config.parameters import require_deliverable
from slfvflow.config.stage_settings import ModelSettings
from slfvflow.support.errors import UserError

WRITTEN = """{1: a, "1": b, 2.5: c, false: d, ~: [{-3: .inf}, .nan, '.inf', 1.0], "<<": 007}"""
MEANT = {1: "a", "1": "b", 2.5: "c", False: "d", None: [{-3: inf}, nan, ".inf", 1.0], "<<": "007"}
MODEL = f"""
class Box:
    def __init__(self, table):
        self.same = repr(table) == {repr(MEANT)!r}

    def step(self, inputs, time, dt):
        return {{"same": self.same}}
"""


def study_with(folder, value, model="python: model.py:Box"):
    config = f"""
name: toy
scenarios: {{generator: scenarios.yaml, horizon: 1}}
simulator: {{{model}, parameters: {{table: {value}}}}}
properties: {{arrived: same}}
"""
    files = {"config.yaml": config, "model.py": MODEL, "model.slx": ""}
    return Folder(folder).write(files)


def settings_with(folder, value):
    return ModelSettings.of(load_study(study_with(folder, value).config_file), [])


def test_the_model_gets_them_and_provenance_gives_them_back(tmp_path):
    study = study_with(tmp_path, WRITTEN)
    assert study.run_stages()["verdict"] == "pass"
    loaded = load_study(study.config_file)
    (tmp_path / "copy.json").write_text(loaded.model_dump_json())
    dumped = loaded.model_dump(mode="json")
    for again in load_study(tmp_path / "copy.json"), type(loaded).model_validate(dumped):
        assert repr(again.simulator.parameters["table"]) == repr(MEANT)


def test_a_settings_file_keeps_them(tmp_path):
    settings = settings_with(tmp_path, WRITTEN)
    settings.write(tmp_path / "settings.json")
    again = ModelSettings.read(tmp_path / "settings.json")
    assert repr(again.simulator.parameters["table"]) == repr(MEANT)
    assert (again.digest(), again.differences_of_identity(settings)) == (settings.digest(), [])


def test_each_type_has_a_digest_of_its_own(tmp_path):
    scalars = ["1", "'1'", "1.0", "true", "'true'", "null", ".inf", "'.inf'", "-.inf"]
    values = [*scalars, ".nan", *(f"{{{key}: 0}}" for key in scalars)]
    settings = [settings_with(tmp_path, value) for value in values]
    assert len({each.identity() for each in settings}) == len(values)
    assert len({each.digest() for each in settings}) == len(values)


def test_what_json_can_hold_is_written_as_it_is(tmp_path):
    simulator = settings_with(tmp_path, "{a: [1, 2.0, null], '1': {b: true}}").simulator
    expected = {"table": {"a": [1, 2.0, None], "1": {"b": True}}}
    assert repr(simulator.model_dump(mode="json")["parameters"]) == repr(expected)


def test_merged_mappings_keep_them(tmp_path):
    model = "python: model.py:Box, <<: [{parameters: {table: {<<: {1: a}, 2: b}}}]"
    study = study_with(tmp_path, "0", model)
    text = study.config_file.read_text().replace(", parameters: {table: 0}", "")
    study.config_file.write_text(text)
    assert load_study(study.config_file).simulator.parameters == {"table": {1: "a", 2: "b"}}


def test_matlab_takes_a_large_integer_that_a_double_holds():
    require_deliverable({"k": 2**60}, "simulink")
    with pytest.raises(ValueError, match="MATLAB would round"):
        require_deliverable({"k": 10**400}, "simulink")


def test_the_command_line_keeps_them():
    as_snakemake_reads = {"simulator": {"parameters": {"k": {"1": "2", "a": "3"}}}, "seed": 3}
    words = ["simulator={parameters: {k: {1: 2, a: '3'}}}", "seed=3"]
    typed = with_typed_parameters(as_snakemake_reads, words)
    assert typed == {"simulator": {"parameters": {"k": {1: 2, "a": "3"}}}, "seed": 3}


@pytest.mark.parametrize(
    ("model", "value", "message"),
    [
        ("python: model.py:Box", "{1: a, true: b}", "1 and true are one key in Python"),
        ("python: model.py:Box", "{<<: {1.0: a}, 1: b}", "1 and 1.0 are one key in Python"),
        ("python: model.py:Box", "{1: a, +1: b}", "appears twice"),
        ("python: model.py:Box", "{.nan: a}", "NaN cannot be a key"),
        ("python: model.py:Box", "{!!str 1: a}", "put quotes"),
        ("python: model.py:Box", "[1e400]", "1e400 is too large"),
        ("python: model.py:Box", "{1e-400: a}", "1e-400 is too small"),
        ("command: [python, model.py]", "[{1: a}]", "put quotes around the key 1"),
        ("command: [python, model.py]", ".inf", "JSON, which has no number inf"),
        ("simulink: model.slx", "{'1': a}", "cannot name a field"),
        ("simulink: model.slx", str(2**53 + 1), "MATLAB would round"),
    ],
)
def test_what_cannot_arrive_is_refused(tmp_path, model, value, message):
    with pytest.raises(UserError, match=f"config.yaml, line 4: simulator.*{message}"):
        load_study(study_with(tmp_path, value, model).config_file)
