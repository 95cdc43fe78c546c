"""Systems from a config to a verdict."""

import re
import shutil
import subprocess
from itertools import product

import numpy as np
import pytest
import yaml
from support import slurm
from support.drivers import FIXTURES, scripted_fmu
from support.studies import ROOT, SLFVFLOW, Folder, fmu_study, require
from support.systems import connection, connectors, description, subsystem, tag

from slfvflow.cli.bundle import start_study
from slfvflow.cli.system_study import system_study
from slfvflow.comparison.changes import compare
from slfvflow.config.loading import load_study
from slfvflow.config.model_files import model_files
from slfvflow.config.simulator_keys import structure_of
from slfvflow.config.stage_settings import ModelSettings
from slfvflow.config.system_structure import Connection, SystemStructure, Terminal
from slfvflow.report import plots
from slfvflow.report.diagram import system_figure
from slfvflow.support.errors import UserError
from slfvflow.verdict.audit import finer_step

CRUISE_CONTROL = ROOT / "examples/cruise-control"


def study(path, step, bound, feedback=-1.0):
    """An integrator from C sources, under feedback. The input is a disturbance of 0 or 1."""
    scripted_fmu(path / "plant", "s.y += h * s.u")
    (path / "gain.txt").write_text(str(feedback))
    (path / "control.py").write_text(
        "class Control:\n"
        "    def __init__(self): self.gain = float(open('gain.txt').read())\n"
        "    def initial_outputs(self): return {'u': 0.0}\n"
        "    def step(self, inputs, time, dt):\n"
        "        return {'u': inputs['d'] + self.gain * inputs['y']}\n"
    )
    system = {
        "components": {"plant": {"fmu": "plant"}, "control": {"python": "control.py:Control"}},
        "connections": ["plant.y -> control.y", "control.u -> plant.u"],
    }
    simulator = {"system": system, "communication_step": step, "inputs": {"u": "control.d"}}
    return Folder(
        path,
        scenarios={"horizon": 3, "quantum": 1},
        campaigns={"slices": 1},
        simulator={"python": None, **simulator},
        properties={"bounded": f"always(plant.y < {bound})"},
    ).write({"scenarios.yaml": "inputs: {u: [0, 1]}"})


def test_a_fine_coupling_passes_cleanly_until_a_file_of_a_component_changes(tmp_path):
    folder = study(tmp_path, step=0.0025, bound=1)
    folder.change(simulator={"outputs": ["plant.y", "control.u"]})
    verdict = folder.run_stages()
    assert (verdict["verdict"], verdict["caveats"]) == ("pass", [])
    assert folder.write({"gain.txt": "-0.1"}).run_stages()["verdict"] == "fail"
    assert "gain.txt has changed" in folder.printed.getvalue()
    script = tmp_path / "plant/sources/script.h"
    script.write_text(script.read_text().replace("h * s.u", "0.1 * h * s.u"))
    assert folder.run_stages()["verdict"] == "pass"


@pytest.mark.parametrize(("bound", "feedback"), [(0.6, -2.0), (2.7, 0.0)], ids=["causes", "hides"])
def test_a_coarse_coupling_that_causes_or_hides_a_failure_is_inconclusive(
    tmp_path, bound, feedback
):
    verdict = study(tmp_path, step=0.5, bound=bound, feedback=feedback).run_stages()
    assert verdict["verdict"] == "inconclusive"
    assert "with the components coupled every 0.5 s" in verdict["statement"]


def guarded_plant(path, step):
    folder = study(path, step, bound=10)
    shutil.copy(FIXTURES / "components.py", path)
    folder.config["simulator"] |= {
        "system": {
            "components": {"plant": {"fmu": "plant"}, "guard": {"python": "components.py:Trip"}},
            "connections": ["plant.y -> guard.level"],
        },
        "inputs": {"u": "plant.u"},
        "outputs": ["guard.trip"],
    }
    return folder


def test_the_finer_test_holds_inputs_at_their_extremes_where_there_is_no_margin(tmp_path):
    folder = guarded_plant(tmp_path, step=0.5)
    folder.write({"scenarios.yaml": "inputs: {u: [0, 0.2, 1, 0.5, 0.1]}"})
    verdict = folder.change(properties={"bounded": "always(not guard.trip)"}).run_stages()
    assert verdict["verdict"] == "inconclusive"
    assert "scenario 62 violates bounded" in verdict["statement"]


