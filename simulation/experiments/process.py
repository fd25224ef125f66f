"""A worker process that runs one job after another."""

import os
import pickle
import subprocess
import sys

from ..hosting import processes
from ..hosting.station import read_message, write_message


class Process(processes._Process):  # pyright: ignore[reportPrivateUsage]
    """The same line as a run's workers have, with jobs at its far end in place of a host."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as p; p.serve_jobs()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )


def serve_jobs() -> None:
    """Until the experiment's own process closes the pipes, or dies."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a strategy prints must stay out of the answers.
    try:
        while True:
            function, job = pickle.loads(read_message(sys.stdin.buffer))
            answer = pickle.dumps(function(job))
            sys.stdout.flush()
            write_message(answers, answer)
    except (EOFError, OSError):
        os._exit(0)
