"""A lean HTTP client, so that what is timed is the server. It speaks to loopback only."""

import json
import select
import socket
import time


def encode(body, path="/price"):
    content = json.dumps(body).encode()
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content


class Connection(socket.socket):
    def __init__(self, port):
        super().__init__()
        self.settimeout(120)
        self.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connect(("127.0.0.1", port))

    def _more(self):
        if data := self.recv(1 << 16):
            return data
        raise SystemExit("the server hung up")

    def reply(self):
        """The next reply's head and content. Anything but 200 ends the run."""
        data = self._more()
        while b"\r\n\r\n" not in data:
            data += self._more()
        head, _, content = data.partition(b"\r\n\r\n")
        length = int(head.partition(b"content-length: ")[2].partition(b"\r")[0])
        while len(content) < length:
            content += self._more()
        if not head.startswith(b"HTTP/1.1 200"):
            raise SystemExit(f"the server answered {content.decode()}")
        return head, content

    def exchange(self, request, cache=None):
        """The seconds until the reply, and its JSON. It must come from any `cache` named."""
        start = time.perf_counter()
        self.sendall(request)
        head, content = self.reply()
        seconds = time.perf_counter() - start
        if cache and f"x-cache: {cache}".encode() not in head:
            raise SystemExit(f"a reply was not from the tier {cache}")
        return seconds, json.loads(content)


def throughput(port, requests, connections):
    """Requests a second, with that many in flight until all are answered."""
    waiting, busy = list(requests), [Connection(port) for _ in range(connections)]
    start = time.perf_counter()
    for connection in busy:
        connection.sendall(waiting.pop())
    while busy:
        for connection in select.select(busy, [], [], 120)[0] or busy:
            connection.reply()
            if waiting:
                connection.sendall(waiting.pop())
            else:
                busy.remove(connection)
                connection.close()
    return len(requests) / (time.perf_counter() - start)
