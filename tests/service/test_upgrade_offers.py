"""Clients that offer another protocol are answered in HTTP/1.1, with their bodies read."""

import json
import os
import shutil
import socket
import subprocess
import time

import pytest

from tests.support.bodies import PAPER, ok

BODY = json.dumps(PAPER).encode()
H2C = "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n"
OFFERS = [
    H2C,
    "connection: keep-alive, upgrade\r\nUPGRADE: websocket\r\n",
    "Upgrade: TLS/1.2\r\nUpgrade: h2c\r\nConnection: Upgrade\r\n",
    "Upgrade: h2c\r\n",
    "Connection: upgrade\r\n",
]
JAVA = """
import java.net.URI;
import java.net.http.*;

public class Post {
    public static void main(String[] given) throws Exception {
        var client = HttpClient.newHttpClient();
        var body = HttpRequest.BodyPublishers.ofString(given[1]);
        var chunked = HttpRequest.BodyPublishers.fromPublisher(body);
        for (var content : java.util.List.of(body, chunked, body)) {
            var request = HttpRequest.newBuilder(URI.create(given[0])).POST(content).build();
            System.out.println(client.send(request, HttpResponse.BodyHandlers.ofString()).body());
        }
    }
}
"""


def request(headers, *, chunked=False, body=BODY):
    """Its head and its content."""
    framing = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(body)}"
    head = f"POST /price HTTP/1.1\r\nHost: test\r\n{headers}{framing}\r\n\r\n".encode()
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(part), part) for part in (body[:9], body[9:], b""))
    return head, chunks if chunked else body


@pytest.fixture
def expected(server):
    return ok(server.post("/price", json=PAPER))


@pytest.fixture
def wire(server):
    """A function that sends bytes, and one that reads the next reply's status and JSON."""
    with (
        socket.create_connection(("127.0.0.1", server.port), 60) as link,
        link.makefile("rb") as file,
    ):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

        def reply():
            status, length = int(file.readline().split()[1]), 0
            while line := file.readline().strip():
                if line.startswith(b"content-length:"):
                    length = int(line.split()[1])
            return status, json.loads(file.read(length) or "null")

        yield link.sendall, reply


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("offer", OFFERS)
def test_an_offer_is_declined_and_the_connection_lives_on(wire, expected, offer, chunked):
    send, reply = wire
    for headers in (offer, offer, ""):
        send(b"".join(request(headers, chunked=chunked)))
        assert reply() == (200, expected)


@pytest.mark.parametrize("chunked", [False, True])
def test_a_request_split_over_packets(wire, expected, chunked):
    send, reply = wire
    head, content = request(H2C, chunked=chunked)
    whole = head + content
    for cut in (3, head.index(b"h2c"), len(head) - 1, len(head), len(head) + 1, len(whole) - 1):
        send(whole[:cut])
        time.sleep(0.02)
        send(whole[cut:])
        assert reply() == (200, expected)


def test_a_client_that_waits_for_100_continue(wire, expected):
    send, reply = wire
    head, content = request(H2C + "Expect: 100-continue\r\n", body=BODY.ljust(900_000))
    send(head)
    assert reply() == (100, None)
    send(content)
    assert reply() == (200, expected)


def test_pipelined_offers_and_one_that_closes(wire, expected):
    send, reply = wire
    probe = f"GET /healthz HTTP/1.1\r\nHost: test\r\n{H2C}\r\n".encode()
    last = request("Connection: Upgrade, close\r\nUpgrade: h2c\r\n")
    send(b"".join((*request(H2C), probe, *request(""), *last)))
    health = {"status": "ok"}
    assert [reply() for _ in range(4)] == [(200, r) for r in (expected, health, expected, expected)]


def test_a_body_is_never_taken_for_a_request(wire, expected):
    send, reply = wire
    send(b"".join(request(H2C, body=b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n")))
    assert reply()[0] == 422
    send(b"".join(request("")))
    assert reply() == (200, expected)


def output_of(tool, *arguments):
    if shutil.which(tool) is None:
        pytest.skip(f"needs {tool}")
    alone = {"PATH": os.environ["PATH"]}  # no proxy settings
    return subprocess.check_output([tool, *arguments], text=True, env=alone)


def test_curl(server, expected):
    if "HTTP2" not in output_of("curl", "--version"):
        pytest.skip("needs a curl with HTTP/2")
    printed = output_of("curl", "-qsS", "--http2", "-d", BODY, f"{server.url}/price")
    assert json.loads(printed) == expected


@pytest.mark.shipping
def test_javas_default_client(server, expected, tmp_path):
    if "jdk.compiler" not in output_of("java", "--list-modules"):
        pytest.skip("needs a JDK")
    (tmp_path / "Post.java").write_text(JAVA)
    printed = output_of("java", tmp_path / "Post.java", f"{server.url}/price", BODY)
    assert [json.loads(line) for line in printed.splitlines()] == [expected] * 3
