"""Outside the checkout: slfvflow from a wheel, in a folder with spaces, locally and on Slurm."""

import os
import site
import subprocess
import sys
import venv
from functools import partial

import pytest
from support import slurm
from support.studies import ROOT, Folder, require, wait_for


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
    assert "error" not in output.replace("0 errors", "")
    lines = iter(output.splitlines())
    assert len(expected) > 5
    assert [line for line in expected if not any(map(partial(shows, line), lines))] == [], output


def test_a_study_on_slurm_survives_a_cancelled_job(installed, tmp_path):
    require(slurm.available(), "Slurm, munge, and root to start them")
    folder = tmp_path / "my study"
    subprocess.run([installed, "init", folder], check=True)
    simulator = {"parameters": {"delay": 0.015}}
    study = Folder(
        folder, scenarios={"horizon": 6}, campaigns={"slices": 2}, simulator=simulator, jobs=1
    )
    quick = [
        "--slurm-init-seconds-before-status-checks",
        "1",
        "--seconds-between-status-checks",
        "1",
    ]

    with slurm.sandbox() as inside:
        command = [
            *inside,
            installed,
            "run",
            "config.yaml",
            "verify",
            "--profile",
            "slurm",
            "-j",
            "1024",
        ]
        with subprocess.Popen([*command, *quick], cwd=folder) as run:
            try:
                wait_for(lambda: study.done(run), 400)
                (job,) = slurm.ask(inside, "squeue", "--format=%i")
                subprocess.run([*inside, "scancel", job], check=True)
                assert run.wait(400) == 0
            finally:
                run.terminate()
        jobs = slurm.ask(inside, "squeue", "--states=all", "--sort=i", "--format=%k %T %c %l")

    first, second = (line.split()[1:] for line in jobs if line.startswith("rule_simulate"))
    assert (first, second[:2]) == (["CANCELLED", "2", "11:00"], ["COMPLETED", "2"])
    assert study.simulated() == study.expected()
