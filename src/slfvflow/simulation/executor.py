"""Play a campaign on a simulator a block at a time, and survive the model's failures."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import OUTPUT, RUN, STORE, Commands
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import ModelError, Played, Start
from slfvflow.models.simulator import Simulator
from slfvflow.properties.monitor import Monitor
from slfvflow.simulation.growth import Growth
from slfvflow.simulation.judge import Judge
from slfvflow.simulation.outcome import Outcome, Outcomes, RecordLayout, outcome_of, unstarted
from slfvflow.simulation.schedule import Schedule, failing_segments_in
from slfvflow.simulation.segments import NONE, ORIGIN, Segments, by_parameter_set, way_to
from slfvflow.support.arrays import Bools, Ints

HALT_SECONDS = 0.5
"""A block is handed back at the first end of a scenario after this long."""
_SCENARIOS_IN_FIRST_BLOCK = 16
_BLOCK_SIZE_FACTOR = 8

Listener = Callable[[Commands, Played, Start], None]
"""Hears of all the commands that were played, and of the start that they followed."""


class Executor:
    def __init__(
        self,
        simulator: Simulator,
        monitor: Monitor,
        listener: Listener | None = None,
        growth: Growth | None = None,
    ) -> None:
        self._simulator, self._host, self._monitor = simulator, simulator.host, monitor
        self._listener, self._growth = listener, growth

    def play(self, campaign: Segments, wanted: Bools) -> Iterator[Outcomes]:
        """The outcomes of the scenarios that are `wanted`, by rank, as soon as each block has them.

        A state is of no use to a model that was started with other parameters. So each parameter
        set gets a fresh start, and is played whole before the next, in the campaign's order.
        """
        for first_code, part in by_parameter_set(campaign, self._host.model.parameter_set_of):
            ranks = part.ranks[part.ranks != NONE]
            wanted_ranks = ranks[wanted[ranks]]
            if not len(wanted_ranks):
                continue
            try:
                self._start(first_code, part, wanted)
            except ModelError as error:
                yield self._unstarted(wanted_ranks, str(error))
            else:
                yield from self._play_blocks()

    def _start(self, first_code: int, part: Segments, wanted: Bools) -> None:
        """Get the model, the judge and the schedule ready for one parameter set."""
        self._simulator.restart(first_code)
        self._at_start = Start(self._host.started.initial, self._host.started.warnings)
        self._part, self._judge = part, Judge(self._monitor, first_code, self._at_start)
        values_a_step = self._monitor.width * self._monitor.grid.samples_a_step
        self._schedule = Schedule(part, wanted, values_a_step)
        self._failing_segments: dict[int, Outcome] = {}
        """Where the model is known to fail, with the outcome of every scenario that gets there."""

    def _play_blocks(self) -> Iterator[Outcomes]:
        scenarios = _SCENARIOS_IN_FIRST_BLOCK
        while len(block := self._schedule.next_block(scenarios, self._simulator.stop)):
            while len(block):
                played = self._simulator.play(block, HALT_SECONDS, partial(self._codes, block))
                if played.error:
                    yield from self._after_failure(block, played, played.error)
                    scenarios = _SCENARIOS_IN_FIRST_BLOCK
                    break
                outcomes = self._judged(block[: played.commands], played)
                yield outcomes
                block = block[played.commands :]
                scenarios = _size_of_next_block(len(outcomes), played.seconds)
                if self._growth:
                    if self._growth.calls_for_restart(len(outcomes), self._schedule.states):
                        self._schedule.take_back(int(np.count_nonzero(block[:, 0] == OUTPUT)))
                        self._drop_states()
                        block = block[:0]
                    scenarios = self._growth.at_most(scenarios)

    def _judged(self, commands: Commands, played: Played) -> Outcomes:
        if self._listener:
            self._listener(commands, played, self._at_start)
        outcomes = self._judge.outcomes(commands, played)
        if self._failing_segments:
            fails_in = failing_segments_in(commands)
            for segment in np.unique(fails_in[fails_in != ORIGIN]):
                outcomes = outcomes.replaced(fails_in == segment, self._failing_segments[segment])
        return outcomes

    def _codes(self, block: Commands, ended: int) -> list[int]:
        """The input codes of the block's scenario that is under way when that many have ended."""
        ranks = block[block[:, 0] == OUTPUT, 1]
        codes, _, _ = way_to(self._part, ranks[min(ended, len(ranks) - 1)])
        return list(codes.tolist())

    def _unstarted(self, ranks: Ints, cause: str) -> Outcomes:
        one = Outcomes.of(RecordLayout.of(self._monitor), {0: unstarted(self._monitor, cause)})
        outcomes = one.take(np.zeros(len(ranks), np.int64))
        outcomes.records["rank"] = ranks
        return outcomes

    def _after_failure(
        self, block: Commands, played: Played, error: ModelError
    ) -> Iterator[Outcomes]:
        """The outcomes before the failure, and then that of the scenario in which it came."""
        failed = _FailedScenario.in_block(block, played.commands)
        # A program is stopped, as the fresh run beside it may find no licence, or share its files.
        is_a_program = not self._host.model.config.can_fork
        states_survive = failed.in_a_run and not error.fatal and not is_a_program
        commands_to_judge = played.commands if states_survive else failed.first_command
        if outcomes := self._judged(block[:commands_to_judge], played):
            yield outcomes

        self._schedule.take_back(failed.scenarios_after_it)
        self._schedule.keep_origin()
        if states_survive:
            unplayed = block[played.commands : failed.last_command]
            self._schedule.lose(unplayed[unplayed[:, 0] == STORE, 1])
        else:
            self._drop_states()

        planned_samples = failed.steps_in_block * self._monitor.grid.samples_a_step
        outcome = self._confirmed(failed.rank, planned_samples - len(played.samples), str(error))
        if not (outcome.cause or failed.used_no_state or came_from_outside(str(error))):
            outcome = outcome._replace(load_fault=str(error))
        yield Outcomes.of(self._judge.layout, {failed.rank: outcome})

    def _confirmed(self, rank: int, missing_samples: int, cause: str) -> Outcome:
        """A failure may be the snapshots' fault, or bad luck, so a fresh run decides."""
        samples_a_step = self._monitor.grid.samples_a_step
        codes, segments, steps_by_end = way_to(self._part, rank)
        samples_reached = len(codes) * samples_a_step - missing_samples
        run = self._host.run_afresh(codes, one_by_one_from=samples_reached)
        # When a job is killed, its model may die first. That must not become an outcome.
        if run.cause and came_from_outside(run.cause) and not came_from_outside(cause):
            run = self._host.run_afresh(codes, one_by_one_from=samples_reached)
        outcome = outcome_of(self._monitor, run)

        # If it failed in the same segment both times, all scenarios that get there share that.
        in_campaign, in_fresh_run = np.searchsorted(
            steps_by_end * samples_a_step, [samples_reached, len(run.samples)], side="right"
        )
        is_in_same_segment = in_campaign == in_fresh_run and in_campaign < len(segments)
        if run.cause and is_in_same_segment:
            self._failing_segments[segments[in_campaign]] = outcome
            self._schedule.mark_failing(segments[in_campaign])
        return outcome

    def _drop_states(self) -> None:
        self._simulator.stop()
        self._schedule.start_afresh()


