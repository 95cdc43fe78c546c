"""What a model is seen to be made of."""

import os
import py_compile
import subprocess
import sys
from dataclasses import replace

import pytest
from support.drivers import FIXTURES, model_of, run_afresh, scripted_fmu

from slfvflow.models.drivers.fmu.build import build_fmu
from slfvflow.models.processes.host import Host
from slfvflow.models.sources import changed_sources
from slfvflow.models.watching.watcher import _SYSTEM
from slfvflow.support.errors import UserError


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def python_in(folder, setup, value="0"):
    step = f"class M:\n    def step(self, inputs, *_):\n        return {{'y': {value}}}\n"
    write(folder, {"model.py": f"{setup}\n{step}"})
    return model_of(python=folder / "model.py:M", folder=folder, home=folder)


def sources_of(model):
    with Host(model) as host:
        assert host.run_afresh([0, 1]).cause is None
        return host.watcher.require_steady()


def changes(sources, folder):
    return changed_sources([sources], folder)


@pytest.fixture(params=["with a compiler", "without"])
def compiler(request, monkeypatch):
    if request.param == "without":
        monkeypatch.setattr("slfvflow.models.watching.environment._preload_library", lambda: None)
    return request.param != "without"


def test_a_python_model_is_all_that_it_reads_and_none_that_it_writes(tmp_path, compiler):
    study, setup = (
        tmp_path / "study",
        (
            "import glob, importlib, sys, tempfile, yaml\n"
            "sys.path.append('../lib'); importlib.import_module('far')\n"
            "[open(name).read() for name in glob.glob('maps/*')]\n"
            "open('log', 'a').write('.'); open('passed', 'w').close(); open('passed').read()\n"
            "open('results/toy/work/lock').read(); tempfile.mkstemp()\n"
            "sys.path.append(made := tempfile.mkdtemp()); open(made + '/own.py', 'w'); import own\n"
            "try: open('override')\nexcept OSError: pass"
        ),
    )
    write(study, dict.fromkeys(["maps/a", "rare", "notes", "results/toy/work/lock"], ""))
    write(tmp_path, {"lib/far.py": ""})
    sources = sources_of(python_in(study, setup, "inputs['u'] and len(open('rare').read())"))
    assert set(sources.files) == {
        "model.py",
        "maps/a",
        "rare",
        "override",
        f"{tmp_path}/lib/far.py",
    }
    assert (list(sources.packages), sources.sees_compiled_code) == (["pyyaml"], compiler)

    write(study, dict.fromkeys(["log", "passed", "notes", "new", "results/toy/work/lock"], "x"))
    os.utime(study / "rare", (0, 0))
    assert changes(sources, study) == []
    write(study, dict.fromkeys(["maps/b", "override", "rare"], "x"))
    sources.packages["pyyaml"] = "0.1"
    assert changes(sources, study) == ["maps/b", "override", "rare", "the package pyyaml"]


def test_only_the_systems_own_folders_are_left_out():
    systems = ["/etc", "/lib64", "/usr/lib", "/usr/share", "/dev", "/run/user/1"]
    users = ["/library", "/libs", "/usr/local/lib", "/dev/shm", "/run/media/disk", "/runs", "/opt"]
    assert [name for name in systems + users if _SYSTEM.match(f"{name}/gains")] == systems


def test_a_study_that_moves_finds_its_files_again(tmp_path):
    write(tmp_path, {"a/lib/near": "", "fixed": ""})
    setup = f"open('../lib/near'); open('{tmp_path}/fixed')"
    sources = sources_of(python_in(tmp_path / "a/study", setup))
    (tmp_path / "b").mkdir()
    moved = (tmp_path / "a").rename(tmp_path / "b/a")
    assert changes(sources, moved / "study") == []
    write(moved, {"lib/near": "x"})
    assert changes(sources, moved / "study") == [f"{tmp_path}/a/lib/near"]


