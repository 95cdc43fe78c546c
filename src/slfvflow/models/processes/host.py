"""The family of processes that serve one model."""

import math
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import numpy as np
import psutil

from slfvflow.campaign.commands import runs
from slfvflow.models.drivers.base import CALLBACKS_FILE, OUTPUTS_FILE
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.drivers.read_log import READS_FILE, LoggedUse, entries_in
from slfvflow.models.model import FreshRun, Model, ModelError, StartError, as_block
from slfvflow.models.processes import protocol
from slfvflow.models.processes.buffer_reader import BufferReader
from slfvflow.models.processes.clock import Clock
from slfvflow.models.processes.hangs import HangWatch
from slfvflow.models.processes.loader import Started
from slfvflow.models.processes.process import Process
from slfvflow.models.processes.scratch import make_scratch
from slfvflow.models.processes.setup import setup_of
from slfvflow.models.watching import environment
from slfvflow.models.watching.watcher import Watcher
from slfvflow.support.errors import UserError

START_SECONDS = {"python": 120, "fmu": 120, "command": 120, "simulink": 900, "system": 120}
_STOP_SECONDS = 10
_PROGRAM = (
    "import sys; sys.path.append(sys.argv.pop());"
    "from slfvflow.models.processes.supervisor import main;"
    "arguments = sys.argv[1:]; del sys.argv[1:]; main(*arguments)"
)


