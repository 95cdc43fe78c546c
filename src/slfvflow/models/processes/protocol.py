"""Messages between the caller and the processes that it hosts."""

import pickle
import socket
import struct
from collections.abc import Callable
from typing import Any

# A request is (kind, argument), and its reply is (status, value).
PLAY, CLONE, PREPARE, START, STOP, REAP = range(6)
DONE, FAILED, BROKEN, REFUSED = range(4)

_LENGTH = struct.Struct("Q")
_READ_BYTES = 65536
_TICK = struct.pack("ll", 0, 50_000)


class Channel:
    """One end of a conversation in which the two sides take turns."""

    def __init__(self, end: socket.socket, on_tick: Callable[[], None] | None = None) -> None:
        """`on_tick` is called at short intervals while a message is awaited, and may raise."""
        self.socket = end
        self._on_tick = on_tick
        end.setblocking(True)
        if on_tick:
            # Unlike settimeout, this adds no system call to a message that comes in time.
            end.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _TICK)

    def send(self, message: tuple[int, Any]) -> None:
        data = pickle.dumps(message, 5)
        self.socket.sendall(_LENGTH.pack(len(data)) + data)

    def receive(self) -> Any:
        data = self._read()
        while len(data) < _LENGTH.size:
            data += self._read()
        missing = _LENGTH.size + _LENGTH.unpack_from(data)[0] - len(data)
        if missing:
            parts = [data]
            while missing:
                parts.append(self._read())
                missing -= len(parts[-1])
            data = b"".join(parts)
        return pickle.loads(data[_LENGTH.size :])

    def send_socket(self, end: socket.socket) -> None:
        socket.send_fds(self.socket, [b"."], [end.fileno()])

    def receive_socket(self) -> socket.socket:
        while True:
            try:
                descriptors = socket.recv_fds(self.socket, 1, 1)[1]
            except BlockingIOError:
                self._tick()
                continue
            if not descriptors:
                raise EOFError
            end = socket.socket(fileno=descriptors[0])
            end.set_inheritable(False)
            return end

    def _read(self) -> bytes:
        while True:
            try:
                data = self.socket.recv(_READ_BYTES)
            except BlockingIOError:
                self._tick()
                continue
            if not data:
                raise EOFError
            return data

    def _tick(self) -> None:
        if self._on_tick:
            self._on_tick()
