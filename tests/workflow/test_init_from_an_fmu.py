"""`slfvflow init --fmu` gives a study that runs as it is written."""

import re
import shutil

import pytest
import yaml
from support.drivers import ball_sources, scripted_fmu
from support.shelves import U, Y, shelf_sources, variable
from support.studies import Folder

from slfvflow.cli.fmu_study import study_files
from slfvflow.config.document import parse_scalar


@pytest.mark.parametrize(
    "sources",
    [lambda path: scripted_fmu(path, "s.y += s.u * h"), lambda path: ball_sources(3, path)],
)
def test_from_an_fmu_to_a_report(tmp_path, sources):
    model_folder = shutil.make_archive(tmp_path / "my plant", "zip", sources(tmp_path / "sources"))
    shutil.move(model_folder, tmp_path / "my plant.fmu")
    study = Folder(tmp_path)
    assert study.command("init", "new", "--fmu", "my plant.fmu").returncode == 0

    study.path, study.config_file = tmp_path / "new", tmp_path / "new/config.yaml"
    study.config = yaml.safe_load(study.config_file.read_text())
    verdict = study.run_stages("report")
    assert verdict["verdict"] == "inconclusive" and "no properties" in verdict["statement"].lower()
    assert verdict["verified"] > 1 and not verdict["errors"]
    assert "Outputs over time" in (study.results / "report.html").read_text()


def test_a_file_that_is_no_fmu_leaves_nothing_behind(tmp_path):
    done = Folder(tmp_path).command("init", "new", "--fmu", "chaos.py")
    assert done.returncode == 2 and "chaos.py" in done.stderr
    assert not (tmp_path / "new").exists()


def written_for(folder, variables, **parts):
    texts = study_files(shelf_sources(folder / "fmu", variables, **parts))
    return texts, parse_levels(texts["scenarios.yaml"])


def parse_levels(text):
    lines = re.findall(r"^  (\S+): \[(.*?)\]", text, re.MULTILINE)
    return {name: [parse_scalar(word) for word in words.split(", ")] for name, words in lines}


def test_levels_fit_each_type_and_range_and_the_study_runs(tmp_path):
    variables = [
        variable("duty", 0, "input", "UInt8", start="255"),
        variable("low", 2, "input", "Int8", start="-128"),
        variable("capped", 3, "input", "UInt8", start="5", max="5"),
        variable("stamp", 4, "input", "UInt64", start=str(2**64 - 1)),
        variable("single", 5, "input", "Float32", start="3.4e38"),
        variable("far", 6, "input", start="2e9", min="2e9", max="3e9"),
        Y,
    ]
    texts, levels = written_for(tmp_path, variables)
    assert (levels["duty"], levels["low"], levels["capped"]) == ([254, 255], [-128, -127], [4, 5])
    assert levels["stamp"] == [2**64 - 2, 2**64 - 1] and min(levels["far"]) == 2e9
    study = Folder(tmp_path).write(texts)
    study.config = yaml.safe_load(texts["config.yaml"])
    verdict = study.run_stages()
    assert (verdict["verified"], verdict["errors"]) == (500, 0)
    (only_warning,) = study.read("check")["warnings"]  # This FMU ignores its inputs.
    assert "changed no output" in only_warning


def test_an_input_with_two_names_is_listed_once(tmp_path):
    _, levels = written_for(tmp_path, [U, variable("gain.u", 0, "input"), Y], version=2)
    assert list(levels) == ["u"]


@pytest.mark.parametrize(("kind", "most"), [("CoSimulation", 500_000), ("ModelExchange", 50_000)])
def test_a_fine_step_does_not_make_the_first_run_long(tmp_path, kind, most):
    path = shelf_sources(tmp_path, [U, Y], kind=kind) / "modelDescription.xml"
    path.write_text(path.read_text().replace('stepSize="0.25"', 'stepSize="1e-6" stopTime="100"'))
    scenarios = yaml.safe_load(study_files(tmp_path)["config.yaml"])["scenarios"]
    calls = round(scenarios["quantum"] / 1e-6) * scenarios["horizon"]
    assert calls * scenarios["sample"]["count"] <= most
