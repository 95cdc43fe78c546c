"""Fresh runs of random branches, with which validation compares every other way to run them."""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from slfvflow.campaign.commands import STORE, Command
from slfvflow.models.comparison import first_difference
from slfvflow.models.model import FreshRun
from slfvflow.models.processes.host import Host
from slfvflow.models.validation.branches import Branch, BranchMaker, Codes
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

FEWEST_BRANCHES = 5
_FEWEST_TRIES = 5
_MOST_BYTES = 500_000_000


class Trial(NamedTuple):
    branch: Branch
    commands: list[Command]

    @property
    def needs_fresh_start(self) -> bool:
        return self.commands[0][0] == STORE


class Baseline:
    def __init__(self, host: Host, scenarios: Sequence[Codes], seed: int, seconds: float) -> None:
        """Takes about `seconds`, and leaves `host` with a timeout that suits the model."""
        self._host, self._config, self._seconds = host, host.model.config, seconds
        self._failures: dict[Codes, FreshRun] = {}
        self.samples: dict[Codes, Floats] = {}
        self._initial: dict[Codes, Mapping[str, float]] = {}
        self.trials: list[Trial] = []
        self.never_finished: str | None = None
        """The commonest cause, if only the beginnings of scenarios could be run."""
        if not (first := self._first_to_finish(scenarios)):
            causes = [str(run.cause) for run in self._failures.values()]
            self.never_finished = (
                f"{self._config.label}: the model failed on every scenario tried ({len(causes)}): "
                f"{max(causes, key=causes.count)}"
            )
            scenarios = self._beginnings()
            if not (first := self._first_to_finish(scenarios)):
                raise UserError(self.never_finished)
        self._gather(first, scenarios, seed)

    def difference(self, branch: Branch, samples: Floats) -> str | None:
        """The first way in which `samples` of a branch are not those of its fresh run."""
        grid, model = self._host.started.grid, self._host.model
        skipped = branch.start * grid.samples_a_step
        expected = self.samples[branch.codes][skipped : skipped + len(samples)]
        if (place := first_difference(samples, expected, self._config.tolerance)) is None:
            return None
        step = (skipped + place[0]) // grid.samples_a_step
        when = grid.time(skipped + place[0] + 1)
        inputs = model.inputs.describe(branch.codes[step])
        return (
            f"'{self._host.outputs[place[1]]}' was {float(samples[place])!r} at {when:g} s "
            f"(step {step}, {inputs}), but {float(expected[place])!r}"
        )

    def initial_difference(self, codes: Codes, initial: Mapping[str, float]) -> str | None:
        both = initial, self._initial[codes]
        names = list({**both[1], **initial})
        now, before = (np.array([[each.get(n, np.nan) for n in names]]) for each in both)
        if not (place := first_difference(now, before, self._config.tolerance)):
            return None
        was, wanted = float(now[place]), float(before[place])
        return f"'{names[place[1]]}' was {was!r} at time 0, but {wanted!r}"

    def _first_to_finish(self, scenarios: Sequence[Codes]) -> Codes | None:
        deadline = time.monotonic() + self._seconds
        for tried, codes in enumerate(dict.fromkeys(scenarios), 1):
            began = time.monotonic()
            if self._finishes(codes):
                # A splice or a faulty snapshot may hang a model that no real scenario hangs.
                self._host.timeout = self._config.timeout or 10 + 30 * (time.monotonic() - began)
                return codes
            if tried >= _FEWEST_TRIES and time.monotonic() > deadline:
                break
        return None

    def _beginnings(self) -> list[Codes]:
        """The whole steps that the model got through. It may have violated a property in them."""
        a_step = self._host.started.grid.samples_a_step
        steps = {codes: len(run.samples) // a_step for codes, run in self._failures.items()}
        # A model that asked to stop did so in the last step that it completed.
        cut = (
            codes[: count - less]
            for codes, count in steps.items()
            for less in (0, 1)
            if count > less
        )
        return list(dict.fromkeys(cut))

    def _gather(self, first: Codes, known: Sequence[Codes], seed: int) -> None:
        deadline = time.monotonic() + self._seconds
        maker = BranchMaker(known, seed, self._host.model.starts_alike)
        wanted = max(FEWEST_BRANCHES, self._config.check.scenarios)
        wanted = min(wanted, max(FEWEST_BRANCHES, _MOST_BYTES // self.samples[first].nbytes))
        branch = Branch(first, 0, 0)
        self.trials.append(Trial(branch, maker.grow(branch)))
        while len(self.trials) < wanted:
            late = time.monotonic() > deadline
            if late and len(self.trials) >= FEWEST_BRANCHES:
                break
            hopeless = len(self._failures) > (2 * FEWEST_BRANCHES if late else 5 * wanted)
            branch = maker.repeat() if hopeless or len(self.trials) % 8 == 4 else maker.propose()
            if branch.codes in self._failures:
                branch = maker.repeat()
            if self._finishes(branch.codes):
                self.trials.append(Trial(branch, maker.grow(branch)))

    def _finishes(self, codes: Codes) -> bool:
        """Make the fresh run of `codes`, unless it has been made."""
        if codes not in self.samples:
            if (run := self._host.run_afresh(codes)).cause:
                self._failures[codes] = run
            else:
                self.samples[codes], self._initial[codes] = run.samples, run.initial or {}
        return codes in self.samples
