from types import SimpleNamespace

import numpy as np
import pytest
from support.studies import Folder

from slfvflow.campaign.commands import LOAD, RUN, STORE
from slfvflow.estimation import rehearsal
from slfvflow.estimation import study as estimating
from slfvflow.estimation.cost_model import Handling, estimate
from slfvflow.models.validation import calibration
from slfvflow.models.validation.cost_sample import CostSample
from slfvflow.results.records import Calibration, SliceTable, Timings
from slfvflow.shards.stopping import omission_probability
from slfvflow.support import compilation
from slfvflow.support.errors import UserError

SLICES = SliceTable(
    scenarios=[10, 20],
    steps=[100, 300],
    runs=[20, 40],
    stores=[5, 10],
    loads=[9, 19],
    restart_steps=[1000, 2000],
)


def estimated(peak_memory=5, **kinds):
    plan = SimpleNamespace(peak_memory=peak_memory, steps=400, restart_steps=3000, stores=15)
    timings = {kind: Timings(step=1, state_bytes=0, **times) for kind, times in kinds.items()}
    return estimate(plan, SLICES, Calibration(timings=timings, runs_per_step=0.1), Handling(), 1)


def test_a_campaign_takes_the_sum_of_its_commands():
    found = estimated(native={"run": 0.5, "store": 2, "load": 3, "output": 0.1})
    assert found.wall_seconds == pytest.approx(300 + 20 + 20 + 57 + 2)
    assert found.cpu_seconds == pytest.approx(400 + 30 + 30 + 84 + 3)
    assert found.restart_cpu_seconds == pytest.approx(3000 + 150 + 90 + 3)


def test_the_fastest_kind_that_can_hold_the_plan_is_taken():
    kinds = {"fork": {"store": 2, "load": 2}, "replay": {"store": 0, "load": 3}}
    assert estimated(**kinds).snapshots == "fork"
    crowded = estimated(peak_memory=600, **kinds)
    assert crowded.snapshots == "replay"
    assert "order: rotated" in crowded.snapshots_reason
    with pytest.raises(UserError, match="at most 512"):
        estimated(peak_memory=600, fork=kinds["fork"])


@pytest.mark.parametrize(
    ("timings", "pinned", "advised"),
    [
        ({"step": 1, "store": 50}, {}, True),
        ({"step": 1, "store": 50}, {"store": 50}, False),
        ({"step": 1, "store": 0.1}, {}, False),
        ({"step": 1, "store": 50, "commands": 9}, {}, False),
        ({"step": 1e-8, "store": 1e-4}, {}, False),
    ],
    ids=["expensive", "pinned", "cheap", "few timings", "a short study"],
)
def test_pinning_is_advised_only_where_it_would_save_time(
    tmp_path, monkeypatch, timings, pinned, advised
):
    measured = Timings(**{"load": 0, "state_bytes": 0, "commands": 500} | timings)
    monkeypatch.setattr("slfvflow.models.validation.stage.calibrate", lambda *_: measured)
    study = Folder(tmp_path, campaigns={"costs": pinned}, simulator={"snapshots": "native"})
    study.run_stages()
    assert ("paste this under `campaigns`" in study.printed.getvalue()) == advised


@pytest.mark.parametrize("trouble", [None, "raise"])
def test_a_rehearsal_corrects_the_calibration_unless_the_model_fails(
    tmp_path, monkeypatch, trouble
):
    measured = Timings(step=1, store=0, load=0, state_bytes=0)
    monkeypatch.setattr("slfvflow.models.validation.stage.calibrate", lambda *_: measured)
    monkeypatch.setattr(estimating, "is_worth_rehearsing", lambda *_: True)
    simulator = {"snapshots": "native", "parameters": {"trouble": trouble}}
    study = Folder(tmp_path, campaigns={"slices": 1}, simulator=simulator)
    study.run_stages()
    assert (study.read("estimate")["timings"]["step"] >= 1) == bool(trouble)


def test_a_kernel_that_is_compiled_during_a_rehearsal_is_not_counted(tmp_path, monkeypatch):
    sizes = []

    def timed(_, folder, size, number):
        if is_first := size > 2 and max(sizes) == 2:
            monkeypatch.setattr(compilation, "_readied", compilation.kernels_readied() + 1)
        sizes.append(size)
        return rehearsal._Timed(None, model_seconds=size * 1e-4, other_seconds=5.0 * is_first)

    monkeypatch.setattr(rehearsal._Rehearsal, "_time", timed)
    plan = SimpleNamespace(distinct_scenarios=10**6, slices=1)
    slices = rehearsal._Rehearsal(None, plan, None, "native")._growing_slices(tmp_path)
    assert len(slices) > 2 and not any(each.other_seconds for each in slices)


def test_noise_in_the_fixed_cost_of_a_slice_does_not_keep_a_rehearsal_small(tmp_path, monkeypatch):
    sizes = []

    def timed(_, folder, size, number):
        sizes.append(size)
        fixed_cost = 0.03 if size == 2 else 0.05
        return rehearsal._Timed(None, 0.002 + size * 1e-6, fixed_cost + size * 4e-6)

    monkeypatch.setattr(rehearsal._Rehearsal, "_time", timed)
    plan = SimpleNamespace(distinct_scenarios=500_000, slices=25)
    least, *others = rehearsal._Rehearsal(None, plan, None, "native")._growing_slices(tmp_path)
    seconds = sum(each.model_seconds + each.other_seconds - least.other_seconds for each in others)
    assert 5e-6 < seconds / sum(sizes) < 25e-6


def test_each_fmu_of_a_system_is_spared_its_python():
    measured = Timings(step=30e-6, store=0, load=0, state_bytes=0)
    steps = [estimating._without_python(measured, 3, fmus).step for fmus in (1, 2)]
    assert steps == pytest.approx([22.5e-6, 15e-6])


class Clockwork:
    """A simulator that only moves a clock."""

    def __init__(self, step):
        self.step, self.seconds, self.start_seconds, self.host = step, 0.0, 0.0, self
        self.model = SimpleNamespace(starts_alike=lambda *_: True)

    def execute(self, commands, scenario=()):
        self.seconds += 0.001
        for opcode, _, steps in commands:
            self.seconds += {RUN: 0.5 + self.step * steps, STORE: 0.2, LOAD: 0.3}.get(opcode, 0.05)

    def restart(self, first):
        self.start_seconds += 2

    def resident_bytes(self):
        return 0


@pytest.mark.parametrize("step", [0.25, 100.0])
def test_calibration_finds_the_costs_within_its_time(monkeypatch, step):
    simulator = Clockwork(step)
    monkeypatch.setattr(
        calibration, "time", SimpleNamespace(perf_counter=lambda: simulator.seconds)
    )
    sample = CostSample([np.repeat([0, 1], 25)] * 9, np.ones(50), 10**6)
    found = calibration.calibrate(simulator, "native", sample, 60)
    assert (found.store, found.load, found.start) == pytest.approx((0.25, 0.3, 2))
    assert found.step == pytest.approx(step, rel=0.01)
    assert simulator.seconds < 65 + 3 * step


def test_omission_probability_follows_the_slice_that_lags():
    assert omission_probability([9, 5], [10, 20], "rotated", errors=0) == 0.75
    assert omission_probability([9, 5], [10, 20], "lexicographic", errors=0) is None
    assert omission_probability([10, 20], [10, 20], "lexicographic", errors=0) == 0
    assert omission_probability([10, 20], [10, 20], "random", errors=1) == 1
