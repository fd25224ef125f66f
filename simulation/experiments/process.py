"""A worker process that runs one job after another."""

import pickle

from ..hosting import processes


class JobServer:
    def serve(self, message: bytes) -> bytes:
        function, job = pickle.loads(message)
        return pickle.dumps(function(job))


class Process(processes.Process):
    """The same line as a run's workers have, with jobs at its far end in place of a host."""

    def __init__(self) -> None:
        super().__init__(JobServer)
