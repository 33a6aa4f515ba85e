"""A reverse proxy on loopback, which serves a live server under a path prefix."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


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

    with ThreadingHTTPServer(("127.0.0.1", 0), Forward) as front:
        threading.Thread(target=front.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{front.server_port}"
        finally:
            front.shutdown()
