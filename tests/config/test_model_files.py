import pytest

from slfvflow.config.document import Document
from slfvflow.config.model_files import model_files
from slfvflow.config.simulator_keys import SimulatorConfig
from slfvflow.support.errors import UserError


@pytest.fixture
def study(tmp_path):
    return tmp_path / "study [1]"


def configure(study, text, files=None):
    for name, content in {"config.yaml": text, **(files or {})}.items():
        (study / name).parent.mkdir(parents=True, exist_ok=True)
        (study / name).write_text(content)
    return Document.read(study / "config.yaml").validate(SimulatorConfig)


def names(study, text, files):
    return [str(path.relative_to(study)) for path in model_files(configure(study, text, files))]


def test_a_python_model_brings_the_modules_that_it_imports(study):
    used = {
        "late.py": "import model\nthis is not Python",
        "model.py": "import os, parts.pump\ndef f():\n    from late import g\n",
        "parts/__init__.py": "",
        "parts/pump.py": "from . import valve\nfrom .pipes.long import *\n",
        "parts/valve.py": "import tables",
        "parts/pipes/long.py": "from ..seal import x",
        "parts/seal.py": "",
        "tables.py": "",
    }
    files = used | {"plot.py": "", "parts/spare.py": ""}
    assert set(names(study, "python: model.py:Tank", files)) == set(used)


def test_folders_and_globs_bring_their_files(study):
    used = ["data/a.csv", "data/deep/b.csv", "fmu/modelDescription.xml", "fmu/sources/a.c"]
    files = dict.fromkeys([*used, "data/notes.txt", "fmu/sources/.a.c.swp"], "")
    assert names(study, "{fmu: fmu, files: [data/**/*.csv]}", files) == used


def test_a_command_brings_the_files_that_it_names(study):
    files = {"a.ini": "", "b.py": "import c", "c.py": "", "d.py": "", "run": "", "other": ""}
    text = f"command: [./run, --config=a.ini, 'python b.py', -m, d, /bin/sh, 3, {'x' * 5000}]"
    assert names(study, text, files) == ["a.ini", "b.py", "c.py", "d.py", "run"]


@pytest.mark.parametrize(
    "text",
    ["python: gone.py:A", "fmu: gone.fmu", "command: [./gone]", "{command: [sh], files: [gone*]}"],
)
def test_a_missing_file_is_named(study, text):
    with pytest.raises(UserError, match=r"gone.*: no such file \(simulator\."):
        model_files(configure(study, text))


def test_a_config_keeps_its_folder_through_json(study):
    config = configure(study, "{command: [./run], outputs: {y: a.b}, inputs: {u: null}}")
    assert SimulatorConfig.model_validate_json(config.model_dump_json()) == config
    assert config.folder == study


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("python: model.py", "write the model as file.py:Class"),
        ("command: []", "at least 1 item"),
        ("{command: [sh], snapshots: fork}", "fork cannot copy a separate program"),
        ("{python: a.py:A, communication_step: 1}", "applies only to an fmu"),
        ("{fmu: a.fmu, outputs: [x, y, x]}", "lists 'x' twice"),
        ("{fmu: a.fmu, outputs: x}", "should be a list of variables"),
    ],
)
def test_a_config_that_cannot_work_is_refused(study, text, message):
    with pytest.raises(UserError, match=message):
        configure(study, text)


def test_a_package_that_a_command_runs_brings_its_modules(study):
    used = ["sim/__init__.py", "sim/__main__.py", "sim/parts.py"]
    files = dict.fromkeys([*used, "sim/spare.py"], "") | {"sim/__main__.py": "import sim.parts"}
    assert names(study, "command: [python, -m, sim]", files) == used


def test_links_are_followed_once_and_results_are_never_the_models(study):
    files = dict.fromkeys(
        ["maps/a.csv", "data/b.csv", "results/toy/replays/0.csv", "results/c.csv"], ""
    )
    configure(study, "command: [sh]", files)
    (study / "data/maps").symlink_to("../maps")
    (study / "maps/back").symlink_to("../data")
    assert names(study, "{command: [sh], files: [data]}", {}) == ["data/b.csv", "data/maps/a.csv"]
    assert names(study, "{command: [sh], files: ['res*/**/*.csv']}", {}) == ["results/c.csv"]
