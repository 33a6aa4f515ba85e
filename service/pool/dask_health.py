"""Tracks which Dask workers can take work, as the scheduler keeps a frozen one for minutes."""

import time
from collections.abc import Mapping
from typing import Any

_SILENCE_SECONDS = 5
_MORE_SECONDS_A_WORKER = 0.02  # Dask spaces out the heartbeats of a large cluster


class WorkerHealth:
    def __init__(self) -> None:
        self.threads: dict[str, int] = {}  # of the workers that can, by address
        self.stalled: list[str] = []  # the others: paused, closing or silent
        self._heard: dict[tuple[str, float], float] = {}

    def update(self, workers: Mapping[str, Mapping[str, Any]]) -> None:
        """Read the scheduler's list of workers. Its clock is not ours, so only a change counts."""
        now = time.monotonic()
        heartbeats = [(address, worker["last_seen"]) for address, worker in workers.items()]
        self._heard = {heartbeat: self._heard.get(heartbeat, now) for heartbeat in heartbeats}
        patience = _SILENCE_SECONDS + _MORE_SECONDS_A_WORKER * len(workers)
        self.threads = {
            address: workers[address]["nthreads"]
            for (address, _), heard in self._heard.items()
            if workers[address]["status"] == "running" and now - heard < patience
        }
        self.stalled = [
            address
            for address, worker in workers.items()
            if address not in self.threads and worker["status"] != "init"
        ]
