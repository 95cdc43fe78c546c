"""A run never removes the table that it is to read, and a full disk is an ordinary error."""

import subprocess
from pathlib import Path

import pytest
from support.studies import SLFVFLOW, Folder, require


@pytest.mark.parametrize("table", ["results/toy/counterexamples.csv", "**/*.csv"])
def test_a_table_in_the_studys_own_results_is_refused_and_stays(tmp_path, table):
    study = Folder(tmp_path, scenarios={"generator": None, "table": table})
    study.write({"results/toy/counterexamples.csv": "scenario,step,u\n0,0,1\n"})
    assert "copy it elsewhere" in study.run("verify", code=2).stderr
    assert (study.results / "counterexamples.csv").exists()


def test_output_to_a_full_disk_exits_with_2(tmp_path):
    require(Path("/dev/full").exists(), "/dev/full")
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(
            [*SLFVFLOW, "snakefile"], stdout=full, stderr=subprocess.PIPE, text=True, check=False
        )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