@pytest.mark.parametrize("formula", ["always(not guard.trip)", "always(guard.trip < 0.5)"])
def test_a_default_step_is_a_caveat_where_no_margin_guides_the_finer_test(tmp_path, formula):
    folder = guarded_plant(tmp_path, step=None)
    folder.write({"scenarios.yaml": "inputs: {u: [0, 0.1, 0.2]}"})
    (caveat,) = folder.change(properties={"bounded": formula}).run_stages()["caveats"]
    assert caveat["kind"] == "step" and "the same margin in every scenario" in caveat["text"]
    assert not folder.change(simulator={"communication_step": 0.5}).run_stages()["caveats"]


def test_a_coarse_coupling_that_moves_an_output_is_a_caveat(tmp_path):
    verdict = study(tmp_path, step=0.5, bound=10).run_stages()
    assert verdict["verdict"] == "pass"
    assert [each["kind"] for each in verdict["caveats"]] == ["step"]


def test_a_jump_that_is_only_late_by_its_connections_is_no_caveat(tmp_path):
    shutil.copy(FIXTURES / "components.py", tmp_path)
    probes = {name: {"python": "components.py:Probe"} for name in "abc"}
    system = {"components": probes, "connections": ["a.u -> b.u", "b.u -> c.u"]}
    simulator = {"system": system, "inputs": {"u": "a.u"}, "outputs": {"x": "c.u"}}
    folder = Folder(tmp_path, simulator={"python": None, "communication_step": 0.1, **simulator})
    verdict = folder.change(scenarios={"horizon": 2}, properties={"bounded": "x < 3"}).run_stages()
    assert (verdict["verdict"], verdict["caveats"]) == ("pass", [])


STEP_UP = [0] * 11 + [1] * 29


@pytest.mark.parametrize(
    ("fine", "coarse", "is_a_change"),
    [
        (STEP_UP, [0, 0, 1, 1], False),
        (STEP_UP, [0, 2, 1, 1], True),
        (STEP_UP, [0, 0, 0, 1], True),
        (STEP_UP, [0, np.nan, 1, np.nan], True),
        ([0, 1] * 20, [1, 0, 1, 0], True),
    ],
    ids=["late", "overshoots", "too late", "is no number", "chatters"],
)
def test_only_the_delay_of_a_jump_is_excused(fine, coarse, is_a_change):
    changes = finer_step._Changes(("y",), False, finer_step._Delay(steps=1, rows=10))
    changes.add(np.array([coarse], float).T, np.array([fine], float).T, fine_per_sample=10)
    assert bool(changes.clearest()) == is_a_change


@pytest.mark.parametrize(("pairs", "most"), [("", 0), ("ab ac ad", 1), ("ab bc", 2), ("ab ba", 2)])
def test_only_connections_in_a_row_add_to_the_delay(pairs, most):
    wires = [Connection(Terminal(a, "y"), Terminal(b, "u"), "") for a, b in pairs.split()]
    assert finer_step._most_connections_crossed(SystemStructure({}, wires)) == most


@pytest.mark.parametrize("in_a_system", [False, True])
def test_an_fmu_that_stands_still_unless_promised_no_rollback_cannot_pass(tmp_path, in_a_system):
    folder = fmu_study(tmp_path, "if (b) s.y += 3 + s.u")
    if in_a_system:
        system = {"components": {"a": {"fmu": "fmu"}}}
        names = {"inputs": {"u": "a.u"}, "outputs": {"y": "a.y"}}
        folder.change(simulator={"fmu": None, "system": system, **names})
    with pytest.raises(UserError, match="promise_no_rollback to true"):
        folder.run_stages()
    folder.change(simulator={"promise_no_rollback": True})
    assert folder.run_stages()["verdict"] == "fail"
    assert "native" in folder.read("check")["rejected"]


def test_a_search_and_a_replay_of_a_system(tmp_path):
    folder = study(tmp_path, step=0.25, bound=2.5, feedback=0.0)
    replayed = folder.command("replay", "config.yaml", "7")
    assert "bounded" in replayed.stdout and replayed.returncode == 0
    assert folder.change(scenarios={"search": {"steps": 50}}).run_stages()["verdict"] == "fail"


def test_a_sample_of_a_system_is_judged_from_its_recording_and_compared(tmp_path):
    old = study(tmp_path / "old", step=0.25, bound=10, feedback=0.0)
    new = study(tmp_path / "new", step=0.25, bound=2, feedback=1.0)
    for folder in old, new:
        folder.change(
            scenarios={"sample": {"count": 5}}, simulator={"record": "always"}
        ).run_stages()
    old.change(properties=new.config["properties"]).run_stages()
    assert "5 judged from the recording" in old.printed.getvalue()
    before, now = (folder.outcomes()["plant.y"] for folder in (old, new))
    worse = ((before < 2) & (now >= 2)).sum()
    assert len(before) == 5 and compare(old.results, new.results).newly_failing == worse > 0


