"""Small studies, and two ways to run them: by the command line, or stage by stage in-process."""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import chdir
from itertools import product
from pathlib import Path

import polars as pl
import pytest
import yaml
from fixtures.chaos import Chaos

from slfvflow.cli.pipeline import Pipeline
from slfvflow.cli.status import read_status
from slfvflow.config.loading import load_study
from slfvflow.planning import batches as planning
from slfvflow.planning import cuts as slicing
from slfvflow.results import provenance
from slfvflow.results.job import write_settings
from slfvflow.scenarios import preparation as scenarios
from slfvflow.simulation import preflight as model
from slfvflow.simulation.slices import Simulation
from slfvflow.verdict import conclusion as verdict
from slfvflow.verdict import publishing as report

ROOT = Path(__file__).parents[2]
SLFVFLOW = [sys.executable, "-m", "slfvflow"]
QUANTUM = 0.5


def merged(base, changes):
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    both = {**base, **{key: merged(base.get(key), value) for key, value in changes.items()}}
    return {key: value for key, value in both.items() if value is not None}


class Folder:
    """A study of the Chaos model under every sequence of 0, 1 and 2, at first of horizon 5."""

    def __init__(self, path, **changes):
        self.path, self.config_file = path, path / "config.yaml"
        path.mkdir(exist_ok=True)
        shutil.copy(ROOT / "tests/fixtures/chaos.py", path)
        (path / "scenarios.yaml").write_text("inputs:\n  u: [0, 1, 2]\n")
        self.config = {
            "name": "toy",
            "scenarios": {"generator": "scenarios.yaml", "horizon": 5, "quantum": QUANTUM},
            "campaigns": {"slices": 2},
            "simulator": {"python": "chaos.py:Chaos", "check": {"scenarios": 5, "seconds": 0.3}},
            "properties": {"bounded": "always(x < 1.1)"},
        }
        self.change(**changes)

    def change(self, **changes):
        self.config = merged(self.config, changes)
        self.config_file.write_text(yaml.safe_dump(self.config, sort_keys=False))
        return self

    @property
    def results(self):
        return self.path / "results" / self.config["name"]

    def read(self, name):
        return json.loads((self.results / f"{name}.json").read_text())

    def outcomes(self):
        files = sorted((self.results / "outcomes").glob("*.parquet"))
        return pl.read_parquet(files, glob=False).sort("scenario")

    def campaigns(self):
        return {path.name: path.read_bytes() for path in (self.results / "campaigns").iterdir()}

    def expected(self):
        """The final outputs of each scenario, simulated from the start without slfvflow."""
        rate = self.config["simulator"].get("parameters", {}).get("rate", 3.9)
        rows = []
        for index, inputs in enumerate(
            product(range(3), repeat=self.config["scenarios"]["horizon"])
        ):
            chaos = Chaos(rate)
            for step, u in enumerate(inputs):
                outputs = chaos.step({"u": u}, step * QUANTUM, QUANTUM)
            rows.append((index, outputs["x"], outputs["total"]))
        return rows

    def simulated(self):
        return self.outcomes().select("scenario", "x", "total").rows()

    def command(self, *words):
        done = subprocess.run([*SLFVFLOW, *words], cwd=self.path, capture_output=True, text=True)
        assert "Traceback" not in done.stdout + done.stderr
        return done

    def run(self, *words, code=0):
        done = self.command("run", "config.yaml", *words)
        assert done.returncode == code, done.stdout + done.stderr
        return done

    def start(self, *words):
        return subprocess.Popen(
            [*SLFVFLOW, "run", "config.yaml", *words],
            cwd=self.path,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def would_run(self, *words):
        done = self.run(*words, "--dry-run")
        return set(re.findall(r"^(?:local)?rule (\w+):", done.stdout + done.stderr, re.MULTILINE))

    def done(self, run=None):
        """How many scenarios the journals hold. `run` must still be going."""
        assert run is None or run.poll() is None, "the run ended too soon"
        status = read_status(self.pipeline())
        return status.done if status else 0

    def pipeline(self):
        pipeline = Pipeline(load_study(self.config_file), "config.yaml")
        pipeline.results.folder = self.results
        return pipeline

    def run_stages(self):
        """What the workflow does, without the seconds that Snakemake takes. Returns the verdict."""
        with chdir(self.path):
            _run_stages(self.pipeline())
        return self.read("verdict")


def _run_stages(pipeline):
    results, settings, study = pipeline.results, pipeline.settings, pipeline.study
    for stage in ("study", "scenarios", "slice", "plan", "model", "properties", "simulate"):
        write_settings(results, pipeline.settings_file(stage)(None), settings(stage).text())
    plan, the_model, properties = settings("plan"), settings("model"), settings("properties")
    scenarios.open_folder.cache_clear()
    provenance.write_provenance(results, settings("study"))
    scenarios.prepare(results.scenarios, settings("scenarios"))
    slicing.cut_slices(results, settings("slice"))
    for batch in range(pipeline.planning_batches):
        planning.plan_batch(results, plan, batch, cores=1)
    planning.add_up(results, plan)
    model.check(results, the_model)
    model.time_commands(results, the_model)
    model.estimate_study(results, the_model, properties, plan)
    for batch in range(pipeline.simulation_batches):
        Simulation(results, plan, the_model, properties, settings("simulate")).run_batch(batch, 1)
    judge(pipeline)
    report.write_statistics(results, pipeline.outcomes(), study)


def judge(pipeline):
    results, settings = pipeline.results, pipeline.settings
    verdict.survey_outcomes(results, pipeline.outcomes(), settings("properties"), settings("audit"))
    verdict.audit(results, settings("model"), settings("properties"), settings("audit"))
    verdict.give_verdict(results, settings("study"), settings("model"))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return found


def require(available, what):
    """Skip with a reason, except in CI, which must run everything."""
    if not available:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")
