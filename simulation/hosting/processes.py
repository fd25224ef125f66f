"""Lines to worker processes on this machine."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Protocol

from .hosts import HostLostError, Line
from .station import Station


class Server(Protocol):
    def serve(self, message: bytes) -> bytes: ...


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Process:
    """A line to a new `server` in a process of its own.

    Not of `multiprocessing`, which would run the user's script again in each worker.
    """

    def __init__(self, server: type[Server]) -> None:
        code = f"import {__name__} as p, {server.__module__} as s"
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"{code}; p.serve_pipes(s.{server.__name__}().serve)"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is for the run's own process, which needs the workers for a last checkpoint.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def send(self, message: bytes) -> None:
        assert self._process.stdin is not None
        try:
            _write_message(self._process.stdin, message)
        except OSError:
            raise self._lost() from None

    def receive(self) -> bytes:
        assert self._process.stdout is not None
        try:
            return _read_message(self._process.stdout)
        except (EOFError, OSError):
            raise self._lost() from None

    def _lost(self) -> HostLostError:
        return HostLostError(f"a worker process ended with status {self._process.wait()}")

    def close(self) -> None:
        self._process.kill()
        with suppress(OSError), self._process:  # Closes its pipes, whatever is left in them.
            pass
        self._process.wait()


@contextmanager
def process_lines(count: int) -> Iterator[list[Line]]:
    with ExitStack() as stack:
        lines: list[Line] = []
        for _ in range(count):
            lines.append(process := Process(Station))
            stack.callback(process.close)
        yield lines


def serve_pipes(serve: Callable[[bytes], bytes]) -> None:
    """A worker's life: until the process that started it closes the pipes, or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a strategy prints must stay out of the answers.
    try:
        while True:
            answer = serve(_read_message(sys.stdin.buffer))
            sys.stdout.flush()  # A worker may be killed as soon as it has answered.
            _write_message(answers, answer)
    except (EOFError, OSError):
        os._exit(0)


def _write_message(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little"))
    pipe.write(message)
    pipe.flush()


def _read_message(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8), "little")
    message = pipe.read(size)
    if not size or len(message) < size:
        raise EOFError
    return message
