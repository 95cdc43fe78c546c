"""Folders that are full or have no locks, systems that lack a call, and readers that leave."""

import errno
import os
import subprocess
import sys

import pytest
from support.studies import SLFVFLOW, Folder

from slfvflow.support import cache, compilation, disks, locks


@pytest.fixture
def homes(tmp_path, monkeypatch):
    """The user's cache folder, and the one in the temporary folder."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return tmp_path / "home/slfvflow", tmp_path / f"slfvflow-cache-{os.getuid()}"


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_cache_folder_with_no_locks_is_left_for_a_temporary_one(homes, monkeypatch, tmp_path):
    flock = locks.fcntl.flock

    def as_on_dvs(file, how):
        is_at_home = "/home/" in os.path.realpath(f"/proc/self/fd/{file.fileno()}")
        (failing(524) if is_at_home else flock)(file, how)

    monkeypatch.setattr(locks.fcntl, "flock", as_on_dvs)
    assert cache.cache_folder() == homes[1]
    with (homes[0] / "lock").open("a") as file:
        assert locks.lock(file, wait=True)


def test_a_full_cache_folder_is_left_for_a_temporary_one(homes, monkeypatch):
    monkeypatch.setattr(cache, "has_room", lambda folder: folder != homes[0])
    assert cache.cache_folder() == homes[1]


def test_a_temporary_folder_that_others_can_write_to_is_not_used(homes, monkeypatch):
    monkeypatch.setattr(cache, "has_room", lambda folder: folder != homes[0])
    homes[1].mkdir()
    homes[1].chmod(0o777)
    assert cache.cache_folder() == homes[0]


def test_a_kernel_that_cannot_be_saved_still_runs(monkeypatch):
    monkeypatch.setattr(compilation.FunctionCache, "save_overload", failing(errno.EDQUOT))
    assert compilation.compile_kernel(lambda n: n + 1, options={})(1) == 2


@pytest.mark.parametrize("lacking", ["the system", "the file system"])
def test_room_is_claimed_without_posix_fallocate(tmp_path, monkeypatch, lacking):
    monkeypatch.setattr(os, "posix_fallocate", failing(errno.EOPNOTSUPP))
    if lacking == "the system":
        monkeypatch.delattr(os, "posix_fallocate")
    with (tmp_path / "file").open("wb") as file:
        disks.claim_room(file, 3_000_001)
        assert os.fstat(file.fileno()).st_size == 3_000_001


def test_windows_is_pointed_to_wsl():
    program = "import sys; sys.modules['fcntl'] = None; import slfvflow.__main__"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1) and "WSL" in done.stderr


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_costs_neither_the_verdict_nor_its_exit_code(tmp_path, unbuffered):
    study = Folder(tmp_path)
    study.run_stages()
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    for words in (
        "run config.yaml verify",
        "status config.yaml",
        "show results/toy/campaigns/00000.zst",
    ):
        command = [*SLFVFLOW, *words.split()]
        assert (
            subprocess.call(command, cwd=tmp_path, stdout=writer, stderr=writer, env=environment)
            == 0
        )
    os.close(writer)
    assert study.read("verdict")["verdict"] == "pass"
