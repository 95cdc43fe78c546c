"""Play a campaign on a simulator a block at a time, and survive the model's failures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from slfvflow.campaign.commands import OUTPUT, RUN, STORE, Commands
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import ModelError, Played, Start
from slfvflow.models.simulator import Simulator
from slfvflow.properties.monitor import Monitor
from slfvflow.simulation.growth import Growth
from slfvflow.simulation.judge import Judge
from slfvflow.simulation.outcome import Layout, Outcome, Outcomes, outcome_of, unstarted
from slfvflow.simulation.schedule import Schedule
from slfvflow.simulation.stretches import NONE, Stretches, by_setting, way_to
from slfvflow.support.arrays import Bools

HALT_SECONDS = 0.5
"""A block is handed back at the first end of a scenario after this long."""
_FIRST_BLOCK = 16

Listener = Callable[[Commands, Played, Start], None]
"""Hears of all the commands that were played, and of the start that they followed."""


@dataclass(frozen=True)
class Executor:
    simulator: Simulator
    monitor: Monitor
    tree: Stretches
    wanted: Bools
    """By rank, which scenarios to simulate."""
    listener: Listener | None = None
    growth: Growth | None = None

    def play(self) -> Iterator[Outcomes]:
        """The outcomes as soon as each lot is known: by setting, and then in the campaign's order.

        A state is of no use to a model that was started with other parameters, so each setting
        gets a fresh start, and keeps to its own states.
        """
        for first, part in by_setting(self.tree, self.simulator.host.model.setting_of):
            ranks = part.ranks[part.ranks != NONE]
            if not len(ranks := ranks[self.wanted[ranks]]):
                continue
            try:
                self.simulator.restart(first)
            except ModelError as error:
                one = Outcomes.of(Layout.of(self.monitor), {0: unstarted(self.monitor, str(error))})
                failed = one.take(np.zeros(len(ranks), np.int64))
                failed.records["rank"] = ranks
                yield failed
            else:
                yield from _Player(self, first, part).play()


class _Player:
    """Plays the part of one setting, on a model that has just been started for it."""

    def __init__(self, whole: Executor, first: int, tree: Stretches) -> None:
        self._simulator, self._host = whole.simulator, whole.simulator.host
        self._monitor, self._listener, self._growth = whole.monitor, whole.listener, whole.growth
        self._start = Start(self._host.started.initial, self._host.started.warnings)
        self._tree, self._judge = tree, Judge(whole.monitor, first, self._start)
        values_a_step = whole.monitor.width * whole.monitor.grid.samples_a_step
        self._schedule = Schedule(tree, whole.wanted, values_a_step)
        self._dooms: dict[int, Outcome] = {}
        """By stretch, the outcome of every scenario that passes it."""

    def play(self) -> Iterator[Outcomes]:
        size = _FIRST_BLOCK
        while len(block := self._schedule.next_block(size, self._simulator.stop)):
            while len(block):
                played = self._simulator.play(block, HALT_SECONDS, partial(self._codes, block))
                if played.error:
                    yield from self._after_failure(block, played, played.error)
                    size = _FIRST_BLOCK
                    break
                yield (outcomes := self._outcomes(block[: played.commands], played))
                block, size = block[played.commands :], 2 * len(outcomes)
                if self._growth:
                    if self._growth.calls_for_renewal(len(outcomes), self._schedule.states):
                        self._schedule.take_back(int((block[:, 0] == OUTPUT).sum()))
                        self._start_afresh()
                        block = block[:0]
                    size = self._growth.at_most(size)

    def _codes(self, block: Commands, ended: int) -> list[int]:
        ranks = block[block[:, 0] == OUTPUT, 1]
        return way_to(self._tree, ranks[min(ended, len(ranks) - 1)])[0].tolist()

    def _outcomes(self, commands: Commands, played: Played) -> Outcomes:
        if self._listener:
            self._listener(commands, played, self._start)
        outcomes = self._judge.outcomes(commands, played)
        dooms = commands[commands[:, 0] == OUTPUT, 2] if self._dooms else ()
        for doom in np.unique(dooms):
            if doom:
                outcomes = outcomes.replaced(dooms == doom, self._dooms[doom])
        return outcomes

    def _after_failure(
        self, block: Commands, played: Played, error: ModelError
    ) -> Iterator[Outcomes]:
        """The outcomes before the failure, and then that of the scenario in which it came."""
        ends = np.flatnonzero(block[:, 0] == OUTPUT)
        finished = int(np.searchsorted(ends, played.commands))
        first, last = ends[finished - 1] + 1 if finished else 0, ends[finished]
        # A second program beside the first may find no licence, or share its files.
        states_survive = (
            self._host.model.config.can_fork
            and block[played.commands, 0] == RUN
            and not error.fatal
        )
        if outcomes := self._outcomes(
            block[: played.commands if states_survive else first], played
        ):
            yield outcomes

        self._schedule.take_back(len(ends) - finished - 1)
        self._schedule.keep_origin()
        if states_survive:
            unplayed = block[played.commands : last]
            self._schedule.lose(unplayed[unplayed[:, 0] == STORE, 1])
        else:
            self._start_afresh()

        rank, planned = block[last, 1], block[:last][block[:last, 0] == RUN, 2].sum()
        missing = planned * self._monitor.grid.samples_a_step - len(played.samples)
        outcome = self._from_fresh_start(rank, missing, str(error))
        ran_straight = block[first, 0] == RUN == block[played.commands, 0]
        if not (outcome.cause or ran_straight or came_from_outside(str(error))):
            outcome = outcome._replace(load_fault=str(error))
        yield Outcomes.of(self._judge.layout, {rank: outcome})

    def _from_fresh_start(self, rank: int, missing_samples: int, cause: str) -> Outcome:
        """A failure may be the snapshots' fault, or bad luck, so a fresh start decides."""
        a_step = self._monitor.grid.samples_a_step
        codes, stretches, steps_by_then = way_to(self._tree, rank)
        reached = len(codes) * a_step - missing_samples
        trace = self._host.straight(codes, singly_from=reached)
        # When a job is killed, its model may die first. That must not become an outcome.
        if trace.cause and came_from_outside(trace.cause) and not came_from_outside(cause):
            trace = self._host.straight(codes, singly_from=reached)
        outcome = outcome_of(self._monitor, codes, trace)

        # Where it has failed twice, all the scenarios that come that way share the outcome.
        first, second = np.searchsorted(
            steps_by_then * a_step, [reached, len(trace.samples)], side="right"
        )
        if trace.cause and first == second < len(stretches):
            self._dooms[stretches[first]] = outcome
            self._schedule.doom(stretches[first])
        return outcome

    def _start_afresh(self) -> None:
        self._simulator.stop()
        self._schedule.start_afresh()
