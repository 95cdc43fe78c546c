"""The family of processes that serve one model."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from slfvflow.campaign.commands import Command
from slfvflow.models.model import Model, ModelError
from slfvflow.models.processes import wire
from slfvflow.models.processes.process import Clock, Process
from slfvflow.models.processes.setup import setup_of
from slfvflow.support.arrays import Floats
from slfvflow.support.errors import UserError

START_SECONDS = {"python": 120, "fmu": 120, "command": 120, "simulink": 900}
_STOP_SECONDS = 10
_PROGRAM = (
    "import sys; sys.path.append(sys.argv.pop());"
    "from slfvflow.models.processes.supervisor import main;"
    "arguments = sys.argv[1:]; del sys.argv[1:]; main(*arguments)"
)
# Each core has its own simulator, threads do not survive a fork, and sets must keep one order.
_DEFAULTS = {"PYTHONHASHSEED": "0", "NUMBA_THREADING_LAYER": "forksafe"} | {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")
}


class Host:
    """Starts the model afresh, as often as asked, and executes commands in its processes."""

    def __init__(self, model: Model, outputs: tuple[str, ...]) -> None:
        self.outputs = outputs
        self._config = model.config
        self._prepared: Process | None = None
        self._scratch = Path(tempfile.mkdtemp(prefix="slfvflow-"))
        try:
            self._setup = setup_of(model, self._scratch)
            self._launch()
        except BaseException:
            shutil.rmtree(self._scratch, ignore_errors=True)
            raise

    def start(self) -> Process:
        """A process with the model at time 0. The time that this takes is not the request's."""
        self._patience.start(max(START_SECONDS[self._config.kind], self._config.timeout or 0))
        process = None
        try:
            process = self._fresh_process()
            self._learn(process.ask(wire.START, self.outputs))
        except (ModelError, UserError) as error:
            if process:
                process.kill()
            if isinstance(error, UserError):
                raise
            raise UserError(f"{self._config.label}: cannot start: {error}") from None
        process.clock = self.clock
        self.clock.resume()
        return process

    def execute(self, process: Process, commands: Sequence[Command]) -> Floats:
        self._board[wire.COMMAND] = 0
        try:
            data, learned = process.ask(wire.EXECUTE, commands)
        except ModelError as error:
            error.command = self._board[wire.COMMAND]
            self._board[wire.COMPILING] = 0
            raise
        if learned:
            self._learn(learned)
        if not data:
            return np.empty((0, len(self.outputs)))
        return np.frombuffer(data).reshape(-1, len(self.outputs))

    def stop(self, process: Process) -> None:
        if process.alive and not self._config.can_fork:
            process.clock = self._patience
            self._patience.start(_STOP_SECONDS)
            with suppress(ModelError):
                process.ask(wire.STOP)
        process.kill()

    def resident_bytes(self) -> int:
        keeper = psutil.Process(self._keeper.pid)
        total = 0
        for process in [keeper, *keeper.children(recursive=True)]:
            with suppress(psutil.Error):
                memory = process.memory_full_info()
                total += getattr(memory, "pss", 0) or memory.rss
        return total

    def close(self) -> None:
        if self._prepared:
            self._prepared.kill()
        self._keeper.kill()
        self._program.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _launch(self) -> None:
        if not self._config.folder.is_dir():
            raise UserError(f"{self._config.folder}: no such folder (simulator.folder)")
        ours, theirs = socket.socketpair()
        with theirs, tempfile.TemporaryFile(dir=self._scratch) as board:
            board.truncate(wire.BOARD_BYTES)
            self._board = wire.open_board(board.fileno())
            shared = (theirs.fileno(), board.fileno())
            arguments = (*shared, os.getpid(), self._scratch, Path(__file__).parents[3])
            # A new interpreter, because the caller's threads would make a fork of it unsafe.
            self._program = subprocess.Popen(
                [sys.executable, "-P", "-u", "-c", _PROGRAM, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=2,
                pass_fds=shared,
                cwd=self._config.folder,
                env=(_DEFAULTS | os.environ),
                start_new_session=True,
            )
        self.clock, self._patience = Clock(self._board), Clock(self._board)
        self._keeper = Process(ours, self._patience, None)
        self._keeper.pid = self._program.pid

    def _fresh_process(self) -> Process:
        if not (self._prepared and self._prepared.alive):
            self._prepared = self._keeper.clone(self._patience)
            if not self._prepared.ask(wire.PREPARE, self._setup):
                # Loading the model started threads, so each start has to load it again.
                process, self._prepared = self._prepared, None
                return process
        return self._prepared.clone(self._patience)

    def _learn(self, outputs: tuple[str, ...]) -> None:
        self.outputs = self.outputs or outputs
        if outputs and outputs != self.outputs:
            raise ModelError(f"the outputs are {list(outputs)}, not {list(self.outputs)}")
