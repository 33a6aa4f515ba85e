"""Load at a fixed rate, whatever the server does, with a new connection for each request."""

import select
import socket
import time
from typing import NamedTuple

PROBE = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
_PROBES_A_SECOND = 5
LOST = 0  # the status of a request that got no reply


class Outcome(NamedTuple):
    ended: float  # seconds from the start
    seconds: float
    status: int


def offer(port, requests, rate, seconds, most_at_once=4000):
    """The outcomes of the requests, and those of the probes of /healthz sent meanwhile."""
    start, poller, waiting = time.perf_counter(), select.epoll(), {}
    outcomes, probes, sent, probed = [], [], 0, 0

    def send(request, results):
        began, connection = time.perf_counter(), socket.socket()
        connection.setblocking(False)
        connection.connect_ex(("127.0.0.1", port))
        try:
            connection.send(request)  # on loopback it is connected, unless the backlog is full
        except OSError:
            results.append(Outcome(began - start, 0.0, LOST))
            connection.close()
        else:
            waiting[connection.fileno()] = connection, began, results
            poller.register(connection, select.EPOLLIN)

    while (now := time.perf_counter() - start) < seconds:
        while sent < rate * now and len(waiting) < most_at_once:
            send(next(requests), outcomes)
            sent += 1
        if probed < _PROBES_A_SECOND * now:
            send(PROBE, probes)
            probed += 1
        for descriptor, _ in poller.poll(0.002):
            connection, began, results = waiting.pop(descriptor)
            try:
                status = int(connection.recv(1 << 16)[9:12] or LOST)
            except OSError:
                status = LOST
            connection.close()
            ended = time.perf_counter()
            results.append(Outcome(ended - start, ended - began, status))
    for connection, began, results in waiting.values():
        if results is probes:
            probes.append(Outcome(seconds, start + seconds - began, LOST))
        connection.close()
    return outcomes, probes
