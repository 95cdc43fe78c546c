"""Small studies, and two ways to run them: through Snakemake, or stage by stage in-process."""

import io
import json
import math
import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, redirect_stderr, redirect_stdout, suppress
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import polars as pl
import psutil
import pytest
import snakemake.cli  # noqa: F401 (Each fork that runs a command then has it already.)
import yaml
from fixtures.chaos import Chaos
from support.drivers import scripted_fmu
from support.processes import alive, family
from support.stages import run_stages

import slfvflow.cli
from slfvflow.cli import launcher
from slfvflow.config.loading import load_study
from slfvflow.results.folder import ResultsFolder
from slfvflow.workflow.pipeline import Pipeline
from slfvflow.workflow.status import read_status
from slfvflow.workflow.study_lock import try_to_lock_study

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
            "simulator": {
                "python": "chaos.py:Chaos",
                "check": {"scenarios": 5, "seconds": 0.3},
                "audit": {"scenarios": 5},
            },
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

    def command(self, *words, main=slfvflow.cli.main):
        """The command line, in a fork of this process."""
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            arguments = (main, self.path, words, out, err)
            process = multiprocessing.get_context("fork").Process(target=_command, args=arguments)
            process.start()
            process.join()
            texts = [(file.seek(0), file.read())[1] for file in (out, err)]
        assert "Traceback" not in "".join(texts), texts
        return subprocess.CompletedProcess(words, process.exitcode, *texts)

    def run(self, *words, code=0):
        done = self.command("run", "config.yaml", *words)
        assert done.returncode == code, done.stdout + done.stderr
        return done

    def start(self, *words, stall_after=math.inf):
        """Each process of the Stalling model takes at most `stall_after` steps."""
        return subprocess.Popen(
            [*SLFVFLOW, "run", "config.yaml", *words],
            cwd=self.path,
            env=os.environ | {"STALL_AFTER": str(stall_after)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def kill(self, run):
        """Kill all of a run at once, and wait until another can start."""
        processes = family(run)
        os.killpg(run.pid, signal.SIGKILL)
        for process in processes:  # The model's are in other groups.
            with suppress(psutil.NoSuchProcess):
                process.kill()
        run.communicate()
        wait_for(lambda: not any(map(alive, processes)))
        wait_for(lambda: try_to_lock_study(ResultsFolder(self.results))).close()

    def would_run(self, *words):
        done = self.run(*words, "--dry-run")
        return set(re.findall(r"^(?:local)?rule (\w+):", done.stdout + done.stderr, re.MULTILINE))

    def done(self, run=None):
        """How many scenarios the journals hold. `run` must still be going."""
        assert run is None or run.poll() is None, "the run ended too soon"
        with chdir(self.path):
            status = read_status(self.pipeline())
        return status.done if status else 0

    def pipeline(self):
        return Pipeline(load_study(self.config_file), "config.yaml")

    def run_stages(self, *words):
        """`slfvflow run`, without the seconds that Snakemake's jobs take. Returns the verdict."""
        self.printed = io.StringIO()
        with (
            chdir(self.path),
            patch("slfvflow.cli.workflow_process.run_workflow", partial(run_stages, words)),
            # Native snapshots that pass are taken, however slow a busy machine makes them look.
            patch("slfvflow.models.validation.snapshots._FORK_SECONDS", math.inf),
            redirect_stdout(self.printed),
            redirect_stderr(self.printed),
        ):
            self.exit_code = launcher.run(Path(self.config_file.name), words or ["verify"])
        return self.read("verdict")

    def write(self, files):
        for name, text in files.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_text(text)
        return self


def fmu_study(path, step, **parts):
    """Every sequence of 0 and 1 over four seconds, on an FMU whose y should stay below 10."""
    scripted_fmu(path / "fmu", step, **parts)
    return Folder(
        path,
        scenarios={"horizon": 4, "quantum": 1},
        campaigns={"slices": 1},
        simulator={"python": None, "fmu": "fmu"},
        properties={"bounded": "always(y < 10)"},
    ).write({"scenarios.yaml": "inputs: {u: [0, 1]}"})


def _command(main, folder, words, out, err):
    os.chdir(folder)
    os.dup2(out.fileno(), 1)
    os.dup2(err.fileno(), 2)
    sys.stdout, sys.stderr = (os.fdopen(stream, "w", buffering=1) for stream in (1, 2))
    sys.argv = ["slfvflow", *map(str, words)]
    main()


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
