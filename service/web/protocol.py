"""HTTP/1.1 that declines a client's offer to switch protocol, and still reads its body.

Java's HttpClient and `curl --http2` send `Upgrade: h2c`. httptools takes whatever follows such
headers for the new protocol, so uvicorn would drop the body. Its other parser, h11, is slow.
"""

from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.runtime.shutdown import REPLY_SECONDS


class _Parser(httptools.HttpRequestParser):
    after_offer: memoryview | None = None

    def at_offer(self) -> bool:
        return self.should_upgrade() and self.get_method() != b"CONNECT"

    def feed_data(self, data: Any) -> None:
        try:
            super().feed_data(data)
        except httptools.HttpParserUpgrade as stop:
            if not self.at_offer():
                raise
            self.after_offer = memoryview(data)[stop.args[0] :]


class DecliningProtocol(HttpToolsProtocol):
    """Parses a request that makes an offer again, without the offer."""

    parser: _Parser

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._renew_parser()

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        while (rest := self.parser.after_offer) is not None:
            head = self._head_without_offer()
            self._renew_parser()  # the old one may have seen `Connection: close`
            super().data_received(head)
            if rest and not self.transport.is_closing():
                super().data_received(rest)  # type: ignore[arg-type]

    def on_headers_complete(self) -> None:
        if not self.parser.at_offer():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.at_offer():
            super().on_message_complete()

    def shutdown(self) -> None:
        """Begin our own shutdown too, as Uvicorn has no other hook before its drain."""
        super().shutdown()
        if shutdown := self.app_state.get("shutdown"):
            shutdown.begin()
            self.loop.call_later(shutdown.seconds + REPLY_SECONDS, self.transport.abort)

    def _renew_parser(self) -> None:
        self.parser = _Parser(self)
        self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn does

    def _head_without_offer(self) -> bytes:
        version = self.parser.get_http_version().encode()
        lines = [b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)]
        lines += [b"%s: %s" % header for header in self.headers if header[0].strip() != b"upgrade"]
        return b"\r\n".join(lines) + b"\r\n\r\n"
