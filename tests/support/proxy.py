"""Proxies on loopback: a live server under a path prefix, and a live Redis behind a TCP port."""

import select
import socket
import ssl
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import BaseRequestHandler, ThreadingTCPServer


@contextmanager
def _serving(front):
    with front:
        threading.Thread(target=front.serve_forever, args=(0.02,)).start()
        try:
            yield front.server_address[1]
        finally:
            front.shutdown()


@contextmanager
def proxy(server, prefix, *, strips):
    """Its origin. Any path outside the prefix gets 421."""

    class Forward(BaseHTTPRequestHandler):
        def forward(self):
            if not f"{self.path}/".startswith(f"{prefix}/"):
                return self.send_error(421)
            path = self.path.removeprefix(prefix) if strips else self.path
            content = self.rfile.read(int(self.headers.get("content-length", 0)))
            reply = server.request(
                self.command, path, content=content, headers=self.headers.items()
            )
            self.send_response_only(reply.status_code)
            for name, value in reply.headers.items():
                if name != "transfer-encoding":
                    self.send_header(name, value)
            self.end_headers()
            return self.wfile.write(reply.content)

        do_GET = do_HEAD = do_POST = do_PUT = forward  # noqa: N815

    with _serving(ThreadingHTTPServer(("127.0.0.1", 0), Forward)) as port:
        yield f"http://127.0.0.1:{port}"


@contextmanager
def redis_proxy(socket_path, *, certificate=None, hidden=None):
    """Its port. The embedded Valkey is built without TLS, which a `certificate` adds here.

    Replies have the word `hidden` struck out, as a hosted Redis leaves fields out of INFO.
    """
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if certificate:
        context.load_cert_chain(certificate, certificate.with_suffix(".key"))

    def secured(plain):
        return context.wrap_socket(plain, server_side=True) if certificate else plain

    class Relay(BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError),
                secured(self.request) as client,
                socket.socket(socket.AF_UNIX) as server,
            ):
                server.connect(str(socket_path))
                other = {client: server, server: client}
                while True:
                    source = select.select(other, [], [])[0][0]
                    if not (data := source.recv(1 << 16)):
                        return
                    if hidden and source is server:
                        data = data.replace(hidden, b"x" * len(hidden))
                    other[source].sendall(data)

    with _serving(ThreadingTCPServer(("127.0.0.1", 0), Relay)) as port:
        yield port
