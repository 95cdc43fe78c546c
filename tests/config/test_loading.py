import pytest

from slfvflow.config.loading import load_study
from slfvflow.support.errors import UserError

CONFIG = """\
name: 007
scenarios:
  generator: s.yaml
  horizon: 4
  quantum: 1e-3  # façade
campaigns: {slices: 2}
simulator:
  python: m.py:M
  parameters: {mode: off, answer: no, gain: 1.0, flag: true}
properties:
  on: always(x < 1)
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "s.yaml").touch()
    (tmp_path / "m.py").touch()

    def loaded(text, encoding="utf-8"):
        (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
        return load_study(tmp_path / "c.yaml")

    return loaded


def test_scalars_mean_what_they_say_and_paths_start_at_the_config(load, tmp_path):
    study = load(CONFIG)
    assert (study.name, study.scenarios.quantum, list(study.properties)) == ("007", 0.001, ["on"])
    assert study.simulator.parameters == {"mode": "off", "answer": "no", "gain": 1.0, "flag": True}
    assert study.scenarios.generator == tmp_path / "s.yaml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_config_saved_on_windows_is_the_same(load, encoding):
    assert load(CONFIG.replace("\n", "\r\n"), encoding) == load(CONFIG)


BOMB = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("horizon", "horizn", "line 4: scenarios.horizn: unknown key; did you mean 'horizon'?"),
        (
            "slices: 2",
            "order: randon",
            "line 6: campaigns.order: 'randon' is not allowed; did you mean 'random'?",
        ),
        (
            "slices: 2",
            "costs: {stor: 1}",
            "campaigns.costs.stor: unknown key; did you mean 'store'?",
        ),
        ("slices: 2", "memory: 0", "campaigns.memory: should be a number of states from 1"),
        (
            "slices: 2",
            "slices: true",
            "campaigns.slices: should be a number from 1 to 1,000,000, or 'auto', not true",
        ),
        ("slices: 2", "slices: 2, slices: 3", "line 6: campaigns.slices: this key appears twice"),
        ("horizon: 4", "sample: {epsilon: 0.1}", "epsilon and delta go together"),
        ("horizon: 4", "table: t.csv", "found generator and table"),
        ("horizon: 4", "horizon: 1000000", "line 4: scenarios.horizon: should be less than"),
        ("s.yaml", "t.yaml", "line 3: scenarios.generator: "),
        ("m.py", "n.py", "n.py: no such file"),
        ("007", "../up", "line 1: name: '../up' cannot name a folder"),
        ("x < 1)", "x < 1", "line 11: properties.on: "),
        ("always(x < 1)", "! bad", "line 11: properties.on: put quotes around"),
        ("  on:", "  status:", "properties.status: this name is reserved"),
        ("  horizon", "\thorizon", "indent with spaces"),
        (
            "{slices: 2}",
            "{order: given}\nstop: {omission: 0.1}",
            "line 7: stop.omission: given order",
        ),
        ("007", "[" * 5000, "nests deeper than 40"),
        ("name", "a0: &a0 x\n" + BOMB + "name", "expands to more than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_file_and_line(load, old, new, message):
    with pytest.raises(UserError, match=r"c\.yaml") as refusal:
        load(CONFIG.replace(old, new))
    assert message in str(refusal.value)
