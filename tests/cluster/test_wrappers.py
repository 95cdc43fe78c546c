"""The wrappers of Slurm's commands, in front of scripts that answer as told."""

import json
import os
import shlex
import subprocess

import pytest
from snakemake_executor_plugin_slurm import job_status_query

from slfvflow.cluster.context import Context
from slfvflow.cluster.duplicates import submission_under_way
from slfvflow.cluster.installation import install_wrappers
from slfvflow.cluster.job_records import JobRecords
from slfvflow.cluster.states import states
from slfvflow.cluster.usage import read_usage
from slfvflow.results.folder import ResultsFolder
from slfvflow.results.reporting import LAUNCHED

FAKE = """#!/bin/sh
cd "$(dirname "$0")"; name=$(basename "$0")
echo "$@" >>$name.calls
[ -z "$SQUEUE_PARTITION" ] || [ $name != squeue ] || exit 0
if [ -s $name.refusals ]; then head -1 $name.refusals >&2; sed -i 1d $name.refusals; exit 1; fi
if [ $name = squeue ] && [ "$1" = '--format=%i|%k' ] && [ -e comments.answer ]; then
    name=comments
fi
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
        for name in ("sbatch", "squeue", "sacct", "scancel", "sinfo"):
            (folder / name).write_text(FAKE)
            (folder / name).chmod(0o755)
        self.says(squeue="", scancel="", sinfo="")

    def says(self, **answers):
        for name, text in answers.items():
            (self.folder / f"{name}.answer").write_text(text)

    def refuses(self, name, *lines):
        (self.folder / f"{name}.refusals").write_text("".join(f"{line}\n" for line in lines))

    def submit(self, rule="plan_batch", job="true", options=""):
        self.count += 1
        self.says(sbatch=f"{self.count}\n")
        command = ["sbatch", "--comment", f"rule_{rule}", *options.split(), f"--wrap={job}"]
        return subprocess.run(command, capture_output=True, text=True)

    def run_latest_job(self):
        script = self.calls("sbatch").rpartition("--wrap=")[2]
        return subprocess.call(["sh", "-c", script], env={"SLURM_JOB_ID": str(self.count)})

    def latest_request(self):
        return self.calls("sbatch").rpartition("--comment")[2]

    def end_latest_job(self, state):
        self.says(squeue=f"{self.count}|{state}|None\n")
        self.states()

    def states(self, poll=POLLS[0]):
        lines = subprocess.check_output(shlex.split(poll), text=True).splitlines()
        return dict(line.split("|") for line in lines)

    def calls(self, name):
        return (self.folder / f"{name}.calls").read_text()

    def context(self):
        return Context(*self.folder.glob("a folder/slurm-*"))

    def let_ten_minutes_pass(self):
        records = JobRecords(*self.folder.glob("logs/slurm/*"))
        for job in records.jobs():
            if job.missing_since:
                records.note(job._replace(missing_since=job.missing_since - 601))

    def told(self):
        return json.loads((self.folder / "logs/progress.jsonl").read_text())


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv(LAUNCHED, "1")
    cluster = Cluster(tmp_path)
    install_wrappers(tmp_path, tmp_path / "a folder", most_minutes=1440)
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
    expected = ["COMPLETED", "FAILED", "CANCELLED", "CANCELLED", "OUT_OF_MEMORY"]
    assert cluster.states() == dict(zip("12345", expected, strict=True))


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


@pytest.mark.parametrize(
    ("rule", "accepted"),
    [
        ("verdict", False),
        ("simulate", True),
        ("slfv_simulate_wildcards_7", True),
        ("simulate_verdict_wildcards_simulate", False),
    ],
)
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


def test_a_limit_of_the_site_that_holds_jobs_back_is_named(cluster):
    cluster.submit()
    cluster.says(squeue="1|PENDING|QOSMaxJobsPerUserLimit\n")
    cluster.states()
    assert "holds jobs back in the queue (QOSMaxJobsPerUserLimit)" in cluster.told()["warning"]


def test_neither_a_hidden_partition_nor_the_users_variables_hide_a_job(cluster, monkeypatch):
    monkeypatch.setenv("SQUEUE_PARTITION", "another")
    cluster.submit()
    cluster.says(squeue="1|RUNNING|None\n")
    assert cluster.states() == {"1": "RUNNING"}
    assert "--all" in cluster.calls("squeue").split()


def test_a_job_that_only_the_accounts_show_as_running_is_left_alone_for_a_while(cluster):
    cluster.submit()
    cluster.says(sacct="1|RUNNING\n")
    assert cluster.states() == cluster.states() == {"1": "RUNNING"}

    cluster.let_ten_minutes_pass()
    assert (cluster.states(), cluster.calls("scancel")) == ({"1": "CANCELLED"}, "1\n")


def test_a_job_that_a_sibling_cluster_has_taken_runs_on(cluster):
    cluster.submit()
    cluster.submit()
    cluster.says(squeue="1|TIMEOUT|None\n1|REVOKED|None\n2|REVOKED|None\n")
    assert cluster.states() == {"1": "TIMEOUT", "2": "RUNNING"}
    cluster.run_latest_job()
    assert cluster.states()["2"] == "COMPLETED"
    assert not (cluster.folder / "scancel.calls").exists()


def test_a_job_that_slurm_took_without_answering_is_not_submitted_again(cluster):
    cluster.submit("verdict")
    cluster.refuses("sbatch", "Batch job submission failed: Socket timed out on send/recv")
    cluster.refuses("squeue", "Socket timed out on send/recv")
    cluster.says(squeue="1|rule_verdict\n7|rule_slice\n8|rule_verdict\n")
    assert cluster.submit("verdict").stdout == "8\n"
    assert cluster.calls("sbatch").count("--comment") == 2
    cluster.says(squeue="1|FAILED|None\n8|RUNNING|None\n")
    assert cluster.states() == {"1": "FAILED", "8": "RUNNING"}


@pytest.mark.parametrize("rule", ["scenarios", "verdict", "simulate"])
def test_a_job_gets_more_memory_after_running_out_but_not_after_a_preemption(cluster, rule):
    cluster.says(sinfo="4|5000|infinite\n")
    asked = []
    for state in ("PREEMPTED", "OUT_OF_MEMORY", "FAILED", "OUT_OF_MEMORY", "COMPLETED"):
        cluster.submit(rule, options="-p main --mem 1000")
        asked.append(cluster.latest_request().split()[4])
        cluster.end_latest_job(state)
    assert asked == ["1000", "1000", "2000", "4000", "5000"]


def test_a_job_that_always_runs_out_of_memory_is_given_up(cluster):
    while cluster.submit("simulate").returncode == 0 and cluster.count < 10:
        cluster.end_latest_job("OUT_OF_MEMORY")
    assert "run out of memory 6 times" in cluster.told()["error"]


@pytest.mark.parametrize(
    ("limit", "minutes"),
    [("infinite", 1440), ("30:00", 30), ("2:05:00", 125), ("2-00:00:00", 1440)],
)
def test_a_job_is_cut_to_what_the_partition_has(cluster, limit, minutes):
    cluster.says(sinfo=f"2|90000|{limit}\n4|16000|{limit}\n")
    for _ in range(2):
        cluster.submit(job="true --cores 'all' x", options="-p main -t 600 --cpus-per-task=16")
    assert f"-t {minutes} --cpus-per-task=4 " in cluster.latest_request()
    assert "true --cores 4 x" in cluster.latest_request()
    assert len(cluster.calls("sinfo").splitlines()) == 1


def test_another_version_of_the_plugin_is_warned_of(cluster, monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", lambda _: "3.0.1")
    install_wrappers(cluster.folder, cluster.folder / "again")
    assert "is version 3.0.1" in cluster.told()["warning"]


def test_usage_counts_the_jobs_and_the_core_time_that_they_booked(cluster):
    cluster.submit(job='echo 30 >"$SLFVFLOW_SIMULATED_SECONDS_FILE.1"', options="--cpus-per-task=4")
    cluster.run_latest_job()
    cluster.submit()
    cluster.submit()
    (records,) = cluster.folder.glob("logs/slurm/*")
    (records / "starts/2").touch()
    for name, time in ("starts/1", 1000), ("exits/1", 1100):
        os.utime(records / name, (time, time))

    usage = read_usage(ResultsFolder(cluster.folder))
    assert (usage.running, usage.waiting, usage.ended, usage.simulated_seconds) == (1, 1, 1, 30)
    assert 400 <= usage.booked_core_seconds < 500


def test_a_purged_job_is_retried_at_once_where_sacct_always_fails(cluster):
    cluster.submit()
    cluster.refuses("sacct", *["Slurm accounting storage is disabled"] * 9)
    assert (cluster.states(), cluster.calls("scancel")) == ({"1": "CANCELLED"}, "1\n")


def test_a_purged_job_waits_out_an_outage_of_sacct_but_not_for_ever(cluster):
    cluster.submit()
    cluster.submit()
    cluster.says(squeue="1|RUNNING|None\n2|RUNNING|None\n", sacct="1|RUNNING\n")
    cluster.states()
    cluster.says(squeue="", sacct="1|OUT_OF_MEMORY\n")
    cluster.refuses("sacct", "Connection refused")
    assert cluster.states() == {"1": "RUNNING", "2": "RUNNING"}

    cluster.says(sacct="1|OUT_OF_MEMORY\n2|RUNNING\n")
    assert cluster.states() == {"1": "OUT_OF_MEMORY", "2": "RUNNING"}
    cluster.refuses("sacct", "Connection refused")
    cluster.let_ten_minutes_pass()
    assert (cluster.states()["2"], cluster.calls("scancel")) == ("CANCELLED", "2\n")


def test_a_slow_sacct_ends_no_job(cluster, monkeypatch):
    cluster.submit()
    (cluster.folder / "sacct").write_text("#!/bin/sh\nexec sleep 30\n")
    monkeypatch.setattr("slfvflow.cluster.context._QUERY_SECONDS", 1)
    assert dict(states(cluster.context(), "run")) == {"1": "RUNNING"}


def test_the_wait_for_sacct_starts_afresh_once_the_queue_has_listed_the_job(cluster):
    cluster.submit()
    cluster.says(sacct="1|RUNNING\n")
    cluster.states()
    cluster.end_latest_job("RUNNING")
    cluster.let_ten_minutes_pass()
    cluster.says(squeue="")
    assert cluster.states() == {"1": "RUNNING"}


def test_a_lost_reply_is_known_by_the_queue_whatever_sbatch_says(cluster):
    cluster.refuses("sbatch", "Words never seen before")
    cluster.says(comments="8|rule_verdict\n")
    assert cluster.submit("verdict").stdout == "8\n"


def test_a_refusal_is_passed_on_even_if_the_queue_cannot_be_read(cluster):
    cluster.refuses("sbatch", "No cluster 'x' known by database")
    cluster.refuses("squeue", "No cluster 'x' known by database")
    assert cluster.submit().returncode == 1
    assert len(cluster.calls("squeue").splitlines()) == 1


def test_a_duplicate_that_shows_late_is_cancelled_but_no_job_that_is_being_submitted(cluster):
    cluster.refuses("sbatch", "Message receive failure")
    assert cluster.submit("verdict").stdout == "1\n"
    cluster.says(
        squeue="1|RUNNING|None\n8|PENDING|None\n9|PENDING|None\n",
        comments="1|rule_verdict\n8|rule_verdict\n9|rule_slice\n",
    )
    with submission_under_way(cluster.context(), "rule_verdict"):
        cluster.states()
    assert not (cluster.folder / "scancel.calls").exists()
    assert (cluster.states()["1"], cluster.calls("scancel")) == ("RUNNING", "8\n")


def test_a_submission_that_succeeds_reads_neither_the_queue_nor_other_jobs_records(cluster):
    cluster.submit()
    (cluster.context().records.folder / "jobs/1").write_text("unreadable")
    assert cluster.submit().stdout == "2\n"
    assert not (cluster.folder / "squeue.calls").exists()


def test_memory_per_core_is_cut_to_what_a_node_has(cluster):
    cluster.says(sinfo="4|6000|infinite\n")
    asked = []
    for _ in range(2):
        cluster.submit(options="-p main --mem-per-cpu 1000 --cpus-per-task=16")
        asked.append(cluster.latest_request().split()[4])
        cluster.end_latest_job("OUT_OF_MEMORY")
    assert asked == ["1000", "1500"]


def test_a_job_that_lost_its_node_has_ended_and_is_not_waited_for(cluster):
    cluster.submit()
    cluster.says(squeue="1|NODE_FAIL|NodeDown\n")
    assert (cluster.states(), cluster.calls("scancel")) == ({"1": "NODE_FAIL"}, "1\n")
    assert cluster.states() == {"1": "CANCELLED"}
    assert read_usage(ResultsFolder(cluster.folder)).ended == 1


def test_the_polls_of_the_installed_plugin_are_recognised(cluster):
    cluster.submit()
    cluster.says(squeue="1|PREEMPTED|None\n")
    for poll in job_status_query.query_job_status_squeue, job_status_query.query_job_status_sacct:
        assert cluster.states(poll("run")) == {"1": "CANCELLED"}


def test_an_option_is_recognised_with_or_without_an_equals_sign(cluster):
    cluster.says(sbatch="1\n", squeue="1|PREEMPTED|None\n")
    subprocess.run(["sbatch", "--comment=rule_verdict", "--wrap=true"], check=True)
    assert cluster.states("squeue --format %i|%T --name=run") == {"1": "CANCELLED"}
