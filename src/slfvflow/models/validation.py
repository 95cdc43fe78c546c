"""The model check: is the model deterministic, and which kinds of snapshot restore it?"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np

from slfvflow.campaign.commands import FREE, LOAD, STORE, Command
from slfvflow.config.simulator_keys import Snapshots
from slfvflow.models.branches import Branch, Codes, Tree, runs
from slfvflow.models.model import Model, ModelError
from slfvflow.models.simulator import Simulator
from slfvflow.support.arrays import Floats, Ints
from slfvflow.support.errors import UserError
from slfvflow.support.files import Record

FEWEST_BRANCHES = 5
_FEWEST_TRIES = 5
_FORK_SECONDS = 0.001
"""No store and load by fork, and no fresh start, is quicker than this."""


class ModelCheck(Record):
    outputs: list[str]
    trusted: list[Snapshots]
    """The kinds of snapshot that passed, among those tried."""
    findings: dict[str, str]
    """For each kind, how it passed, or why it was rejected or not tried."""
    branches: int
    seconds: float


def check_model(model: Model, scenarios: Sequence[Ints], seed: int) -> ModelCheck:
    """Compare random store-and-load branches of `scenarios` with straight runs."""
    began = time.monotonic()
    check = _Check(model, [tuple(scenario.tolist()) for scenario in scenarios], seed)
    check.require_determinism()
    findings: dict[str, str] = {}
    trusted: list[Snapshots] = []
    for kind in get_args(Snapshots):
        if reason := check.reason_to_skip(kind):
            findings[kind] = f"Not tried: {reason}."
        elif fault := check.fault_of(kind):
            findings[kind] = f"Rejected: {fault}."
        else:
            findings[kind] = f"Passed on {len(check.trials)} branches."
            trusted.append(kind)
    if not trusted:
        raise UserError(_no_snapshots(model, findings))
    return ModelCheck(
        outputs=list(check.outputs),
        trusted=trusted,
        findings=findings,
        branches=len(check.trials),
        seconds=time.monotonic() - began,
    )


def first_difference(a: Floats, b: Floats, tolerance: float) -> tuple[int, int] | None:
    """The first step and column where two trajectories differ by more than `tolerance`.

    The tolerance is relative to the larger value, or to 1 if that is larger. NaN equals NaN.
    """
    if a.shape != b.shape:
        raise ValueError(f"trajectories of shapes {a.shape} and {b.shape} cannot be compared")
    with np.errstate(invalid="ignore", over="ignore"):
        gap = np.abs(a - b)
        near = np.isfinite(gap) & (gap <= tolerance * np.maximum(1, np.maximum(abs(a), abs(b))))
    places = np.argwhere(~(near | (a == b) | (np.isnan(a) & np.isnan(b))))
    return (int(places[0, 0]), int(places[0, 1])) if len(places) else None


class _Trial(NamedTuple):
    branch: Branch
    commands: list[Command]


class _Check:
    """Branches, each with its straight run, on which the kinds of snapshot are then tried."""

    def __init__(self, model: Model, scenarios: list[Codes], seed: int) -> None:
        self._model, self._config = model, model.config
        self._straight: dict[Codes, Floats] = {}
        self._failures: dict[Codes, str] = {}
        self._timeout = self._config.timeout or math.inf
        self._native_seconds = math.inf
        self.trials: list[_Trial] = []
        # The straight runs get one share, and no kind of snapshot takes much longer than they.
        self._share = self._config.check.seconds / 4
        with Simulator(model, "native") as simulator:
            self._started_at, self._used = time.time(), False
            self._gather(simulator, self._first_to_finish(simulator, scenarios), scenarios, seed)
            self.outputs = simulator.outputs

    def require_determinism(self, suspects: Sequence[Codes] = ()) -> None:
        """Repeat straight runs in a process that shares nothing with the first."""
        # Models are often seeded with the time in whole seconds.
        time.sleep(min(1, max(0, math.floor(self._started_at) + 1 - time.time())))
        deadline, compared, cause = time.monotonic() + self._share / 2, 0, None
        with self._simulator("native") as simulator:
            for tried, codes in enumerate(suspects or self._straight):
                if compared and time.monotonic() > deadline:
                    break
                if tried:
                    simulator.restart()
                try:
                    rows = simulator.execute(runs(codes))
                except ModelError as error:
                    cause = f"it finished a scenario once, and then failed on it: {error}"
                    continue
                if evidence := self._compare(Branch(codes, 0, 0), rows):
                    raise UserError(self._not_deterministic(f"{evidence} in an earlier one"))
                compared += 1
        if not compared:
            raise UserError(self._not_deterministic(str(cause)))

    def reason_to_skip(self, kind: Snapshots) -> str | None:
        if self._config.snapshots != "auto":
            chosen = self._config.snapshots
            return None if kind == chosen else f"the config asks for {chosen} snapshots"
        if kind == "fork" and not self._config.can_fork:
            return "fork cannot copy a separate program"
        if self._native_seconds < _FORK_SECONDS:
            return "native snapshots passed, and cost less than a new process"
        return None

    def fault_of(self, kind: Snapshots) -> str | None:
        """Why `kind` cannot be trusted, if it cannot."""
        try:
            return self._try(kind)
        except ModelError:
            pass  # A failure that does not come again is the model's, not the snapshot's.
        try:
            return self._try(kind)
        except ModelError as error:
            return f"it failed where a straight run does not: {error}"

    def _try(self, kind: Snapshots) -> str | None:
        with self._simulator(kind) as simulator:
            for number, (branch, commands) in enumerate(self.trials, 1):
                if evidence := self._compare(branch, simulator.execute(commands)):
                    self.require_determinism([branch.codes])
                    return (
                        f"in branch {number}, from the state stored after {branch.start} steps, "
                        f"{evidence} in a straight run"
                    )
            if kind == "native":
                self._native_seconds = _store_and_load_seconds(simulator)
        return None

    def _first_to_finish(self, simulator: Simulator, scenarios: list[Codes]) -> Codes:
        deadline = time.monotonic() + self._share
        for codes in dict.fromkeys(scenarios):
            began = time.monotonic()
            if self._finishes(simulator, codes):
                # A splice or a faulty snapshot may hang a model that no real scenario hangs.
                self._timeout = self._config.timeout or 10 + 30 * (time.monotonic() - began)
                return codes
            if len(self._failures) >= _FEWEST_TRIES and time.monotonic() > deadline:
                break
        causes = list(self._failures.values())
        raise UserError(
            f"{self._config.label}: the model failed on every scenario tried ({len(causes)}): "
            f"{max(causes, key=causes.count)}"
        )

    def _gather(self, simulator: Simulator, first: Codes, known: list[Codes], seed: int) -> None:
        simulator.timeout = self._timeout
        deadline = time.monotonic() + self._share
        tree, wanted = Tree(known, seed), max(FEWEST_BRANCHES, self._config.check.scenarios)
        branch = Branch(first, 0, 0)
        self.trials.append(_Trial(branch, tree.grow(branch)))
        while len(self.trials) < wanted:
            enough = len(self.trials) >= FEWEST_BRANCHES
            late = time.monotonic() > deadline
            if late and enough:
                break
            hopeless = len(self._failures) > (2 * FEWEST_BRANCHES if late else 5 * wanted)
            branch = tree.repeat() if hopeless or len(self.trials) % 8 == 4 else tree.propose()
            if branch.codes in self._failures:
                branch = tree.repeat()
            if self._finishes(simulator, branch.codes):
                self.trials.append(_Trial(branch, tree.grow(branch)))

    def _finishes(self, simulator: Simulator, codes: Codes) -> bool:
        """Make the straight run of `codes`, unless it has been made."""
        if codes not in self._straight:
            if self._used:
                simulator.restart()
            self._used = True
            try:
                self._straight[codes] = simulator.execute(runs(codes))
            except ModelError as error:
                self._failures[codes] = str(error)
        return codes in self._straight

    def _simulator(self, kind: Snapshots) -> Simulator:
        simulator = Simulator(self._model, kind, self.outputs)
        simulator.timeout = self._timeout
        return simulator

    def _compare(self, branch: Branch, rows: Floats) -> str | None:
        expected = self._straight[branch.codes][branch.start :]
        if (place := first_difference(rows, expected, self._config.tolerance)) is None:
            return None
        step = branch.start + place[0]
        return (
            f"'{self.outputs[place[1]]}' was {float(rows[place])!r} at step {step} "
            f"({self._model.inputs.describe(branch.codes[step])}), "
            f"but {float(expected[place])!r}"
        )

    def _not_deterministic(self, evidence: str) -> str:
        return (
            f"{self._config.label}: the model is not deterministic: in a fresh run, {evidence}. "
            "Seed its random numbers and keep it from reading the clock; "
            "if the difference is only rounding, raise simulator.tolerance"
        )


def _store_and_load_seconds(simulator: Simulator) -> float:
    state = max(simulator.held) + 1
    times = []
    for _ in range(5):
        began = time.perf_counter()
        simulator.execute([(STORE, state, 0), (LOAD, state, 0), (FREE, state, 0)])
        times.append(time.perf_counter() - began)
    return min(times)


def _no_snapshots(model: Model, findings: dict[str, str]) -> str:
    config = model.config
    advice = "If the differences are only rounding, raise simulator.tolerance."
    if config.snapshots == "auto":
        problem = "no kind of snapshot restores the model"
    else:
        problem = f"{config.snapshots} snapshots do not restore the model"
        advice = f"Set simulator.snapshots to auto to try the other kinds. {advice}"
    lines = [f"  {kind}: {finding}" for kind, finding in findings.items()]
    return "\n".join([f"{config.label}: {problem}", *lines, advice])
