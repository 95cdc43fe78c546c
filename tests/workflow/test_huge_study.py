"""Whole studies of sets with more scenarios than could ever be listed."""

import subprocess
import sys

import pytest
from support.studies import Folder

from slfvflow.results.records import SetSummary
from slfvflow.support.errors import UserError


@pytest.mark.parametrize(
    ("horizon", "sample", "words"),
    [
        (5, None, "1.00e.15 scenarios at horizon 5 are past the limit of 1,000,000,000,000;"),
        (100_000, None, "or more scenarios at horizon 100000 are past the limit of 1,000,000,0"),
        (100_000, {"fraction": 0.1}, "are past the limit of 10,000,000,000;"),
        (100_000, {"count": 5}, "takes more than 4 GB; a horizon of 77,"),
    ],
)
def test_a_huge_set_is_refused_with_the_real_cause(tmp_path, horizon, sample, words):
    study = Folder(tmp_path, scenarios={"horizon": horizon, "sample": sample})
    with pytest.raises(UserError, match=words):
        study.write({"scenarios.yaml": "inputs: {u: 0 to 999}"}).run_stages()


def test_a_job_reads_a_size_of_thousands_of_digits(tmp_path):
    """In a new process, which has imported nothing but the records."""
    summary = SetSummary(source="generator", scenarios=5, population=10**6000, horizon=2000, seed=0)
    summary.write(path := tmp_path / "set.json")
    program = "import sys, slfvflow.results.records as r; r.SetSummary.read(sys.argv[1])"
    assert subprocess.run([sys.executable, "-c", program, path], check=False).returncode == 0
