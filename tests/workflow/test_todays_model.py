"""Whole studies: a verdict is about the model as it now is, and about states rightly restored."""

import shutil

import pytest
from support.studies import Folder, fmu_study

MODEL = """
import os, sys
sys.path.append(os.path.join(os.path.dirname(__file__), "lib"))
plant = __import__("plant")

class M:
    x = 0
    def step(self, inputs, time, dt):
        with open("steps.csv", "a") as log:
            log.write(".")
        self.x += inputs["u"]
        rare = self.x == 10 and float(open("data/maps/kick").read())
        return {"x": self.x + plant.KICK + rare + float(os.environ.get("KICK", 0))}
"""


def toy(path, model=MODEL, **simulator):
    simulator = {"python": "model.py:M", **simulator}
    study = Folder(path, simulator=simulator, properties={"bounded": "always(x < 20)"})
    return study.write({"model.py": model, "lib/plant.py": "KICK = 0", "data/maps/kick": "0"})


def steps_of(study, *words):
    """How many steps the model takes in a run."""
    (log := study.path / "steps.csv").write_text("")
    study.run_stages(*words)
    return log.stat().st_size


def test_an_edit_of_anything_that_the_model_loads_simulates_again(tmp_path):
    study = toy(tmp_path)
    assert study.run_stages()["verdict"] == "pass"
    assert steps_of(study) == 0
    assert study.write({"data/maps/kick": "50"}).run_stages()["failed"] == 1
    assert study.printed.getvalue().count("data/maps/kick has changed: simulating again") == 1
    assert study.write({"lib/plant.py": "KICK = 99"}).run_stages()["failed"] == 243
    assert "lib/plant.py has changed" in study.printed.getvalue()


def test_a_link_that_is_turned_and_another_folder_are_other_models(tmp_path):
    study = toy(tmp_path, files=["data"]).write({"calm/kick": "0", "wild/kick": "50"})
    shutil.rmtree(maps := tmp_path / "data/maps")
    for target, failed in ("calm", 0), ("wild", 1):
        maps.unlink(missing_ok=True)
        maps.symlink_to(f"../{target}")
        assert study.run_stages()["failed"] == failed
    study.write({"other/data/maps/kick": "0"}).change(simulator={"folder": "other"})
    assert study.run_stages()["failed"] == 0


def test_a_study_that_is_moved_keeps_its_work_and_its_own_files_do_not_count(tmp_path):
    study = toy(tmp_path / "here", files=["**/*.csv"]).write({"map.csv": "", "steps.csv": ""})
    study.run_stages()
    study.command("replay", "config.yaml", "0")
    assert steps_of(study) == 0

    (journal, _) = sorted(study.results.rglob("*.journal"))
    kept, place = journal.read_bytes(), journal.relative_to(study.path)
    study.path = study.path.rename(tmp_path / "over there")
    study.config_file = study.path / "config.yaml"
    assert 0 < steps_of(study) < study.read("plan")["steps"]
    assert (study.path / place).read_bytes() == kept


@pytest.mark.parametrize("way", ["--fresh", "deleted journals", "more to do"])
def test_what_no_list_can_show_is_caught_by_simulating_again(tmp_path, monkeypatch, way):
    study = toy(tmp_path).change(stop={"omission": 0.5} if way == "more to do" else None)
    assert study.run_stages()["failed"] == 0
    monkeypatch.setenv("KICK", "99")
    if way == "deleted journals":
        shutil.rmtree(study.results / "journals")
    verdict = study.change(stop=None).run_stages("verify", *[way] * (way == "--fresh"))
    assert (verdict["failed"], verdict["audit"]["disagreements"]) == (243, [])
    assert way != "more to do" or "no longer gives its earlier outcomes" in study.printed.getvalue()


CALLBACK = """
class M:
    def __init__(self):
        self.x, self.tripped = 0, False
        self.on_overload = lambda: setattr(self, "tripped", True)
    def step(self, inputs, time, dt):
        self.x += inputs["u"]
        if self.x > 8:
            self.on_overload()
        return {"x": self.x, "tripped": self.tripped}
"""
# A restored copy trips the first object, which only the rarest scenarios show.
REGISTRY = CALLBACK.replace("self.on_overload = lambda", "global trip; trip = lambda").replace(
    "self.on_overload()", "trip()"
)


def test_a_closure_hides_no_failure(tmp_path):
    study = toy(tmp_path, CALLBACK).change(properties={"bounded": "not tripped"})
    assert (study.run_stages()["failed"], study.read("estimate")["snapshots"]) == (6, "native")
    assert study.read("check")["callbacks"]  # So a journal of version 1 would not be taken over.


def test_the_audit_looks_at_extremes_remembers_and_leads_to_safer_snapshots(tmp_path):
    study = toy(tmp_path, REGISTRY, snapshots="native").change(
        properties={"bounded": "not tripped"}
    )
    verdict = study.run_stages()
    assert (verdict["verdict"], verdict["failed"], study.exit_code) == ("inconclusive", 0, 3)

    # The scenario that showed it is gone, and the doubt is not.
    verdict = study.change(scenarios={"horizon": 3}).run_stages("verify", "--fresh")
    assert "in an earlier audit, scenario 242" in verdict["audit"]["disagreements"][0]

    study.results.joinpath("disagreements.json").unlink()
    verdict = study.change(scenarios={"horizon": 5}, simulator={"snapshots": "auto"}).run_stages()
    assert (verdict["verdict"], verdict["failed"]) == ("fail", 6)
    assert study.read("check")["findings"]["native"].startswith("Rejected: the audit of native")


def test_a_hang_after_a_load_is_not_the_scenarios_fault(tmp_path):
    step, load = "while (unstored) sleep(1); s.y += s.u * h", "unstored = s.y >= 8"
    study = fmu_study(tmp_path, step, load=load, experiment='stepSize="1"')
    verdict = study.change(scenarios={"horizon": 8}, simulator={"timeout": 0.5}).run_stages()
    assert (verdict["verdict"], verdict["errors"]) == ("pass", 0)
    assert "tested on a sample: 5 branches and " in verdict["statement"]
    ((kind, text),) = (caveat.values() for caveat in verdict["caveats"])
    assert kind == "snapshots" and "native snapshots" in text and "timeout" in text


def test_simulators_side_by_side_do_not_share_files_and_leave_none(tmp_path, monkeypatch):
    step = (
        'FILE *f = fopen("exchange", "w"); fprintf(f, "%g", s.u); fclose(f); usleep(1000); '
        'f = fopen("exchange", "r"); if (fscanf(f, "%lf", &s.a) == 1) s.y += s.a; fclose(f)'
    )
    start = 'snprintf(path, sizeof path, "%s/work-XXXXXX", getenv("TMPDIR")); mkstemp(path)'
    study = fmu_study(tmp_path / "study", step, start=start, experiment='stepSize="1"')
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    summary = study.change(scenarios={"horizon": 8}, campaigns={"slices": 2}).run("verify").stdout
    assert "each simulator has its own working folder" in summary
    assert study.outcomes()["y"].to_list() == [index.bit_count() for index in range(256)]
    assert not [*temporary.glob("**/work-*"), *temporary.glob("slfvflow-*")]