def test_a_system_reaches_its_verdict_on_slurm(tmp_path):
    require(slurm.available(), "Slurm, munge, and root to start them")
    folder = study(tmp_path, step=0.25, bound=2.5, feedback=0.0)
    folder.change(campaigns={"slices": 2}, jobs=2)
    folder.run("estimate")  # Each stage that Slurm runs adds a wait.
    command = [*SLFVFLOW, "run", "config.yaml", "verify", "--profile", "slurm"]
    command += ["--slurm-init-seconds-before-status-checks=1", "--seconds-between-status-checks=1"]
    with slurm.sandbox(["n1"]) as inside:
        done = subprocess.run([*inside, *command], cwd=tmp_path, capture_output=True, timeout=400)
    assert done.returncode == 1, done
    log = (folder.results / "logs/snakemake.log").read_text()
    assert len(re.findall(r"submitted with SLURM .*/rule_simulate/", log)) == 2
    # The last input comes one step late, so only three quarters of it arrive.
    exact = [a + b + 0.75 * c for a, b, c in product((0, 1), repeat=3)]
    assert folder.outcomes()["plant.y"].to_list() == exact


def test_a_components_variable_does_not_fall_to_a_signal_in_another_case(tmp_path):
    folder = study(tmp_path, step=0.5, bound=10).change(
        simulator={"outputs": {"PLANT.Y": "control.u"}}
    )
    with pytest.raises(UserError, match=r"'plant\.y' is a variable of the model that is not rec"):
        folder.run_stages()


def identity(config):
    loaded = load_study(config)
    return ModelSettings.of(loaded, model_files(loaded.simulator)).identity()


def test_outcomes_outlast_a_move_and_a_reordering_but_no_change_of_wiring(tmp_path):
    config = shutil.copytree(CRUISE_CONTROL, tmp_path / "moved") / "config.yaml"
    data = yaml.safe_load(config.read_text())
    system = data["simulator"]["system"]
    system["components"] = dict(reversed(system["components"].items()))
    system["connections"].reverse()
    config.write_text(yaml.safe_dump(data, sort_keys=False))
    assert identity(config) == identity(CRUISE_CONTROL / "config.yaml")
    system["connections"].pop()
    config.write_text(yaml.safe_dump(data))
    assert identity(config) != identity(CRUISE_CONTROL / "config.yaml")


def test_init_writes_a_study_that_runs(tmp_path):
    scripted_fmu(tmp_path / "fmus/plant", "s.y += h * s.u", experiment='stepSize="0.25"')
    ports = connectors("input u", "output y")
    elements = [tag("Component", ports, name=name, source="../fmus/plant") for name in "ab"]
    wires = [connection("push", "a.u"), connection("a.y", "b.u")]
    (file := tmp_path / "chain/SystemStructure.ssd").parent.mkdir()
    file.write_text(description(subsystem("root", elements, wires, connectors("input push"))))
    start_study(path := tmp_path / "study", *system_study(file))
    config, scenarios = ((path / f"{name}.yaml").read_text() for name in ("config", "scenarios"))
    assert yaml.safe_load(scenarios) == {"inputs": {"push": [-1, 0, 1]}}
    folder = Folder(path).write({"scenarios.yaml": scenarios})
    folder.config = yaml.safe_load(config)
    effort = {"scenarios": 5}
    folder.change(properties={"near": "b.y < 1"}, simulator={"check": effort, "audit": effort})
    assert folder.run_stages()["verdict"] == "fail"
    assert folder.outcomes()["b.y"].max() == pytest.approx(0.25**2 * 20 * 19 / 2)


def test_the_example_has_a_failure_to_find(tmp_path):
    folder = Folder(tmp_path)
    shutil.copytree(CRUISE_CONTROL, tmp_path, dirs_exist_ok=True)
    folder.config = yaml.safe_load(folder.config_file.read_text())
    effort = {"scenarios": 5, "seconds": 0.5}
    folder.change(scenarios={"horizon": 4}, simulator={"check": effort, "audit": effort})
    assert folder.run_stages()["verdict"] == "fail"


def test_the_diagram_has_every_component_and_connection():
    system = structure_of(load_study(CRUISE_CONTROL / "config.yaml").simulator.system)
    figure = system_figure(system)
    assert plots.svg(figure)
    assert {text.get_text() for text in figure.axes[0].texts} - {""} == {
        *("car", "sensor\nSpeedSensor", "controller\nCruiseControl, every 0.1 s"),
        *("speed → speed", "reading → reading", "force → force"),
    }
