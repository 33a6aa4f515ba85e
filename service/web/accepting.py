"""An event loop that takes all the connections waiting for it, and turns away what it cannot serve.

libuv accepts one in each turn of the loop. A busy loop has long turns, so new connections would
wait for seconds or be reset, a probe's among them, before they could even be refused.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import uvloop

if TYPE_CHECKING:  # a worker makes its loop before it may import the application
    from service.web.shedding import Shedder

_MOST_AT_ONCE = 128
_LONGEST_REQUEST = 1 << 16
_PAUSE_SECONDS = 0.1
_WITH_THE_CLOSE = getattr(socket, "MSG_MORE", 0)  # one packet, in place of two


class Listener:
    """Stands for a bound server that is not serving, with as much of its API as Uvicorn uses."""

    def __init__(self, server: Any, new_protocol: Callable[[], Any], backlog: int) -> None:
        self.sockets = [each.dup() for each in server.sockets]
        server.close()
        self._loop, self._new_protocol = asyncio.get_running_loop(), new_protocol
        self._shedder: Shedder | None = new_protocol().app_state.get("shedder")
        self._opening: set[asyncio.Task[None]] = set()
        for listener in self.sockets:
            listener.setblocking(False)
            listener.listen(backlog)
            self._watch(listener)

    def close(self) -> None:
        while self.sockets:
            self._loop.remove_reader((listener := self.sockets.pop()).fileno())
            listener.close()

    async def wait_closed(self) -> None:
        """Return at once, since Uvicorn waits for the connections itself."""

    def _watch(self, listener: socket.socket) -> None:
        if listener in self.sockets:
            self._loop.add_reader(listener.fileno(), self._accept, listener)

    def _accept(self, listener: socket.socket) -> None:
        for _ in range(_MOST_AT_ONCE):
            try:
                connection = listener.accept()[0]
            except (BlockingIOError, ConnectionError):
                return
            except OSError:  # out of descriptors, until some are closed
                self._loop.remove_reader(listener.fileno())
                self._loop.call_later(_PAUSE_SECONDS, self._watch, listener)
                return
            if not self._refused(connection):
                self._opening.add(task := self._loop.create_task(self._open(connection)))
                task.add_done_callback(self._opening.discard)

    def _refused(self, connection: socket.socket) -> bool:
        """Refuse a new price if the service is full, at a tenth of the cost in the application."""
        if self._shedder is None or not self._shedder.is_nearly_full():
            return False
        with suppress(OSError):
            request = connection.recv(_LONGEST_REQUEST, socket.MSG_PEEK | socket.MSG_DONTWAIT)
            if refusal := self._shedder.refusal_of(request):
                with connection, suppress(OSError):
                    connection.recv(len(request))  # or closing would reset it
                    connection.send(refusal, _WITH_THE_CLOSE)
                return True
        return False

    async def _open(self, connection: socket.socket) -> None:
        try:
            await self._loop.connect_accepted_socket(self._new_protocol, connection)
        except OSError:
            connection.close()


class Loop(uvloop.Loop):
    async def create_server(  # type: ignore[override]
        self, new_protocol: Callable[[], Any], *, backlog: int, **options: Any
    ) -> Listener:
        server = await super().create_server(new_protocol, start_serving=False, **options)
        return Listener(server, new_protocol, backlog)
