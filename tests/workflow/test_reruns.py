"""Which stages a change runs again."""

import os
import shutil

from support.studies import Folder

SCENARIOS, SLICE, PLAN = {"scenarios"}, {"slice"}, {"plan_batch"}
MODEL, SIMULATE, VERDICT = {"validate_snapshots"}, {"simulate"}, {"verdict"}
EVERYTHING = SCENARIOS | SLICE | PLAN | MODEL | SIMULATE | VERDICT

CONFIG_CHANGES = [
    ({}, set()),
    ({"campaigns": {"order": "random"}}, set()),
    ({"sweep": {"slices": [4]}}, set()),
    ({"simulator": {"parameters": {"rate": 3.7}}}, MODEL | SIMULATE | VERDICT),
    ({"simulator": {"audit": {"scenarios": 9}}}, VERDICT),
    ({"properties": {"bounded": "always(x < 2)"}}, SIMULATE | VERDICT),
    ({"simulator": {"record": "always"}}, SIMULATE | VERDICT),
    ({"stop": {"failures": 1}}, SIMULATE | VERDICT),
    ({"campaigns": {"memory": 3}}, PLAN | SIMULATE | VERDICT),
    ({"campaigns": {"order": "rotated"}}, PLAN | SIMULATE | VERDICT),
    ({"campaigns": {"slices": 2}}, SLICE | PLAN | SIMULATE | VERDICT),
]
FILE_CHANGES = [
    ("chaos.py", MODEL | SIMULATE | VERDICT),
    ("helper.py", MODEL | SIMULATE | VERDICT),
    ("map.txt", MODEL | SIMULATE | VERDICT),
    ("scenarios.yaml", EVERYTHING),
]


def test_only_changed_stages_rerun(tmp_path):
    study = Folder(tmp_path, campaigns={"slices": 3}, simulator={"files": ["*.txt"]})
    (tmp_path / "helper.py").write_text("")
    (tmp_path / "map.txt").write_text("")
    with (tmp_path / "chaos.py").open("a") as model:
        model.write("import helper\n")
    study.run("verify")
    config = study.config

    def reruns():
        return study.would_run("verify") & EVERYTHING

    for changes, stages in CONFIG_CHANGES:
        study.config = {key: config[key] for key in reversed(config)}
        study.change(**changes)
        assert reruns() == stages, changes
    study.config = config
    study.change()

    # Content decides: not a file's date, and not Snakemake's records.
    shutil.rmtree(tmp_path / ".snakemake")
    for name, stages in FILE_CHANGES:
        text = (tmp_path / name).read_text()
        (tmp_path / name).write_text(text + "# edited\n")
        os.utime(tmp_path / name, (0, 0))
        assert reruns() == stages, name
        (tmp_path / name).write_text(text)
    assert reruns() == set()
    assert study.would_run("verify", "--fresh") & EVERYTHING == MODEL | SIMULATE | VERDICT

    study.change(campaigns={"slices": 1}).run("verify")
    assert study.simulated() == study.expected()
    assert list(study.results.rglob("0000[12].*")) == []
    assert "Keeping 243 outcomes" in study.run("--dry-run").stderr
    shutil.rmtree(study.results / "journals")
    assert reruns() == MODEL | SIMULATE | VERDICT


def test_studies_with_different_names_share_a_folder_and_a_lost_campaign_comes_back(tmp_path):
    study = Folder(tmp_path, simulator=None)
    study.run()
    first = study.campaigns()
    study.change(name="other", seed=2).run()
    assert study.campaigns() != first

    (study.change(name="toy", seed=None).results / "campaigns/00001.zst").unlink()
    study.run()
    assert study.campaigns() == first
