"""The jobs, cores and shards that a simulation gets, and the scenarios on which it is timed."""

from types import SimpleNamespace

import numpy as np
import pytest

from slfvflow.campaign.commands import LOAD, RUN, STORE
from slfvflow.config.stage_settings import AllocationSettings
from slfvflow.estimation.allocation import Allocator
from slfvflow.models.validation import calibration
from slfvflow.models.validation.cost_sample import CostSample
from slfvflow.planning.cuts import _auto_cuts
from slfvflow.results.records import Estimate, Timings
from slfvflow.scenarios.constraints.compiler import compile_file
from slfvflow.scenarios.generator import Generator
from slfvflow.support.sequences import spread_evenly
from slfvflow.workflow.parallelism import capacity_of, limits_on_parallelism

CLUSTER = capacity_of(1024, None, max_threads=16)


def allocated(seconds, capacity=CLUSTER, slices="auto", costs=(), record_bytes=30, **facts):
    """For a million scenarios of 13 steps."""
    count, steps = 125 if slices == "auto" else slices, 1_500_000
    timings = Timings(step=seconds / steps, store=0, load=0, state_bytes=0, scenario_costs=costs)
    allocator = Allocator(
        AllocationSettings(capacity=capacity, slices=slices, most_jobs=1024),
        SimpleNamespace(slices=count, distinct_scenarios=10**6, steps=steps, restart_steps=13e6),
        SimpleNamespace(steps=[steps / count] * count, scenarios=[10**6 / count] * count),
        Estimate.model_construct(
            cpu_seconds=seconds, wall_seconds=seconds / count, timings=timings, snapshots="native"
        ),
        seconds_per_shard=0.01,
        record_bytes=record_bytes,
        **{"seconds_left": seconds, "must_run_alone": False} | facts,
    )
    return allocator.allocated_estimate(allocator.wanted_shards())


@pytest.mark.parametrize(("seconds", "jobs"), [(20, 1), (1000, 33), (10**6, 1024)])
def test_a_study_gets_the_jobs_that_pay_for_themselves(seconds, jobs):
    allocation = allocated(seconds).allocation
    assert (allocation.jobs, allocation.cores_per_job) == (jobs, 1)
    assert bool(allocation.limit) == (jobs < 1024)
    assert 1 <= allocation.wall_seconds / (seconds / jobs) < 1.2


def test_work_that_is_done_or_cannot_be_shared_pays_for_no_jobs():
    assert allocated(10**6, seconds_left=10).allocation.jobs == 1
    assert allocated(10**6, must_run_alone=True).allocation.jobs == 1


def test_an_uneven_model_gets_more_shards_and_one_core_needs_none():
    even, uneven = (allocated(10**6, costs=costs) for costs in ([1] * 8, [0.4] * 7 + [4, 4]))
    assert (even.allocation.shards // 1024, uneven.allocation.shards // 1024) == (11, 37)
    assert allocated(10**6, capacity_of(None, 1)).allocation.shards == 125


def test_wide_outcomes_get_smaller_shards():
    assert allocated(100, capacity_of(None, 1), record_bytes=60_000).allocation.shards == 1000


def test_set_threads_gives_each_job_that_many_cores():
    threads = {"slfv_simulate": SimpleNamespace(is_evaluable=lambda: False, value=64)}
    allocation = allocated(10**8, capacity_of(1024, None, 64, threads)).allocation
    assert (allocation.jobs, allocation.cores) == (1024, 65_536)


def test_a_number_of_slices_is_not_split_and_its_slow_slice_counts():
    costs = [10 / 2.125 if 5 <= 8 * spread_evenly(n) < 6 else 1 / 2.125 for n in range(55)]
    estimate = allocated(1700, capacity_of(None, 2), slices=8, costs=costs)
    assert (estimate.allocation.shards, estimate.allocation.cores) == (8, 2)
    assert estimate.wall_seconds == pytest.approx(1000)


def test_what_holds_jobs_back_is_named():
    study = SimpleNamespace(campaigns=SimpleNamespace(slices=8), jobs=1024)
    budgets = {name: SimpleNamespace(value=5) for name in ("_nodes", "runtime", "licences")}
    snakemake = SimpleNamespace(
        global_resources=budgets,
        resource_scopes=SimpleNamespace(is_local=lambda name: name == "runtime"),
        scheduling_settings=SimpleNamespace(
            max_jobs_per_timespan=SimpleNamespace(max_jobs=10, timespan=60)
        ),
    )
    slices, budget, rate = limits_on_parallelism(study, CLUSTER, snakemake)
    assert "slices is 8" in slices and "licences=5" in budget and "10 jobs" in rate


def every_sequence(tmp_path, levels, horizon):
    (tmp_path / "scenarios.yaml").write_text(f"inputs: {{u: {[*range(levels)]}}}")
    return Generator(*compile_file(tmp_path / "scenarios.yaml"), horizon)


@pytest.mark.parametrize("horizon", [1, 5, 15, 22])
def test_auto_slices_stay_small_whatever_the_size_of_the_set(tmp_path, horizon):
    sizes = np.diff(_auto_cuts(every_sequence(tmp_path, 3, horizon), "cost", bytes_each=200))
    assert sizes.sum() == 3**horizon and sizes.min() > 0 and sizes.max() * 200 <= 120e6


class Priced:
    """A simulator that only moves a clock, by what `cost` says of the inputs so far."""

    def __init__(self, cost):
        self.cost, self.seconds, self.start_seconds, self.host = cost, 0.0, 0.0, self
        self.model, self.inputs, self.states = SimpleNamespace(starts_alike=lambda *_: True), (), {}

    def execute(self, commands, scenario=()):
        for opcode, operand, steps in commands:
            if opcode == STORE:
                self.states[operand] = self.inputs
            elif opcode == LOAD:
                self.inputs = self.states[operand]
            for _ in range(steps if opcode == RUN else 0):
                self.inputs += (operand,)
                self.seconds += self.cost(self.inputs)

    def restart(self, first):
        self.inputs = ()

    def resident_bytes(self):
        return 0


@pytest.mark.parametrize(
    ("cost", "mean"),
    [
        (lambda inputs: 10 if inputs[:3] == (1, 0, 1) else 1, 2.125),
        (
            lambda inputs: len(inputs) ** 2,
            np.average(np.arange(1, 17) ** 2, None, 2 ** np.arange(16)),
        ),
    ],
    ids=["an expensive eighth", "a cost that grows with time"],
)
def test_a_step_costs_what_it_does_on_average_over_the_whole_tree(
    tmp_path, monkeypatch, cost, mean
):
    simulator = Priced(cost)
    clock = SimpleNamespace(perf_counter=lambda: simulator.seconds)
    monkeypatch.setattr(calibration, "time", clock)
    sample = CostSample.of(every_sequence(tmp_path, 2, 16))
    found = calibration.calibrate(simulator, "native", sample, seconds=1e9)
    assert found.step + found.run * 0.75 == pytest.approx(mean, rel=0.15)
