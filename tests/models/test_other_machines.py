"""FMUs on an ARM machine, and where the temporary folder is mounted noexec."""

import os
import platform
import sys
import tempfile
import zipfile
from pathlib import Path
from types import SimpleNamespace

import fmpy
import pytest
from support.drivers import model_of
from support.shelves import U, Y, shelf, shelf_sources

from slfvflow.config.source_fmus import has_only_sources
from slfvflow.models.drivers.fmu import co_simulation as fmu
from slfvflow.models.drivers.fmu.archive import library_in
from slfvflow.models.drivers.fmu.description import binary_of, read_description
from slfvflow.models.processes.host import Host
from slfvflow.support.cache import cache_folder
from slfvflow.support.errors import UserError

X86, ARM = (b"\x7fELF".ljust(18, b"\0") + bytes([machine, 0]) for machine in (62, 183))


@pytest.fixture
def on_arm(monkeypatch):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    monkeypatch.setattr(fmpy, "platform_tuple", "aarch64-linux")


@pytest.mark.parametrize(
    ("place", "content", "is_native"),
    [("linux64", X86, False), ("linux64", ARM, True), ("aarch64-linux", ARM, True)],
)
def test_on_arm_only_an_arm_binary_is_native(tmp_path, on_arm, place, content, is_native):
    with zipfile.ZipFile(tmp_path / "a.fmu", "w") as archive:
        archive.writestr(f"binaries/{place}/shelf.so", content)
        archive.writestr("sources/shelf.c", "")
    assert has_only_sources(tmp_path / "a.fmu") != is_native

    folder = shelf_sources(tmp_path / "fmu", [U, Y], version=2)
    (library := folder / f"binaries/{place}/shelf.so").parent.mkdir(parents=True)
    library.write_bytes(content)
    description = read_description(folder, "a.fmu")
    assert binary_of(description) == Path("binaries/aarch64-linux/shelf.so")
    if is_native:
        assert library_in(folder, description, "a.fmu") == library
    else:
        with pytest.raises(UserError, match=r"only for linux64\); export it again for aarch64"):
            library_in(folder, description, "a.fmu")


def test_model_exchange_without_the_solver_says_what_to_do(on_arm, monkeypatch):
    def find_spec(name, *_):
        if name.endswith("model_exchange"):
            raise OSError("sundials_core.so: cannot open shared object file")

    monkeypatch.delitem(sys.modules, "slfvflow.models.drivers.fmu.model_exchange", raising=False)
    monkeypatch.setattr(sys, "meta_path", [SimpleNamespace(find_spec=find_spec), *sys.meta_path])
    with pytest.raises(UserError, match=r"no working CVode solver for aarch64-linux; .*co-simul"):
        fmu.exchange_driver("a.fmu")


def mount_noexec(monkeypatch, is_noexec):
    def statvfs(folder, real=os.statvfs):
        status = real(folder)
        fields = {name: getattr(status, name) for name in dir(status) if name.startswith("f_")}
        return SimpleNamespace(**fields | {"f_flag": os.ST_NOEXEC * is_noexec(Path(folder))})

    monkeypatch.setattr(os, "statvfs", statvfs)


def test_code_is_loaded_from_a_folder_that_allows_it(tmp_path, monkeypatch):
    model = shelf(tmp_path, step="real[1][0] = real[0][0]")()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    without_programs = tmp_path, cache_folder()
    mount_noexec(monkeypatch, lambda folder: folder in without_programs)
    with Host(model) as host:
        process = host.start(0)
        loaded = Path(f"/proc/{process.pid}/maps").read_text().splitlines()
        host.stop(process)
    for library in "/shelf.so", "/preload-":
        places = {line.split()[-1] for line in loaded if library in line}
        assert places and all(place.startswith("/var/tmp/slfvflow-") for place in places)


def test_with_no_such_folder_an_fmu_is_refused_and_a_program_runs(tmp_path, monkeypatch):
    mount_noexec(monkeypatch, lambda _: True)
    with pytest.raises(UserError, match="Set TMPDIR to a folder that allows programs"):
        Host(model_of(fmu=tmp_path / "a.fmu"))
    answers = "while read line; do echo 'slfvflow: OK y=1'; done"
    with Host(model_of(command=["sh", "-c", answers])) as host:
        host.stop(host.start(0))
    assert host.started.initial == {"y": 1} and not host.started.sees_compiled_code
