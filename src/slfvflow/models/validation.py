"""Snapshot validation: is the model deterministic, and which kinds of snapshot restore it?"""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

from slfvflow.campaign.commands import FREE, LOAD, STORE
from slfvflow.config.simulator_keys import SNAPSHOTS, Snapshots
from slfvflow.models.baseline import FEWEST_BRANCHES, Baseline
from slfvflow.models.branches import Branch, Codes
from slfvflow.models.interference import interference
from slfvflow.models.model import Model, ModelError, StartError
from slfvflow.models.processes.host import Host
from slfvflow.models.simulator import Simulator, simulator_on
from slfvflow.results.records import Sharing, Validation
from slfvflow.support.arrays import Ints
from slfvflow.support.errors import UserError

_FORK_SECONDS = 0.001
"""No store and load by fork, and no fresh start, is quicker than this."""
_SPARE_STATE = 1000
_MOST_SETTINGS_TRIED = 5


@contextmanager
def validated(
    model: Model, scenarios: Sequence[Ints], seed: int, distrusted: Mapping[Snapshots, str]
) -> Iterator[tuple[Validation, Host]]:
    """Compare random store-and-load branches of `scenarios` with straight runs.

    `distrusted` says why some kinds are not to be tried. The host is still fit for use.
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
        findings = {kind: validator.finding(kind, distrusted.get(kind)) for kind in SNAPSHOTS}
        if not (trusted := [kind for kind in SNAPSHOTS if findings[kind].startswith("Passed")]):
            raise UserError(_no_snapshots(model, findings))
        host = validator.host
        validation = Validation(
            outputs=list(host.outputs),
            trusted=trusted,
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
            never_finished=validator.baseline.never_finished,
        )
        yield validation, host


class _Validator:
    def __init__(self, stack: ExitStack, model: Model, scenarios: list[Codes], seed: int) -> None:
        self._config = model.config
        self._native_seconds = math.inf
        self.sent_ahead: list[Snapshots] = []
        # The straight runs get one share, and no later part takes much longer than they.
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
        # Whatever else is random shows up later too, when a branch differs from its straight run.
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

    def finding(self, kind: Snapshots, distrust: str | None) -> str:
        if reason := self._reason_to_skip(kind):
            return f"Not tried: {reason}."
        if fault := distrust or self._fault_of(kind):
            return f"Rejected: {fault}."
        return f"Passed on {len(self.baseline.trials)} branches."

    def _find_own_files(self) -> None:
        """A file that changes whenever the model runs is its own, though no writer was seen."""
        watcher = self.host.watcher
        watcher.update()
        if watcher.unsteady:
            paths = {name: self._config.home / name for name in watcher.unsteady}
            before = {name: path.exists() and path.stat() for name, path in paths.items()}
            self.host.straight(next(iter(self.baseline.samples)))
            for name, path in paths.items():
                if path.exists() and path.stat().st_mtime_ns != getattr(
                    before[name], "st_mtime_ns", 0
                ):
                    watcher.count_as_written(name)

    def _require_determinism(self, scenarios: Sequence[Codes]) -> None:
        """Repeat straight runs in a process that shares nothing with the first."""
        deadline, compared, cause = time.monotonic() + self._share / 2, 0, None
        for codes in scenarios:
            if compared and time.monotonic() > deadline:
                break
            if (trace := self._other.straight(codes)).cause:
                cause = f"it finished a scenario once, and then failed on it: {trace.cause}"
                continue
            at_zero = self.baseline.initial_difference(codes, trace.initial or {})
            if evidence := at_zero or self.baseline.difference(Branch(codes, 0, 0), trace.samples):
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
        # A failure that does not come again is the model's, not the snapshot's. And a program that
        # takes all that it can read for one line must be given one at a time.
        with suppress(ModelError):
            fault = self._try(kind, ahead := not self._config.can_fork)
            if ahead and not fault:
                self.sent_ahead.append(kind)
            if not (ahead and fault):
                return fault
        try:
            return self._try(kind)
        except ModelError as error:
            return f"the model failed with them, and not in a straight run: {error}"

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
                        f"{evidence} in a straight run"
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
    """A model may start in some settings, and not in others."""
    firsts = {model.setting_of[codes[0]]: codes[0] for codes in scenarios}
    failures = []
    for first in list(firsts.values())[:_MOST_SETTINGS_TRIED]:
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
