"""Snapshot validation: is the model deterministic, and which kinds of snapshot restore it?"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from slfvflow.campaign.commands import FREE, LOAD, STORE
from slfvflow.config.simulator_keys import SNAPSHOTS, Snapshots
from slfvflow.models.model import Model, ModelError, StartError
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import Simulator, simulator_on
from slfvflow.models.validation.baseline import FEWEST_BRANCHES, Baseline
from slfvflow.models.validation.branches import Branch, Codes
from slfvflow.models.validation.interference import interference
from slfvflow.results.records import Sharing, Validation
from slfvflow.support.arrays import Ints
from slfvflow.support.errors import UserError

_FORK_SECONDS = 0.001
"""No store and load by fork, and no fresh start, is quicker than this."""
_SPARE_STATE = 1000
_MOST_PARAMETER_SETS_TRIED = 5


class _Result(Enum):
    PASSED = "Passed on"
    REJECTED = "Rejected:"
    NOT_TRIED = "Not tried:"


class _Finding(NamedTuple):
    """Of one kind of snapshot."""

    result: _Result
    detail: str

    def __str__(self) -> str:
        return f"{self.result.value} {self.detail}."


@contextmanager
def validate_snapshots(
    model: Model, scenarios: Sequence[Ints], seed: int, caught_by_audit: Mapping[Snapshots, str]
) -> Iterator[tuple[Validation, Host]]:
    """Compare random store-and-load branches of `scenarios` with fresh runs.

    `caught_by_audit` says why some kinds are not to be tried. The host is still fit for use.
    """
    began, codes = time.monotonic(), [tuple(scenario.tolist()) for scenario in scenarios]
    with ExitStack() as stack:
        validator = _Validator(stack, model, codes, seed)
        sharing: Sharing = "shared"
        if reason := validator.reason_not_to_share():
            sharing, sources = "alone", validator.host.watcher.update()
            with suppress(UserError):  # The model may not work in a copy of its folder.
                private = _Validator(
                    stack, replace(model, private=True, sources=sources), codes, seed
                )
                if still := private.interference():
                    reason = f"even in folders of their own, {still}"
                else:
                    validator, sharing = private, "private"
        found = {kind: validator.finding(kind, caught_by_audit.get(kind)) for kind in SNAPSHOTS}
        findings = {kind: str(finding) for kind, finding in found.items()}
        if not (trusted := [kind for kind in SNAPSHOTS if found[kind].result is _Result.PASSED]):
            raise UserError(_no_snapshots(model, findings))
        rejected = {
            kind: each.detail for kind, each in found.items() if each.result is _Result.REJECTED
        }
        host = validator.host
        validation = Validation(
            outputs=list(host.outputs),
            trusted=trusted,
            rejected=rejected,
            findings={str(kind): finding for kind, finding in findings.items()},
            branches=len(validator.baseline.trials),
            seconds=time.monotonic() - began,
            initial=host.started.initial,
            grid=host.started.grid,
            sharing=sharing,
            sharing_reason=reason or "",
            longest_step=host.hangs.longest,
            sent_ahead=validator.sent_ahead,
            sound_start=host.sound_start or 0,
            has_own_loop=host.started.has_own_loop,
            warnings=list(host.started.notes),
            conversions=host.started.units.conversions,
            units=host.started.units.outputs,
            converted_inputs=host.converted_inputs(),
            converted_switches=list(host.started.converted_switches),
            returned=list(host.started.returned),
            never_finished=validator.baseline.never_finished,
        )
        yield validation, host


class _Validator:
    def __init__(self, stack: ExitStack, model: Model, scenarios: list[Codes], seed: int) -> None:
        self._config = model.config
        self._native_seconds = math.inf
        self.sent_ahead: list[Snapshots] = []
        # The fresh runs get one share, and no later part takes much longer than they.
        self._share = self._config.check.seconds / 4
        self.host = stack.enter_context(_host_that_starts(model, scenarios))
        started_at = time.time()
        self.baseline = Baseline(self.host, scenarios, seed, self._share)
        self._find_own_files()

        # Models are often seeded with the time in whole seconds.
        time.sleep(min(1, max(0, math.floor(started_at) + 1 - time.time())))
        known = replace(
            model,
            outputs=self.host.outputs,
            longest_step=self.host.hangs.longest,
            sound_start=self.host.sound_start,
        )
        self._other = stack.enter_context(Host(known))
        self._other.timeout = self.host.timeout
        # Whatever else is random shows up later too, when a branch differs from its fresh run.
        repeats = max(FEWEST_BRANCHES, self._config.check.scenarios // 4)
        self._require_determinism(list(self.baseline.samples)[:repeats])

    def reason_not_to_share(self) -> str | None:
        """Why simulators cannot all work in the model's folder, if they cannot."""
        home, folder = self._config.home, self._config.folder
        for name in sorted(self.host.watcher.exchanged):
            if (home / name).is_relative_to(folder):
                return f"the model writes {name} and reads it back"
        return self.interference()

    def interference(self) -> str | None:
        evidence = interference((self.host, self._other), self.baseline, self._share / 2)
        return evidence and f"with two simulators at once, {evidence}"

    def finding(self, kind: Snapshots, audits_evidence: str | None) -> _Finding:
        if reason := self._reason_to_skip(kind):
            return _Finding(_Result.NOT_TRIED, reason)
        if fault := audits_evidence or self._fault_of(kind):
            return _Finding(_Result.REJECTED, fault)
        return _Finding(_Result.PASSED, f"{len(self.baseline.trials)} branches")

    def _find_own_files(self) -> None:
        """A file that changes whenever the model runs is its own, though no writer was seen."""
        watcher = self.host.watcher
        watcher.update()
        if watcher.unsteady:
            paths = {name: self._config.home / name for name in watcher.unsteady}
            before = {name: path.exists() and path.stat() for name, path in paths.items()}
            self.host.run_afresh(next(iter(self.baseline.samples)))
            for name, path in paths.items():
                if path.exists() and path.stat().st_mtime_ns != getattr(
                    before[name], "st_mtime_ns", 0
                ):
                    watcher.count_as_written(name)

    def _require_determinism(self, scenarios: Sequence[Codes]) -> None:
        """Repeat fresh runs in a process that shares nothing with the first."""
        deadline, compared, cause = time.monotonic() + self._share / 2, 0, None
        for codes in scenarios:
            if compared and time.monotonic() > deadline:
                break
            if (run := self._other.run_afresh(codes)).cause:
                cause = f"it finished a scenario once, and then failed on it: {run.cause}"
                continue
            at_zero = self.baseline.initial_difference(codes, run.initial or {})
            if evidence := at_zero or self.baseline.difference(Branch(codes, 0, 0), run.samples):
                raise UserError(self._not_deterministic(f"{evidence} in an earlier one"))
            compared += 1
        if not compared:
            raise UserError(self._not_deterministic(str(cause)))

    def _reason_to_skip(self, kind: Snapshots) -> str | None:
        if (chosen := self._config.snapshots) != "auto":
            return None if kind == chosen else f"the config asks for {chosen} snapshots"
        if kind == "fork" and not self._config.can_fork:
            return "fork cannot copy a separate program"
        if self._native_seconds < _FORK_SECONDS:
            return "native snapshots passed, and cost less than a new process"
        return None

    def _fault_of(self, kind: Snapshots) -> str | None:
        """Why `kind` cannot be trusted, if it cannot."""
        # A program is first sent its commands ahead, but one that takes all that it can read for a
        # line must get one at a time. And a failure that does not come again is the model's own.
        is_a_program = not self._config.can_fork
        with suppress(ModelError):
            fault = self._try(kind, ahead=is_a_program)
            if not is_a_program:
                return fault
            if not fault:
                self.sent_ahead.append(kind)
                return None
        try:
            return self._try(kind)
        except ModelError as error:
            return f"they cannot be used, though a fresh run works: {error}"

    def _try(self, kind: Snapshots, ahead: bool = False) -> str | None:
        with simulator_on(self.host, kind, ahead) as simulator:
            for number, trial in enumerate(self.baseline.trials, 1):
                branch = trial.branch
                if trial.needs_fresh_start:
                    simulator.restart(branch.codes[0])
                samples = simulator.execute(trial.commands, branch.codes)
                if evidence := self.baseline.difference(branch, samples):
                    simulator.stop()
                    self._require_determinism([branch.codes])
                    return (
                        f"in branch {number}, from the state stored after {branch.start} steps, "
                        f"{evidence} in a fresh run"
                    )
            if kind == "native":
                self._native_seconds = _store_and_load_seconds(simulator)
        return None

    def _not_deterministic(self, evidence: str) -> str:
        return (
            f"{self._config.label}: the model is not deterministic: in a fresh run, {evidence}. "
            "Seed its random numbers and keep it from reading the clock; "
            "if the difference is only rounding, raise simulator.tolerance"
        )


