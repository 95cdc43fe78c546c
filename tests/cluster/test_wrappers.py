"""The wrappers of Slurm's commands, in front of scripts that answer as told."""

import json
import os
import subprocess

import pytest

from slfvflow.cluster.installation import install_wrappers
from slfvflow.results.reporting import LAUNCHED

FAKE = """#!/bin/sh
cd "$(dirname "$0")"; name=$(basename "$0")
echo "$@" >>$name.calls
if [ -s $name.refusals ]; then head -1 $name.refusals >&2; sed -i 1d $name.refusals; exit 1; fi
cat $name.answer
"""
POLLS = [
    "squeue --format=%i|%T --states=all --noheader --name run",
    "sacct -X --parsable2 --noheader --format=JobIdRaw,State --name run",
]
LIMIT = "Batch job submission failed: Job violates accounting/QOS policy (job submit limit, ...)"


class Cluster:
    def __init__(self, folder):
        self.folder, self.count = folder, 0
        (folder / "logs").mkdir()
        for name in ("sbatch", "squeue", "sacct", "scancel"):
            (folder / name).write_text(FAKE)
            (folder / name).chmod(0o755)
        self.says(squeue="", scancel="")

    def says(self, **answers):
        for name, text in answers.items():
            (self.folder / f"{name}.answer").write_text(text)

    def refuses(self, name, *lines):
        (self.folder / f"{name}.refusals").write_text("".join(f"{line}\n" for line in lines))

    def submit(self, rule="plan_batch", job="true"):
        self.count += 1
        self.says(sbatch=f"{self.count}\n")
        command = ["sbatch", "--comment", f"rule_{rule}", f"--wrap={job}"]
        return subprocess.run(command, capture_output=True, text=True)

    def run_latest_job(self):
        script = self.calls("sbatch").rpartition("--wrap=")[2]
        return subprocess.call(["sh", "-c", script], env={"SLURM_JOB_ID": str(self.count)})

    def states(self, poll=POLLS[0]):
        lines = subprocess.check_output(poll.split(), text=True).splitlines()
        return dict(line.split("|") for line in lines)

    def calls(self, name):
        return (self.folder / f"{name}.calls").read_text()

    def told(self):
        return json.loads((self.folder / "logs/progress.jsonl").read_text())


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv(LAUNCHED, "1")
    cluster = Cluster(tmp_path)
    install_wrappers(tmp_path, tmp_path / "a folder")
    return cluster


@pytest.mark.parametrize("poll", POLLS)
def test_a_preempted_job_is_ended_for_good_and_reported_as_one_to_retry(cluster, poll):
    cluster.submit()
    cluster.submit()
    cluster.says(squeue="1|PREEMPTED|None\n2|RUNNING|None\n")
    assert cluster.states(poll) == {"1": "CANCELLED", "2": "RUNNING"}
    assert cluster.calls("scancel") == "1\n"
    assert cluster.submit().returncode == 0


def test_a_purged_job_is_known_by_the_accounts_or_else_by_what_it_left(cluster):
    for job, code in ("true", 0), ("false", 1):
        cluster.submit(job=job)
        assert cluster.run_latest_job() == code
    for _ in range(3):
        cluster.submit()
    cluster.says(sacct="2|RUNNING\n4|CANCELLED by 1000\n5|OUT_OF_MEMORY\n")
    states = ["COMPLETED", "FAILED", "CANCELLED", "CANCELLED", "OUT_OF_MEMORY"]
    assert cluster.states() == dict(zip("12345", states, strict=True))


def test_a_controller_that_does_not_answer_ends_no_job(cluster):
    cluster.submit()
    cluster.refuses("squeue", "Unable to contact slurm controller")
    assert cluster.states() == {}


@pytest.mark.parametrize("refusal", ["AssocMaxSubmitJobLimit", LIMIT, "Socket timed out on send"])
def test_a_submission_waits_out_a_refusal_that_will_pass(cluster, refusal):
    cluster.submit()
    cluster.refuses("sbatch", refusal)
    assert cluster.submit().stdout == "2\n"
    assert refusal in cluster.told()["warning"]


@pytest.mark.parametrize("refusal", [f"QOSMaxWallDurationPerJobLimit {LIMIT}", "Invalid account"])
def test_a_refusal_that_will_not_pass_is_an_error_that_says_what_to_do(cluster, refusal):
    cluster.submit()
    cluster.refuses("sbatch", refusal)
    assert cluster.submit().returncode == 1
    assert cluster.told() == {
        "error": f"Slurm refuses a job ({refusal}); correct slurm/config.yaml"
    }


def test_nothing_is_submitted_once_the_run_has_cancelled_its_jobs(cluster):
    cluster.submit()
    subprocess.run(["scancel", "1"], check=True)
    assert cluster.submit().returncode == 1
    assert (cluster.calls("scancel"), cluster.calls("sbatch").count("--comment")) == ("1\n", 1)


@pytest.mark.parametrize(("rule", "accepted"), [("verdict", False), ("simulate", True)])
def test_only_simulation_is_tried_again_after_three_errors_of_its_own(cluster, rule, accepted):
    for number in "123":
        cluster.submit(rule)
        cluster.says(squeue=f"{number}|FAILED|NonZeroExitCode\n")
        cluster.states()
    assert (cluster.submit(rule).returncode == 0) == accepted


def test_a_job_that_can_never_start_is_reported(cluster):
    cluster.submit()
    cluster.says(squeue="1|PENDING|PartitionTimeLimit\n")
    assert cluster.states() == {"1": "PENDING"}
    assert "will not start job 1 as it is (PartitionTimeLimit)" in cluster.told()["warning"]
