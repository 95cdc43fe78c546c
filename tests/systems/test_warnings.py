"""What would otherwise let a system pass for the wrong reason."""

import numpy as np
import pytest
from support.drivers import run_afresh
from support.shelves import U, variable
from support.systems import fmu, python, scripted, shelved, started, system

from slfvflow.campaign.commands import OUTPUT, RUN
from slfvflow.config.system_structure import Component
from slfvflow.models.drivers.system.shared_modules import warnings_of_shared_modules
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import simulator_on


@pytest.mark.parametrize(
    ("helper", "model", "is_changed"),
    [
        ("GAIN = 1", "import helper\ndef f(g): helper.GAIN = g", True),
        ("STATE = {}", "from helper import STATE as s\ndef f(g): s['x'] += g", True),
        ("x = 0\ndef f():\n    global x\n    x += 1", "from helper import f", True),
        ("LOG = []\ndef f(): LOG.append(1)", "import helper", True),
        ("TABLE = {}\nTABLE['a'] = 1\ndef f(s): s.x = TABLE['a']", "import helper", False),
        ("GAIN = 1", "import helper\ndef f(self): self.gain = helper.GAIN", False),
    ],
)
def test_a_module_that_two_components_share_and_change(tmp_path, helper, model, is_changed):
    (tmp_path / "helper.py").write_text(helper)
    (tmp_path / "model.py").write_text(model)
    a, b = (Component(name, tmp_path / "model.py", "config", class_name="M") for name in "ab")
    assert len(list(warnings_of_shared_modules([a, b]))) == is_changed
    assert list(warnings_of_shared_modules([a])) == []


def test_a_step_that_outlasts_the_scenario():
    model = system(["a.y -> b.u"], a=python("Constant"), b=python("Probe", 100_000))
    (warning,) = run_afresh(model, [0])[1].warnings
    assert warning.startswith("b: its step of 100000 s outlasts a scenario")


def test_the_wait_for_a_slow_components_next_step_is_noted():
    notes = started(system(["a.y -> b.u"], a=python("Constant"), b=python("Probe", 0.5))).notes
    assert any(note.startswith("b: it reads its connections only every 0.5 s") for note in notes)


@pytest.mark.parametrize("fast_path", [False, True])
def test_nan_on_a_connection(tmp_path, fast_path):
    sensor = fmu(scripted(tmp_path, 's.y = s.u > 0 ? __builtin_nan("") : 0'))
    model = system(["a.y -> b.u"], {"mapping": {"u": "a.u"}}, a=sensor, b=sensor)
    block = np.array([(RUN, 0, 1), (RUN, 1, 2), (OUTPUT, 0, 0)], np.int32)
    with Host(model) as host, simulator_on(host, "native", fast_path) as simulator:
        played = simulator.play(block)
        assert host.started.has_own_loop
    assert (played.error, played.commands) == (None, 3)
    assert played.warnings == [(1, "a.y is NaN, and is passed on to another component")]


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    """`y` is 0.1 m for each unit of `u`, and `gap` should lie between 100 and 300 mm."""
    variables = [
        U,
        variable("y", 1, "output", unit="m"),
        variable("gap", 2, "input", unit="mm", min="100", max="300", start="100"),
        variable("gear", 3, "input", "Int32", max="5"),
        variable("single", 4, "input", "Float32", max="0.1"),
        variable("tenth", 5, "output", "Float32"),
    ]
    script = "real[1][0] = 0.1 * real[0][0]; real[5][0] = 0.1"
    return fmu(shelved(tmp_path_factory.mktemp("limited"), variables, get=script), u=1)


@pytest.mark.parametrize("fast_path", [False, True])
def test_a_connection_that_takes_an_input_past_its_range(limited, fast_path):
    """A rounding error, as in 1000 * (0.1 * 3), is not past it."""
    model = system(["a.y -> b.gap"], {"mapping": {"u": "a.u"}}, a=limited, b=limited)
    block = np.array([*((RUN, u, 1) for u in (1, 3, 0, 4)), (OUTPUT, 0, 0)], np.int32)
    with Host(model) as host, simulator_on(host, "native", fast_path) as simulator:
        played = simulator.play(block)
        assert host.started.has_own_loop
    assert sorted(played.warnings) == [
        (2, "a.y takes b.gap below the FMU's min of 100"),
        (3, "a.y takes b.gap above the FMU's max of 300"),
        (3, "a.y takes b.gap below the FMU's min of 100"),
    ]


def test_a_range_counts_for_whole_numbers_from_python_and_allows_for_a_float32(limited):
    wires = ["a.y -> b.gear", "c.tenth -> b.single"]
    model = system(wires, a=python("Constant", value=6), b=limited, c=limited)
    assert run_afresh(model, [0])[1].warnings == ["a.y takes b.gear above the FMU's max of 5"]
