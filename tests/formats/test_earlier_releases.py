"""Outcomes that a correction could change are not reused, and the others are."""

import shutil
from types import SimpleNamespace

import pytest
from support.shelves import U, Y, shelf_sources, variable
from support.studies import Folder

from slfvflow.cache.earlier_releases import fixes_to_simulation
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.models.drivers.fmu.read_back import ReadBack
from slfvflow.models.model import Model
from slfvflow.models.processes import host
from slfvflow.scenarios.inputs import InputSpace
from slfvflow.support.errors import UserError

FMU, PYTHON = {"fmu": "a.fmu"}, {"python": "a.py:A"}


@pytest.mark.parametrize(
    ("simulator", "facts", "is_model_exchange", "reused"),
    [
        (FMU | {"parameters": {"mass": 2}}, {}, False, True),
        (FMU, {}, True, False),
        (FMU, {"units": {"u": "degC"}}, False, False),
        (FMU | {"inputs": {"u": "names[2]"}}, {}, False, False),
        (PYTHON, {"units": {"u": "degC"}}, False, True),
        (PYTHON, {"parameters": ("u",)}, False, False),
    ],
)
def test_the_fingerprint_changes_only_where_the_model_is_driven_otherwise(
    simulator, facts, is_model_exchange, reused
):
    inputs = InputSpace(("u",), ((1,), (1.0,)), **facts)
    model = Model(SimulatorConfig(**simulator), inputs, quantum=1, horizon=1)
    grid = SimpleNamespace(is_model_exchange=is_model_exchange)
    validation = SimpleNamespace(grid=grid, converted_switches=[])
    validated = SimpleNamespace(model=model, scenarios=model, validation=validation)
    assert (fixes_to_simulation(validated) == []) == reused


@pytest.mark.parametrize("clamped", [False, True])
def test_an_fmus_outcomes_are_kept_only_once_every_value_is_seen_to_arrive(
    tmp_path, monkeypatch, clamped
):
    """Validation tries a few of the settings, and need not meet the one that is clamped."""
    start = "if (real[2][0] == 37) real[2][0] = 5" if clamped else ""
    shelf_sources(tmp_path / "fmu", [U, Y, variable("k", 2, "parameter")], start=start)
    study = Folder(
        tmp_path,
        scenarios={"horizon": 1},
        simulator={"python": None, "fmu": "fmu"},
        properties={"bounded": "y < 1"},
    ).write({"scenarios.yaml": f"parameters: {{k: {[*range(200)]}}}\ninputs: {{u: [0]}}"})

    with monkeypatch.context() as earlier_release:
        reading_nothing_back = f"from {ReadBack.__module__} import ReadBack\n"
        reading_nothing_back += "ReadBack.require = lambda *_: None\n"
        earlier_release.setattr(host, "_PROGRAM", reading_nothing_back + host._PROGRAM)
        assert study.run_stages()["verdict"] == "pass"
    shutil.rmtree(*study.results.glob("journals/*/read-back"))
    shutil.rmtree(study.results / "work")

    if clamped:
        with pytest.raises(UserError, match="'k' was set to 37"):
            study.run_stages()
        assert (study.results / "check.json").exists()
    else:
        study.run_stages()
        assert "200 kept from earlier runs" in study.printed.getvalue()
