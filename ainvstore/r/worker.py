"""The child process that serves one ordinary R session: `python -m ainvstore.r.worker R_PID`.

It prints a loopback port and a secret, serves the one connection that presents the secret, and ends when that
closes or R does. Each message is preceded by its length as a float64.
"""

import gc
import hmac
import os
import queue
import secrets
import signal
import socket
import struct
import sys
import threading
import time
from _thread import interrupt_main
from contextlib import suppress
from typing import NoReturn

_LENGTH = struct.Struct("<d")
_PATIENCE = 60.0  # seconds for R to connect
_GRACE = 3.0  # seconds for an abandoned job to tidy up
_SECRET_WAIT = 5.0  # seconds for a connection to present the secret
_WATCH_EVERY = 0.5  # seconds between looks at whether R is alive
_SHORT = 1 << 16  # bytes of a reply that is joined, to go out in one piece


def _receive(connection: socket.socket, size: int) -> bytearray:
    data = bytearray(size)
    view = memoryview(data)
    while len(view):
        got = connection.recv_into(view)
        if not got:
            raise ConnectionError
        view = view[got:]
    return data


def _send(connection: socket.socket, pieces: list[bytes | memoryview]) -> None:
    size = sum(map(len, pieces))
    pieces = [_LENGTH.pack(size), *pieces]
    if size <= _SHORT:
        pieces = [b"".join(pieces)]
    for piece in pieces:
        connection.sendall(piece)


def _accept() -> socket.socket:
    secret = secrets.token_hex(16).encode()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(_PATIENCE)
        _, port = server.getsockname()
        print(port, secret.decode(), os.getpid(), flush=True)
        os.dup2(2, 1)  # R reads no more from the pipe
        while True:
            connection, _ = server.accept()
            connection.settimeout(_SECRET_WAIT)
            with suppress(OSError):
                if hmac.compare_digest(_receive(connection, len(secret)), secret):
                    connection.settimeout(None)
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    return connection
            connection.close()


class _Worker:
    def __init__(self, connection: socket.socket, session: int) -> None:
        self.connection, self.session = connection, session
        self.requests: queue.SimpleQueue[bytearray] = queue.SimpleQueue()
        self.busy = self.ending = False

    def _end(self) -> NoReturn:
        self.ending = True
        if self.busy:
            interrupt_main()
            time.sleep(_GRACE)
        os._exit(0)

    def _listen(self) -> None:
        """Reading on while a job runs is how the worker learns that R has given the job up."""
        with suppress(OSError):
            while True:
                (size,) = _LENGTH.unpack(_receive(self.connection, _LENGTH.size))
                if size < 0:  # goodbye
                    break
                self.requests.put(_receive(self.connection, int(size)))
        self._end()

    def _watch(self) -> None:
        """A fork of R may hold the connection open after R itself has gone."""
        import psutil

        with suppress(psutil.Error):
            session = psutil.Process(self.session)
            while session.is_running() and session.status() != psutil.STATUS_ZOMBIE:
                time.sleep(_WATCH_EVERY)
        self._end()

    def _interrupted(self, *_: object) -> None:
        if self.ending:  # Ctrl-C in a terminal reaches this process too, but it is for R to act on
            raise KeyboardInterrupt

    def serve(self) -> None:
        signal.signal(signal.SIGINT, self._interrupted)
        for duty in (self._listen, self._watch):
            threading.Thread(target=duty, daemon=True).start()
        from ainvstore.r.service import answer

        while True:
            request = self.requests.get()
            self.busy = True
            pieces = answer(request)
            self.busy = False
            _send(self.connection, pieces)
            del request, pieces


if __name__ == "__main__":
    gc.set_threshold(100_000)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(KeyboardInterrupt, OSError):
        _Worker(_accept(), int(sys.argv[1])).serve()
    os._exit(0)
