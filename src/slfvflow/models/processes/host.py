"""The family of processes that serve one model."""

import json
import math
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
import psutil

from slfvflow.campaign.commands import Commands, runs
from slfvflow.models.drivers.base import CALLBACKS_FILE, OUTPUTS_FILE
from slfvflow.models.drivers.process_exit import came_from_outside
from slfvflow.models.model import Model, ModelError, Played, StartError, Trace, as_block
from slfvflow.models.processes import wire
from slfvflow.models.processes.board import COMMAND, NANOSECONDS, WRITTEN
from slfvflow.models.processes.board_reader import BoardReader
from slfvflow.models.processes.clock import Clock
from slfvflow.models.processes.hangs import HangWatch
from slfvflow.models.processes.process import Process
from slfvflow.models.processes.scratch import make_scratch
from slfvflow.models.processes.setup import setup_of
from slfvflow.models.processes.worker import Started
from slfvflow.models.watching import environment
from slfvflow.models.watching.watcher import Watcher
from slfvflow.support.errors import UserError

START_SECONDS = {"python": 120, "fmu": 120, "command": 120, "simulink": 900}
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
    hangs: HangWatch
    _patience: Clock
    _may_refuse_preload: bool

    def __init__(self, model: Model) -> None:
        self.model, self._config = model, model.config
        self.outputs = model.outputs
        """The columns of a sample. A Python model shows them only as it first runs."""
        self.sound_start = model.sound_start
        """An input code for which the model is known to start."""
        self.timeout = model.config.timeout or math.inf
        """The most seconds that one scenario may take."""
        self._launch(preload=model.sources is None or model.sources.sees_compiled_code)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, first: int, streamlined: bool = False) -> Process:
        """A process with the model at time 0, for a scenario whose first input code is `first`.

        A failure is a ModelError if the setting is to blame, and otherwise a UserError.
        """
        try:
            process = self._start(first, streamlined)
        except ModelError as error:
            if self._may_refuse_preload:
                self.close()
                self._launch(preload=False)
                return self.start(first, streamlined)
            if self.sound_start is None or self.model.starts_alike(first, self.sound_start):
                raise StartError(f"{self._config.label}: cannot start: {error}") from None
            self.stop(self.start(self.sound_start))
            cause = str(error) if came_from_outside(str(error)) else f"cannot start: {error}"
            raise ModelError(cause) from None
        self._may_refuse_preload, self.sound_start = False, first
        self.watcher.sources.sees_compiled_code = self.started.sees_compiled_code
        process.clock = self.clock
        self.clock.resume()  # The time that this took is not the request's.
        return process

    def prepare(self) -> None:
        """Load the model now, if later starts can be forks of it."""
        if self._config.can_fork and not self._prepared:
            self.stop(self.start(self.sound_start or 0))

    def play(self, process: Process, commands: Commands, singly_from: float = math.inf) -> Played:
        counters, error = self._board.counters, None
        self._board.clear()
        try:
            with self.hangs.watching(commands):
                # A number of numpy's would load it there, and it would count as part of the model.
                played = process.ask(wire.PLAY, (commands.tobytes(), float(singly_from)))
        except ModelError as failure:
            played, error = counters[COMMAND], failure
        if counters[WRITTEN] and not self.outputs:
            self.outputs = tuple(json.loads((self._scratch / OUTPUTS_FILE).read_text()))
        samples, warnings = self._board.samples(len(self.outputs)), self._board.warnings()
        return Played(played, samples, warnings, counters[NANOSECONDS] / 1e9, error)

    def straight(self, codes: Collection[int], singly_from: float = math.inf) -> Trace:
        """Run a scenario from a fresh start, with no stored state.

        A program gives no sample of a RUN that fails, so that RUN is repeated a sample at a time.
        `singly_from` says where it is, if that is known.
        """
        commands = as_block(runs(codes))
        try:
            process = self.start(int(commands[0, 1]))
        except ModelError as error:
            return Trace(np.empty((0, len(self.outputs))), [], None, str(error))
        self.clock.start(self.timeout)
        self.hangs.scenarios = lambda _: list(codes)
        try:
            played = self.play(process, commands, singly_from)
        finally:
            self.stop(process)
        if not played.error:
            warnings = [*self.started.warnings, *(text for _, text in played.warnings)]
            return Trace(played.samples, warnings, self.started.initial)
        trace = Trace(played.samples, [], self.started.initial, str(played.error))
        failed = commands[played.commands, 2] * self.started.grid.samples_a_step
        if self._config.can_fork or failed == 1 or singly_from < len(trace.samples) + 1:
            return trace
        finer = self.straight(codes, len(trace.samples))
        return finer if finer.cause else trace

    def stop(self, process: Process) -> None:
        """End a model's process, after letting it release what it holds."""
        if process.alive and self._config.kind != "python":
            process.clock = self._patience
            self._patience.start(_STOP_SECONDS)
            self._board.clear()
            with suppress(ModelError):
                process.ask(wire.STOP)
        process.kill()

    def converted_inputs(self) -> dict[str, str]:
        """The model's unit for each name of the scenarios whose values are converted."""
        converted = self.started.units.converted
        variables = {name: self._config.inputs.get(name, name) for name in self.model.inputs.names}
        return {name: converted[own] for name, own in variables.items() if own in converted}

    def has_copied_callbacks(self) -> bool:
        return (self._scratch / CALLBACKS_FILE).exists()

    def processes(self) -> list[psutil.Process]:
        supervisor = psutil.Process(self._supervisor.pid)
        return [supervisor, *supervisor.children(recursive=True)]

    def resident_bytes(self) -> int:
        """The memory of all the model's processes, with shared pages counted once on Linux."""
        total = 0
        for process in self.processes():
            with suppress(psutil.Error):
                memory = process.memory_full_info()
                total += getattr(memory, "pss", 0) or memory.rss
        return total

    def close(self) -> None:
        if self._prepared:
            self._prepared.kill()
        self._board.close()
        self._supervisor.kill()
        self._program.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _launch(self, preload: bool) -> None:
        # A program in a container, say, may be unable to load a library that was built outside.
        self._may_refuse_preload = preload and not (self._config.can_fork or self.model.sources)
        self._prepared: Process | None = None
        self._scratch = scratch = make_scratch(for_an_fmu=self._config.kind == "fmu")
        try:
            self._setup = setup_of(self.model, scratch)
            folder = environment.working_folder(self.model, scratch)
            variables = environment.variables(self.model, scratch, preload)
        except BaseException:
            shutil.rmtree(scratch, ignore_errors=True)
            raise
        self.watcher, self._board = Watcher(self.model, scratch), BoardReader()
        ours, theirs = socket.socketpair()
        with theirs:
            shared = (theirs.fileno(), *self._board.descriptors)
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
        counters = self._board.counters
        self.hangs = HangWatch(self.model, counters)
        self.clock, self._patience = Clock(counters, self.hangs.look), Clock(counters)
        self._supervisor = Process(ours, self._patience, None)
        self._supervisor.pid = self._program.pid

    def _start(self, first: int, streamlined: bool) -> Process:
        self._patience.start(max(START_SECONDS[self._config.kind], self._config.timeout or 0))
        self._board.clear()
        process = self._fresh_process()
        try:
            started = process.ask(wire.START, (int(first), self.outputs, streamlined))
            self._learn(started.outputs)
        except (ModelError, UserError):
            process.kill()
            raise
        self.started = started._replace(warnings=tuple(text for _, text in self._board.warnings()))
        return process

    def _fresh_process(self) -> Process:
        if not (self._prepared and self._prepared.alive):
            self._prepared = self._supervisor.clone(self._patience)
            if not self._prepared.ask(wire.PREPARE, self._setup):
                # Loading the model started threads, so each start has to load it again.
                process, self._prepared = self._prepared, None
                return process
        return self._prepared.clone(self._patience)

    def _learn(self, outputs: tuple[str, ...]) -> None:
        self.outputs = self.outputs or outputs
        if outputs and outputs != self.outputs:
            raise ModelError(f"the outputs are {list(outputs)}, not {list(self.outputs)}")