def test_a_shared_library_and_what_it_links_to_count(tmp_path, compiler):
    write(tmp_path, {"a.c": "int a(void) { return 1; }", "b.c": "int a(); int b() { return a(); }"})
    for words in ("a.c -o liba.so", f"b.c -o b.so -L. -la -Wl,-rpath,{tmp_path}"):
        subprocess.run(["cc", "-shared", "-fPIC", *words.split()], cwd=tmp_path, check=True)
    model = python_in(tmp_path, "import ctypes", "inputs['u'] and ctypes.CDLL('./b.so').b()")
    assert set(sources_of(model).files) == {"model.py", "b.so", "liba.so"}


def test_what_an_fmu_reads_and_includes_counts(tmp_path):
    write(tmp_path, {"gain": "2", "common.h": ""})
    step = 'fclose(fopen("gain", "r")); fclose(fopen("log", "w"))'
    with (scripted_fmu(tmp_path / "fmu", step) / "sources/script.h").open("a") as script:
        script.write('#include "../../common.h"\n')
    assert build_fmu(tmp_path / "fmu", tmp_path / "a.fmu") == {tmp_path / "common.h"}
    sources = sources_of(model_of(fmu=tmp_path / "a.fmu", folder=tmp_path, home=tmp_path))
    assert (set(sources.files), sources.written, sources.packages) == ({"gain"}, {"log"}, {})


def test_what_a_program_and_its_children_read_counts(tmp_path):
    main = f"import os, sim.parts, yaml\nos.system('cat data')\nos.system('sh {FIXTURES}/lag.sh')"
    write(
        tmp_path, {"sim/__init__.py": "", "sim/__main__.py": main, "sim/parts.py": "", "data": ""}
    )
    model = model_of(command=[sys.executable, "-m", "sim"], folder=tmp_path, home=tmp_path)
    sources = sources_of(model)
    expected = {"sim/__init__.py", "sim/__main__.py", "sim/parts.py", "data", f"{FIXTURES}/lag.sh"}
    assert set(sources.files) == expected
    assert "pyyaml" in sources.packages


def test_a_program_that_cannot_be_watched_runs_all_the_same(tmp_path):
    script = f'test -z "$LD_PRELOAD" && exec sh {FIXTURES}/lag.sh'
    assert not sources_of(
        model_of(command=["sh", "-c", script], folder=tmp_path)
    ).sees_compiled_code


def test_a_file_that_is_edited_under_a_running_model_stops_the_run(tmp_path):
    write(tmp_path, {"gain": "1"})
    with Host(python_in(tmp_path, "", "int(open('gain').read())")) as host:
        host.run_afresh([0])
        host.watcher.require_steady()
        write(tmp_path, {"gain": "22"})
        host.run_afresh([0])
        with pytest.raises(UserError, match="gain: changed during the run"):
            host.watcher.require_steady()


def test_a_file_can_be_left_unwatched_and_a_private_folder_has_its_neighbours(tmp_path):
    write(tmp_path, {"study/seats/taken": "", "study/gain": "", "beside": ""})
    model = python_in(tmp_path / "study", "open('seats/taken'), open('gain'), open('../beside')")
    config = model.config.model_copy(update={"unwatched": [tmp_path / "study/seats"]})
    sources = sources_of(replace(model, config=config, private=True))
    assert set(sources.files) == {"model.py", "gain", f"{tmp_path}/beside"}


def test_stale_bytecode_and_stale_machine_code_never_run(tmp_path):
    setup = "import numba\nfrom gains import GAIN\nf = numba.njit(cache=True)(lambda u: GAIN * u)"
    model = python_in(tmp_path, setup, "f(inputs['u'])")
    for gain in (1, 2):
        write(tmp_path, {"gains.py": f"GAIN = {gain}"})
        if gain == 1:
            unchecked = py_compile.PycInvalidationMode.UNCHECKED_HASH
            py_compile.compile(tmp_path / "gains.py", invalidation_mode=unchecked)
        assert run_afresh(model, [3])[1].samples.tolist() == [[3 * gain]]
