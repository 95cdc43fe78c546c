import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support.drivers import (
    QUANTUM,
    assert_follows_commands,
    model_of,
    python_model,
    run_afresh,
    simulating,
)
from support.processes import alive, family
from support.studies import wait_for

from slfvflow.campaign.commands import FREE, LOAD, OUTPUT, RUN, STORE
from slfvflow.models.model import as_block
from slfvflow.support.errors import UserError

KINDS = ["native", "fork", "replay"]


def lag_row(history):
    x = 0.0
    for step, u in enumerate(history):
        x = 0.5 * x + u + step * QUANTUM
    return [x, len(history) * QUANTUM, float(x > 4)]


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_snapshot_follows_random_commands(kind):
    with simulating(python_model("Lag"), kind) as simulator:
        assert_follows_commands(simulator, lag_row, count=60)
        assert simulator.host.outputs == ("x", "end", "high")


def test_a_long_run_arrives_whole():
    with simulating(python_model("Lag")) as simulator:
        rows = simulator.execute([(RUN, 1, 50_000)])
    assert rows.shape == (50_000, 3)
    assert rows[-1].tolist() == lag_row([1] * 50_000)


def test_restart_resets_module_globals_and_states():
    with simulating(python_model("Global")) as simulator:
        assert simulator.execute([(RUN, 1, 2), (STORE, 0, 0)]).tolist() == [[2], [4]]
        simulator.stop()
        assert simulator.execute([(RUN, 1, 1)]).tolist() == [[2]]


@pytest.mark.parametrize(
    ("kind", "fault", "cause", "fatal"),
    [
        ("native", "raise", r"^ZeroDivisionError: .* \(python_models.py, line \d+\)$", False),
        ("native", "address", r"^KeyError: <object object> \(", False),
        ("native", "exit", "^SystemExit: 4", False),
        ("native", "quit", "^the model exited with status 5$", True),
        ("native", "segfault", "^the model crashed with SIGSEGV", True),
        ("native", "abandon", "^the model crashed with SIGABRT", True),
        ("native", "hang", "^timeout: no answer within 0.5 s$", True),
        ("fork", "raise", "^ZeroDivisionError", False),
        ("fork", "segfault", "^the model crashed with SIGSEGV", False),
        ("fork", "hang", "^timeout", False),
        ("replay", "abort", "^the model crashed with SIGABRT", False),
    ],
)
def test_a_failure_names_its_command_and_leaves_the_simulator_usable(kind, fault, cause, fatal):
    model = python_model("Lag", parameters={"fault": fault}, timeout=0.5 if fault == "hang" else 30)
    request = [(LOAD, 1, 0), (FREE, 1, 0), (STORE, 2, 0), (RUN, 0, 1), (RUN, 3, 2)]
    with simulating(model, kind) as simulator:
        simulator.execute([(STORE, 0, 0), (RUN, 1, 2), (STORE, 1, 0)])
        played = simulator.play(as_block([*request, (STORE, 3, 0), (FREE, 0, 0)]))
        assert re.search(cause, str(played.error))
        assert (played.commands, len(played.samples), played.error.fatal) == (4, 1, fatal)
        if not fatal:
            assert simulator.execute([(LOAD, 2, 0), (RUN, 2, 1)]).tolist() == [lag_row([1, 1, 2])]
        simulator.stop()
        assert simulator.execute([(RUN, 2, 1)]).tolist() == [lag_row([2])]


@pytest.mark.parametrize("fault", ["raise", "segfault", "hang"])
def test_the_samples_before_a_failure_are_not_lost(fault):
    model = python_model("Lag", parameters={"fault": fault}, timeout=0.5 if fault == "hang" else 30)
    trace = run_afresh(model, [1, 2, 3])[1]
    assert trace.cause and trace.samples.tolist() == [lag_row([1]), lag_row([1, 2])]


@pytest.mark.parametrize("kind", KINDS)
def test_the_timeout_is_for_each_scenario_and_a_long_block_is_handed_back_early(kind):
    """The block takes over 2.25 s. The clock counts at most 1 s of a pause of the machine."""
    block = as_block([(STORE, 0, 0), *[(LOAD, 0, 0), (RUN, 1, 5), (OUTPUT, 0, 0)] * 45])
    with simulating(python_model("Slow", timeout=2), kind) as simulator:
        whole = simulator.play(block)
        assert (whole.commands, whole.error) == (len(block), None)
        part = simulator.play(block[1:], halt_after=0)
    assert part.commands % 3 == 0 and 0 < part.commands < len(block[1:])
    assert len(part.samples) == part.commands // 3 * 5