def _host_that_starts(model: Model, scenarios: Sequence[Codes]) -> Host:
    """A model may start with some parameter sets, and not with others."""
    firsts = {model.parameter_set_of[codes[0]]: codes[0] for codes in scenarios}
    failures = []
    for first in list(firsts.values())[:_MOST_PARAMETER_SETS_TRIED]:
        with ExitStack() as unless_it_starts:
            host = unless_it_starts.enter_context(Host(model))
            try:
                host.stop(host.start(first))
            except StartError as failure:
                failures.append(failure)
                continue
            unless_it_starts.pop_all()
            return host
    raise failures[0]


def _store_and_load_seconds(simulator: Simulator) -> float:
    times = []
    for _ in range(5):
        began = time.perf_counter()
        simulator.execute([(opcode, _SPARE_STATE, 0) for opcode in (STORE, LOAD, FREE)])
        times.append(time.perf_counter() - began)
    return min(times)


def _no_snapshots(model: Model, findings: dict[Snapshots, str]) -> str:
    config = model.config
    advice = "If the differences are only rounding, raise simulator.tolerance."
    if config.snapshots == "auto":
        problem = "no kind of snapshot restores the model"
    else:
        problem = f"{config.snapshots} snapshots do not restore the model"
        advice = f"Set simulator.snapshots to auto to try the other kinds. {advice}"
    lines = [f"  {kind}: {finding}" for kind, finding in findings.items()]
    return "\n".join([f"{config.label}: {problem}", *lines, advice])
