"""The docs, the examples and the pinned versions stay in step with the code."""

import re

import pytest
import yaml
from support.studies import ROOT

from slfvflow.config.document import Document
from slfvflow.config.loading import load_study
from slfvflow.config.reference import documents
from slfvflow.config.study import Study
from slfvflow.expressions.syntax import parse
from slfvflow.scenarios.constraints.compiler import compile_file

PAGES = [
    *ROOT.glob("docs/*.md"),
    *ROOT.glob("examples/*/README.md"),
    *(ROOT / folder / "README.md" for folder in (".", "config", "results")),
]
BLOCKS = [
    pytest.param(block, id=f"{page.name}-{number}")
    for page in sorted(PAGES)
    for number, block in enumerate(re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL))
]
CONFIGS = sorted(set(ROOT.glob("examples/*/*.yaml")) - set(ROOT.glob("examples/*/scenarios*")))


@pytest.mark.parametrize("block", BLOCKS)
def test_every_config_shown_loads(tmp_path, block):
    (path := tmp_path / "shown.yaml").write_text(block)
    document = Document.read(path)
    if "inputs" in document.data:
        assert len(compile_file(path, quantum=1)[1].inputs) > 0
        return
    document.data = {"name": "shown", "scenarios": {"table": "t.csv"}} | document.data
    study = document.validate(Study)
    assert all(parse(formula) for formula in study.properties.values())


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_example_loads(path):
    assert load_study(path).name.startswith(path.parent.name)


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_the_default_study_is_the_fuel_control_example():
    example = load_study(ROOT / "examples/fuel-control/config.yaml")
    default, elsewhere = load_study(ROOT / "config/config.yaml"), {"simulator": {"home"}}
    assert default.model_dump(exclude=elsewhere) == example.model_dump(exclude=elsewhere)


def test_the_schema_and_the_list_of_keys_are_up_to_date():
    for path, text in documents().items():
        assert (ROOT / path).read_text() == text, "run `make reference`"


def test_the_conda_environment_matches_the_pins():
    pins = (ROOT / "envs/requirements.txt").read_text().splitlines()[1:]
    environment = yaml.safe_load((ROOT / "envs/environment.yaml").read_text())
    assert environment["dependencies"][-1]["pip"] == pins