def _size_of_next_block(scenarios: int, seconds: float) -> int:
    """After that many scenarios took that long. Blocks grow for as long as they end in time."""
    is_far_from_a_halt = _BLOCK_SIZE_FACTOR * seconds < HALT_SECONDS
    return scenarios * (_BLOCK_SIZE_FACTOR if is_far_from_a_halt else 2)


class _FailedScenario(NamedTuple):
    """Where it lies in its block."""

    rank: int
    first_command: int
    last_command: int
    scenarios_after_it: int
    steps_in_block: int
    """From the block's start to the scenario's end."""
    in_a_run: bool
    """Whether the command that failed is a RUN."""
    used_no_state: bool

    @classmethod
    def in_block(cls, block: Commands, failed_command: int) -> "_FailedScenario":
        opcodes, operands, steps = block.T
        ends = np.flatnonzero(opcodes == OUTPUT)
        scenarios_before = int(np.searchsorted(ends, failed_command))
        first = ends[scenarios_before - 1] + 1 if scenarios_before else 0
        last, in_a_run = ends[scenarios_before], opcodes[failed_command] == RUN
        return cls(
            rank=operands[last],
            first_command=first,
            last_command=last,
            scenarios_after_it=len(ends) - scenarios_before - 1,
            steps_in_block=steps[:last][opcodes[:last] == RUN].sum(),
            in_a_run=in_a_run,
            used_no_state=in_a_run and opcodes[first] == RUN,
        )