class Host:
    """Starts the model afresh, as often as asked. Close it, or use it as a context manager."""

    started: Started
    """What the latest fresh start showed."""
    watcher: Watcher
    clock: Clock
    """Of the scenario that is being played."""
    hangs: HangWatch
    _prepared: Process | None
    _scratch: Path
    _service_clock: Clock
    """Of starting and stopping the model."""
    _may_retry_without_preload: bool

    def __init__(self, model: Model) -> None:
        self.model, self._config = model, model.config
        self.sound_start = model.sound_start
        """An input code for which the model is known to start."""
        self.promises_no_rollback = model.config.promise_no_rollback
        self.timeout = model.config.timeout or math.inf
        """The most seconds that one scenario may take."""
        self._launch(preload=model.sources is None or model.sources.sees_compiled_code)

    @property
    def outputs(self) -> tuple[str, ...]:
        return self._buffer.outputs

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, first: int, fast_path: bool = False) -> Process:
        """A process with the model at time 0, for a scenario whose first input code is `first`.

        A failure is a ModelError if the parameter set is to blame, and otherwise a UserError.
        """
        try:
            process = self._start(first, fast_path)
        except ModelError as error:
            if self._may_retry_without_preload:
                self.close()
                self._launch(preload=False)
                return self.start(first, fast_path)
            if self.sound_start is None or self.model.starts_alike(first, self.sound_start):
                raise StartError(f"{self._config.label}: cannot start: {error}") from None
            self.stop(self.start(self.sound_start))  # This raises if even that no longer starts.
            cause = str(error) if came_from_outside(str(error)) else f"cannot start: {error}"
            raise ModelError(cause) from None
        self._may_retry_without_preload, self.sound_start = False, first
        self.watcher.sources.sees_compiled_code = self.started.sees_compiled_code
        process.clock = self.clock
        self.clock.resume()  # The time that this took is not the request's.
        return process

    def prepare(self) -> None:
        """Load the model now, if later starts can be forks of it."""
        if self._config.can_fork and not self._prepared:
            self.stop(self.start(self.sound_start or 0))

    def run_afresh(self, codes: Collection[int], one_by_one_from: float = math.inf) -> FreshRun:
        """Run one scenario from a fresh start, with no stored state and never by the fast path.

        Validation, the audit, the spot check, the finer step, the confirmation of a failure and
        `replay` all come here.

        A program gives no sample of a RUN that fails, so that RUN is repeated a sample at a time.
        `one_by_one_from` is the sample at which to begin with that, if it is known.
        """
        steps, commands = np.array(codes, np.int32), as_block(runs(codes))
        try:
            process = self.start(int(steps[0]))
        except ModelError as error:
            return FreshRun(steps, np.empty((0, len(self.outputs))), [], None, str(error))
        self.clock.start(self.timeout)
        self.hangs.scenarios = lambda _: list(codes)
        try:
            played = process.play(commands, one_by_one_from)
        finally:
            self.stop(process)
        if not played.error:
            warnings = [*self.started.warnings, *(text for _, text in played.warnings)]
            return FreshRun(steps, played.samples, warnings, self.started.initial)

        run = FreshRun(steps, played.samples, [], self.started.initial, str(played.error))
        samples_in_failed_run = commands[played.commands, 2] * self.started.grid.samples_a_step
        is_a_program = not self._config.can_fork
        went_one_by_one = one_by_one_from <= len(run.samples)
        if is_a_program and samples_in_failed_run > 1 and not went_one_by_one:
            finer = self.run_afresh(codes, one_by_one_from=len(run.samples))
            return finer if finer.cause else run
        return run

    def stop(self, process: Process) -> None:
        """End a model's process, after letting it release what it holds."""
        if process.alive and self._config.kind != "python":
            process.clock = self._service_clock
            self._service_clock.start(_STOP_SECONDS)
            self._buffer.clear()
            with suppress(ModelError):
                process.ask(protocol.STOP)
        process.kill()

    def switch_to(self, model: Model) -> None:
        """Load the same model anew, with other values. That spares a new interpreter."""
        if self._prepared:
            self._prepared.kill()
        self.model = self.hangs.model = model
        self._setup, self._prepared = setup_of(model, self._scratch), None
        self.sound_start = None

    @contextmanager
    def watching_reads(self) -> Iterator[Callable[[], list[LoggedUse]]]:
        """Gives a way to ask what Python models that are started meanwhile do with their values."""
        (file := self._scratch / READS_FILE).touch()
        try:
            yield lambda: entries_in(file)
        finally:
            file.unlink(missing_ok=True)

    def converted_inputs(self) -> dict[str, str]:
        """The model's unit for each name of the scenarios whose values are converted."""
        converted = self.started.units.converted
        variables = {name: self._config.inputs.get(name, name) for name in self.model.inputs.names}
        return {name: converted[own] for name, own in variables.items() if own in converted}

    def has_copied_callbacks(self) -> bool:
        return (self._scratch / CALLBACKS_FILE).exists()

    def template_pids(self) -> list[int]:
        """The processes of which each fresh start is a copy."""
        templates = (self._supervisor, self._prepared)
        return [process.pid for process in templates if process and process.alive]

    def resident_bytes(self) -> int:
        """The memory of all the model's processes, with shared pages counted once on Linux."""
        total, supervisor = 0, psutil.Process(self._supervisor.pid)
        for process in (supervisor, *supervisor.children(recursive=True)):
            with suppress(psutil.Error):
                memory = process.memory_full_info()
                total += getattr(memory, "pss", 0) or memory.rss
        return total

    def close(self) -> None:
        if self._prepared:
            self._prepared.kill()
        self._buffer.close()
        self._supervisor.kill()
        self._program.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _launch(self, preload: bool) -> None:
        # A program in a container, say, may be unable to load a library that was built outside.
        self._may_retry_without_preload = preload and not (
            self._config.can_fork or self.model.sources
        )
        self._prepared = None
        self._scratch = scratch = make_scratch(for_an_fmu=self._config.kind in ("fmu", "system"))
        try:
            self._setup = setup_of(self.model, scratch)
            folder = environment.working_folder(self.model, scratch)
            variables = environment.variables(self.model, scratch, preload)
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        self.watcher = Watcher(self.model, scratch)
        components = list(self._setup.system.components) if self._setup.system else []
        self._buffer = BufferReader(self.model.outputs, scratch / OUTPUTS_FILE, components)
        ours, theirs = socket.socketpair()
        with theirs:
            shared = (theirs.fileno(), *self._buffer.descriptors)
            arguments = (*shared, os.getpid(), scratch, Path(__file__).parents[3])
            # A new interpreter, because the caller's threads would make a fork of it unsafe.
            self._program = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _PROGRAM, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=2,
                pass_fds=shared,
                cwd=folder,
                env=variables,
                start_new_session=True,
            )
        counters = self._buffer.counters
        self.hangs = HangWatch(self.model, counters)
        self.clock, self._service_clock = Clock(counters, self.hangs.look), Clock(counters)
        self._supervisor = Process(ours, self._service_clock, self._buffer, self.hangs)
        self._supervisor.pid = self._program.pid

    def _start(self, first: int, fast_path: bool) -> Process:
        self._service_clock.start(max(START_SECONDS[self._config.kind], self._config.timeout or 0))
        self._buffer.clear()
        process = self._fresh_process()
        try:
            started = process.ask(
                protocol.START, (int(first), self.outputs, fast_path, self.promises_no_rollback)
            )
            self._learn(started.outputs)
        except (ModelError, UserError):
            process.kill()
            raise
        self.started = started._replace(warnings=tuple(text for _, text in self._buffer.warnings()))
        return process

    def _fresh_process(self) -> Process:
        if not (self._prepared and self._prepared.alive):
            self._prepared = self._supervisor.clone(self._service_clock)
            if not self._prepared.ask(protocol.PREPARE, self._setup):
                # Loading the model started threads, so each start has to load it again.
                process, self._prepared = self._prepared, None
                return process
        return self._prepared.clone(self._service_clock)

    def _learn(self, outputs: tuple[str, ...]) -> None:
        self._buffer.outputs = self.outputs or outputs
        if outputs and outputs != self.outputs:
            raise ModelError(f"the outputs are {list(outputs)}, not {list(self.outputs)}")
