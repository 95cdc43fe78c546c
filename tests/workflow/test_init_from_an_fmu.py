"""`slfvflow init --fmu` gives a study that runs as it is written."""

import shutil

import pytest
import yaml
from support.drivers import ball_sources, scripted_fmu
from support.studies import Folder


@pytest.mark.parametrize(
    "sources",
    [lambda path: scripted_fmu(path, "s.y += s.u * h"), lambda path: ball_sources(3, path)],
)
def test_from_an_fmu_to_a_report(tmp_path, sources):
    archive = shutil.make_archive(tmp_path / "my plant", "zip", sources(tmp_path / "sources"))
    shutil.move(archive, tmp_path / "my plant.fmu")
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