def test_fork_refuses_more_states_than_its_limit(monkeypatch):
    monkeypatch.setattr("slfvflow.models.simulator.MOST_FORKS", 4)
    with simulating(python_model("Lag"), "fork") as simulator:
        for state in range(4):
            simulator.execute([(RUN, 1, 1), (STORE, state, 0)])
        assert simulator.execute([(LOAD, 2, 0), (RUN, 0, 1)]).tolist() == [lag_row([1, 1, 1, 0])]
        with pytest.raises(UserError, match=r"lower campaigns\.memory"):
            simulator.execute([(STORE, 4, 0)])


def test_resident_bytes_show_the_size_of_states():
    with simulating(python_model("Ballast")) as simulator:
        before = simulator.host.resident_bytes()
        simulator.execute([(STORE, state, 0) for state in range(20)])
        assert 3e6 < (simulator.host.resident_bytes() - before) / 20 < 5e6


def test_what_a_model_prints_is_passed_on_up_to_a_limit(capfd):
    with simulating(python_model("Talker")) as simulator:
        assert simulator.execute([(RUN, 1, 3000)])[-1].tolist() == lag_row([1] * 3000)
    printed = capfd.readouterr()
    assert printed.out == ""
    assert 900_000 < printed.err.count(".") <= 1_000_000
    assert printed.err.endswith("is left out)\n")


def test_closing_ends_every_process():
    before = set(psutil.Process().children(recursive=True))
    with simulating(python_model("Spawner"), "fork") as simulator:
        simulator.execute([(STORE, 0, 0), (RUN, 1, 1), (STORE, 1, 0), (LOAD, 0, 0)])
        processes = set(psutil.Process().children(recursive=True)) - before
        assert "sleep" in [process.name() for process in processes]
    assert not any(map(alive, processes))


CALLER = """
from support.drivers import python_model, simulating
with simulating(python_model("Spawner", parameters={"fault": "hang"}), "fork") as simulator:
    simulator.execute([(1, 0, 0), (0, 1, 1), (1, 1, 0), (0, 3, 1)])
"""


def test_nothing_outlives_a_caller_that_is_killed_while_the_model_hangs(tmp_path):
    environment = os.environ | {
        "TMPDIR": str(tmp_path),
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    command = [sys.executable, "-c", CALLER]
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as caller:
        assert b"hanging" in caller.stderr.readline()
        _, *processes = family(caller)
        assert len(processes) == 6
        assert list(tmp_path.iterdir())
        caller.send_signal(signal.SIGKILL)
    wait_for(lambda: not any(map(alive, processes)), seconds=20)
    assert list(tmp_path.iterdir()) == []


def test_a_model_that_starts_a_thread_on_import_keeps_it_after_a_restart(tmp_path):
    (tmp_path / "pooled.py").write_text(
        "from concurrent.futures import ThreadPoolExecutor\n"
        "POOL = ThreadPoolExecutor(1)\n"
        "POOL.submit(int).result()\n"
        "class Pooled:\n"
        "    def step(self, inputs, time, dt):\n"
        "        return {'y': POOL.submit(float, inputs['u']).result()}\n"
    )
    with simulating(model_of(python=tmp_path / "pooled.py:Pooled", timeout=20)) as pooled:
        pooled.stop()
        assert pooled.execute([(RUN, 2, 1)]).tolist() == [[2]]


def test_numba_compiles_outside_the_timeout_and_not_again_after_a_restart(tmp_path):
    (tmp_path / "fast.py").write_text(
        "import numba\n"
        "@numba.njit\n"
        "def double(u):\n"
        "    return 2 * u\n"
        "class Fast:\n"
        "    def step(self, inputs, time, dt):\n"
        "        return {'ready': len(double.signatures), 'y': double(inputs['u'])}\n"
    )
    with simulating(model_of(python=tmp_path / "fast.py:Fast", timeout=0.3)) as fast:
        assert fast.execute([(RUN, 2, 1)]).tolist() == [[0, 4]]
        fast.stop()
        assert fast.execute([(RUN, 2, 1)]).tolist() == [[1, 4]]
