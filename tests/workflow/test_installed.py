"""Outside the checkout: slfvflow from a wheel, in a folder with spaces, locally and on Slurm."""

import math
import os
import re
import shutil
import signal
import site
import subprocess
import sys
import venv
from functools import partial

import pytest
import yaml
from support import slurm
from support.studies import ROOT, SLFVFLOW, Folder, require, wait_for

from slfvflow.cli.workflow_process import InterruptOnce
from slfvflow.cluster.usage import read_usage
from slfvflow.results.folder import ResultsFolder


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A new environment with the wheel in it, which borrows this one's dependencies."""
    home = tmp_path_factory.mktemp("installed")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", home]
    subprocess.run(build, cwd=ROOT, check=True)
    venv.create(home / "venv", symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "venv/bin/python"]
    subprocess.run([*pip, "install", "--no-index", "--no-deps", *home.glob("*.whl")], check=True)
    (packages,) = home.glob("venv/lib/python*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    command = home / "venv/bin/slfvflow"
    assert subprocess.check_output([command, "snakefile"], text=True).startswith(str(packages))
    assert list(packages.glob("slfvflow/models/watching/preload.c"))
    assert list(packages.glob("slfvflow/models/drivers/matlab/*.m"))
    return command


def shows(expected, line):
    return line.startswith(expected[:-3]) if expected.endswith(" ...") else line == expected


def test_the_tutorial_works_as_written(installed, tmp_path):
    """Runs each ```console block of the page, and looks for the output that it shows."""
    folder = tmp_path / "my studies"
    folder.mkdir()
    script, expected = ["exec 2>&1"], []
    for block in (ROOT / "docs/tutorial.md").read_text().split("```console\n")[1:]:
        for line in block.split("```")[0].splitlines():
            if line.startswith("$ "):
                script.append(line[2:])
            elif line.strip() != "...":
                expected.append(line)
    path = f"{installed.parent}{os.pathsep}{os.environ['PATH']}"
    output = subprocess.run(
        ["sh", "-c", "\n".join(script)],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    ).stdout
    assert "error" not in re.sub("0 (new )?errors", "", output)
    lines = iter(output.splitlines())
    assert len(expected) > 5
    assert [line for line in expected if not any(map(partial(shows, line), lines))] == [], output


# Limits on a user's jobs need Slurm's database, so this stands in for them.
LIMITED_SBATCH = """#!/bin/sh
exec 9>>submitted; flock 9
if [ "$(squeue --noheader --partition=all --states=PD,R | wc -l)" -ge 3 ]; then
    echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1
fi
echo "$@" | head -1 | sed 's/--wrap.*//' >&9
exec {} "$@" 9>&-
"""


def test_a_study_on_three_nodes_outlasts_a_lost_node_a_preemption_and_a_limit(installed, tmp_path):
    """Slurm also forgets each job soon after it has ended, and keeps no accounts."""
    require(slurm.available(), "Slurm, munge, and root to start them")
    folder = tmp_path / "my study"
    subprocess.run([installed, "init", folder], check=True)
    simulator = {"parameters": {"delay": 0.27}, "check": {"seconds": 0.1}, "audit": {"seconds": 1}}
    study = Folder(
        folder, scenarios={"horizon": 6}, campaigns={"slices": "auto"}, simulator=simulator, jobs=4
    )
    (tmp_path / "sbatch").write_text(LIMITED_SBATCH.format(shutil.which("sbatch")))
    (tmp_path / "sbatch").chmod(0o755)
    options = "--profile slurm -j 1024 --max-threads 2 --set-threads simulate=2 --retries 3 "
    options += "--slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 1"

    with slurm.sandbox() as inside, (tmp_path / "output").open("w") as output:
        limited = [*inside[:-1], inside[-1].replace("PATH=", f"PATH={tmp_path}:")]
        command = [*limited, installed, "run", "config.yaml", "verify", *options.split()]
        with subprocess.Popen(command, cwd=folder, stdout=output, stderr=output) as run:
            try:
                wait_for(lambda: study.done(run), 400)
                busy_nodes = partial(slurm.ask, inside, "squeue", "--states=R", "--format=%N")
                wait_for(lambda: sorted(busy_nodes()) == list(slurm.NODES))
                for words in (
                    "scontrol update NodeName=n2 State=DOWN Reason=test",
                    "sbatch --partition=urgent --nodelist=n3 -c2 --output=/dev/null --wrap=true",
                ):
                    subprocess.run([*inside, *words.split()], check=True)
                assert run.wait(1200) == 0, (tmp_path / "output").read_text()
            finally:
                run.terminate()

    assert "Slurm takes no more jobs for now" in (tmp_path / "output").read_text()
    submitted = (folder / "submitted").read_text().splitlines()
    simulations = [line for line in submitted if "--comment rule_simulate" in line]
    assert len(simulations) == 4 + 2
    # The machine's load moves the measured times, but none can fall below what the model sleeps.
    seconds_asleep = study.read("plan")["steps"] * simulator["parameters"]["delay"]
    job_seconds = study.read("estimate")["allocation"]["job_seconds"]
    assert job_seconds > seconds_asleep / (4 * 2)
    assert f" -t {math.ceil(10 + 1.5 * job_seconds / 60)} " in simulations[0]
    assert all("--cpus-per-task=2 " in line for line in simulations)
    summary = (tmp_path / "output").read_text()
    assert "0 running, 0 waiting" in summary
    usage = read_usage(ResultsFolder(study.results))
    assert seconds_asleep < usage.simulated_seconds < usage.booked_core_seconds
    share = usage.simulated_seconds / usage.booked_core_seconds
    assert f"booked, of which {share:.0%} went into simulation" in summary
    assert study.simulated() == study.expected()
    assert list(folder.glob(".snakemake/slfvflow/slurm-*")) == []


RELEASED_PROFILE = {
    "executor": "slurm",
    "jobs": 1024,
    "resources": {"runtime": 1440},
    "max-threads": 16,
    "scheduler": "greedy",
    "slurm-status-command": "squeue",
    "slurm-init-seconds-before-status-checks": 1,
}


SUBMITTED = r"has been submitted with SLURM .*/rule_(?:slfv_)?simulate/"
AS_A_MODULE = f"""
module slfvflow:
    snakefile: "{ROOT / "Snakefile"}"
    config: {{"study": "config.yaml"}}

use rule * from slfvflow as slfv_*
"""


@pytest.mark.parametrize("as_a_module", [False, True])
def test_200_jobs_of_half_an_hour_are_in_the_queue_at_once(tmp_path, as_a_module):
    """With the limits of the profile that users have copied, on nodes smaller than it allows."""
    require(slurm.available(), "Slurm, munge, and root to start them")
    effort = {"scenarios": 2, "seconds": 0.1}
    simulator = {"parameters": {"delay": 0.02}, "snapshots": "native", "check": effort}
    study = Folder(
        tmp_path, scenarios={"horizon": 15}, campaigns={"slices": 200}, simulator=simulator
    )
    study.write({"slurm/config.yaml": yaml.safe_dump(RELEASED_PROFILE)})
    command = [sys.executable, "-m", "snakemake", "--profile", "slurm", "-j", "1024"]
    if as_a_module:
        study.write({"Snakefile": AS_A_MODULE})
        command.insert(3, "slfv_all")
    else:
        command += ["--configfile", "config.yaml", "--snakefile", ROOT / "Snakefile"]

    log = tmp_path / "output"
    with slurm.sandbox(["n1"]) as inside, log.open("w") as output:

        def simulation_jobs():
            assert run.poll() is None, log.read_text()
            comments = slurm.ask(inside, "squeue", "--format=%k")
            return [comment for comment in comments if re.match("rule_(slfv_)?simulate", comment)]

        with subprocess.Popen([*inside, *command], cwd=tmp_path, stderr=output) as run:
            try:
                wait_for(simulation_jobs, 400)
                wait_for(lambda: len(simulation_jobs()) == 200)
                # A job shows in the queue before Snakemake knows of it, and so can cancel it.
                wait_for(lambda: len(re.findall(SUBMITTED, log.read_text())) == 200)
                status = study.command("status", "config.yaml").stdout
            finally:
                run.send_signal(signal.SIGINT)
        wait_for(lambda: not slurm.ask(inside, "squeue"), 60)

    assert study.read("estimate")["wall_seconds"] > 30 * 60
    assert re.search(r"Jobs +\d running, 19\d waiting|200 waiting", status), status
    assert "campaigns.slices is 200, so no more" in log.read_text()


def test_an_interrupt_that_arrives_twice_counts_once():
    handler = InterruptOnce()
    with pytest.raises(KeyboardInterrupt):
        handler()
    assert handler() is None


SLOW_POLL = """#!/bin/sh
case "$*" in *--name=*) touch {folder}/polling; sleep 4;; esac
exec {squeue} "$@"
"""


def test_ctrl_c_cancels_the_jobs_even_while_their_states_are_asked_for(tmp_path):
    require(slurm.available(), "Slurm, munge, and root to start them")
    study = Folder(tmp_path / "study")
    (squeue := tmp_path / "squeue").write_text(
        SLOW_POLL.format(folder=tmp_path, squeue=shutil.which("squeue"))
    )
    squeue.chmod(0o755)
    with slurm.sandbox(["n1"]) as inside:
        hold_all_jobs = ["scontrol", "update", "PartitionName=all", "State=DOWN"]
        subprocess.run([*inside, *hold_all_jobs], check=True)
        with_slow_polls = [*inside[:-1], inside[-1].replace("PATH=", f"PATH={tmp_path}:")]
        command = [*with_slow_polls, *SLFVFLOW, "run", "config.yaml", "--profile", "slurm"]
        with subprocess.Popen(command, cwd=study.path, start_new_session=True) as run:
            try:
                wait_for((tmp_path / "polling").exists)
            finally:
                os.killpg(run.pid, signal.SIGINT)
        assert run.returncode == 2
        wait_for(lambda: not slurm.ask(inside, "squeue"), 20)


def test_ctrl_c_cancels_the_jobs(tmp_path):
    require(slurm.available(), "Slurm, munge, and root to start them")
    study = Folder(tmp_path)
    with slurm.sandbox(["n1"]) as inside:
        subprocess.run(
            [*inside, "scontrol", "update", "PartitionName=all", "State=DOWN"], check=True
        )
        command = [*inside, *SLFVFLOW, "run", "config.yaml", "--profile", "slurm"]
        with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as run:
            try:
                wait_for(lambda: slurm.ask(inside, "squeue"))
                wait_for(
                    lambda: (
                        "has been submitted" in (study.results / "logs/snakemake.log").read_text()
                    )
                )
            finally:
                os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        assert run.returncode == 2
        wait_for(lambda: not slurm.ask(inside, "squeue"), 20)
    assert "0 running, 0 waiting, 1 ended" in study.command("status", "config.yaml").stdout
