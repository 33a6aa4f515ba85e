"""Starting, stopping, keys, logs and metrics."""

import json
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from service.runtime.settings import Settings
from tests.support.bodies import PAPER, fresh, ok, on_grid, problem, quick, very_slow
from tests.support.server import BONDGRID, environment, live_redis, live_server, running, wait_until

ROOT = Path(__file__).parents[2]
OPEN_PATHS = {"/healthz", "/readyz", "/metrics"}
ALONE = {"connection": "close"}  # a new connection each time, so that any worker may take it


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def embedded_redis(server):
    found = [child for child in server.children() if "valkey" in child.name()]
    return found[0] if found else None


def messages(server):
    return [line["message"] for line in server.log_lines()]


def await_workers(server, count):
    wait_until(lambda: sum(text.startswith("ready") for text in messages(server)) == count, 240)


@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.shipping)])
def test_sigterm_finishes_requests_and_leaves_nothing_behind(workers):
    with (
        live_server("--workers", str(workers), redis_timeout_seconds=10) as server,
        ThreadPoolExecutor(1) as client,
    ):
        children = server.children()
        assert embedded_redis(server)
        in_flight = client.submit(server.post, "/price", json=on_grid(1e-5))
        wait_until(lambda: server.metric("running_jobs"))
        server.process.terminate()
        assert ok(in_flight.result())["price"] == pytest.approx(7.96, abs=0.01)
        assert server.process.wait(60) == 0
        wait_until(lambda: all(map(is_gone, children)))
        assert [file.name for file in server.log.parent.iterdir()] == ["log"]
        assert {line["level"] for line in server.log_lines()} == {"info"}


def refuses_connections(server):
    try:
        socket.create_connection(("127.0.0.1", server.port)).close()
    except ConnectionError as error:
        return isinstance(error, ConnectionRefusedError)
    return False


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.shipping
def test_a_shutdown_refuses_connections_and_at_its_deadline_answers_every_request(workers):
    with (
        live_server("--workers", str(workers), threads=1, shutdown_seconds=2) as server,
        ThreadPoolExecutor(2) as clients,
        socket.create_connection(("127.0.0.1", server.port)) as upload,
    ):
        await_workers(server, workers)
        upload.sendall(b"POST /price HTTP/1.1\r\nHost: test\r\nContent-Length: 9\r\n\r\n{")
        requests = [quick(), *(very_slow() for _ in range(8))]
        batch = clients.submit(server.post, "/price/batch", json={"requests": requests})
        wait_until(lambda: server.metric("solves_total"))
        price = clients.submit(server.post, "/price", json=very_slow())
        wait_until(lambda: server.metric("running_jobs", lane="price"))
        server.process.terminate()
        wait_until(lambda: refuses_connections(server))
        assert not batch.done()

        problem(price.result(), 503, "overloaded")
        assert upload.recv(12) == b"HTTP/1.1 503"
        first, *_, last = ok(batch.result())["results"]
        assert first["result"]["price"] == pytest.approx(7.96, abs=0.02)
        assert last["error"]["code"] == "overloaded"
        assert server.process.wait(60) == 0
        assert {line["level"] for line in server.log_lines()} == {"info"}


@pytest.mark.shipping
def test_an_idle_connection_is_closed_after_the_keep_alive_and_counters_start_at_zero():
    with live_server(until="/healthz", keep_alive_seconds=1, embedded_redis_mb=0) as server:
        with server.unanswered("/healthz", {}) as connection, connection.makefile("rb") as replies:
            connection.settimeout(60)  # under the default keep-alive
            assert replies.read().startswith(b"HTTP/1.1 405")
        shown = server.get("/metrics").text
        for series in (
            'redis_errors_total{kind="backlog"}',
            'dask_jobs_total{outcome="fell_back"}',
        ):
            assert f"bondgrid_{series} 0.0" in shown


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.shipping
def test_sigkill_leaves_no_process_behind(workers):
    with live_server("--workers", str(workers), until="/healthz") as server:
        children = server.children()
        assert embedded_redis(server)
        server.process.kill()
        wait_until(lambda: all(map(is_gone, children)))


@pytest.mark.shipping
def test_sigterm_does_not_wait_for_the_compiler(tmp_path):
    with live_server(until="/healthz", env={"NUMBA_CACHE_DIR": str(tmp_path)}) as server:
        problem(server.get("/readyz"), 503, "overloaded")
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert not any(text.startswith("ready") for text in messages(server))


@pytest.mark.shipping
def test_a_port_in_use_fails_the_start_even_while_compiling(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        command = [BONDGRID, "serve", "--port", str(taken.getsockname()[1])]
        variables = environment() | {"NUMBA_CACHE_DIR": str(tmp_path)}
        with running(command, tmp_path / "log", variables) as process:
            assert process.wait(120) > 0


@pytest.mark.shipping
def test_an_early_request_waits_for_the_kernel():
    with live_server(until="/healthz", timeout_seconds=2) as server:
        ok(server.post("/price", json=quick()))
        ok(server.get("/readyz"))


@pytest.mark.shipping
def test_it_runs_from_a_read_only_install():
    script = 'mount --bind -o ro "$0" "$0" && ! test -w "$0" && exec "$@"'
    read_only = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(ROOT)]
    if not shutil.which("unshare") or subprocess.run([*read_only, "true"]).returncode:
        pytest.skip("needs a mount namespace")
    with live_server(command=[*read_only, BONDGRID]) as server:
        assert ok(server.post("/price", json=PAPER))["price"] == pytest.approx(7.9605, abs=1e-3)
        assert embedded_redis(server)


@pytest.mark.shipping
def test_workers_share_their_metrics_and_an_embedded_redis_that_is_kept_alive():
    with live_server("--workers", "2", redis_timeout_seconds=10) as server:
        await_workers(server, 2)
        body = quick()

        def price(_):
            return server.post("/price", json=body, headers=ALONE).headers["x-cache"]

        with ThreadPoolExecutor(8) as clients:
            tiers = [price(0)]
            wait_until(
                lambda: tiers.extend(clients.map(price, range(16))) or set(tiers[1:]) - {"memory"}
            )
        wait_until(lambda: server.metric("request_seconds_count", route="/price") == len(tiers))
        for tier in ("memory", "redis", "miss"):
            assert server.metric("cache_lookups_total", tier=tier) == tiers.count(tier)

        both = server.metric("memory_cache_bytes")
        worker = next(child for child in server.children() if "spawn_main" in str(child.cmdline()))
        worker.kill()
        await_workers(server, 3)
        wait_until(lambda: server.answers("/healthz"))
        assert server.metric("memory_cache_bytes") == both / 2
        assert server.metric("request_seconds_count", route="/price") == len(tiers)

        first = embedded_redis(server)
        assert not first.net_connections("inet")
        first.kill()
        wait_until(lambda: messages(server).count("Redis is back") == 2)
        assert server.metric("redis_up") == 1


def test_each_request_has_an_id_and_a_line_in_the_log(server):
    given = server.post("/price", json=fresh(), headers={"x-request-id": "desk-7"})
    assert given.headers["x-request-id"] == "desk-7"
    made = server.get("/surface/x", headers={"x-request-id": '"<b>'}).headers["x-request-id"]
    assert made.isalnum()

    def line_of(request_id):
        lines = wait_until(
            lambda: [x for x in server.log_lines() if x.get("request_id") == request_id]
        )
        return [lines[0][name] for name in ("method", "route", "status", "cache")]

    assert line_of("desk-7") == ["POST", "/price", 200, "miss"]
    assert line_of(made) == ["GET", "/surface/{id}", 404, None]


def test_keys_guard_every_route_that_computes_and_no_secret_is_shown():
    with live_redis() as redis:
        redis.client.config_set("requirepass", "right-secret")
        url = redis.url.replace("://", "://:wrong-secret@")
        with live_server(api_keys="a-secret, b-secret", redis_url=url, log_level="debug") as server:
            shown = ""
            for path, operations in ok(server.get("/openapi.json"))["paths"].items():
                for method, operation in operations.items():
                    response = server.request(method, path)
                    shown += response.text
                    assert ("security" in operation) == (path not in OPEN_PATHS)
                    if path in OPEN_PATHS:
                        assert response.status_code == 200
                    else:
                        problem(response, 401, "unauthorized")
                        assert response.headers["www-authenticate"] == "Bearer"

            for header, status in [
                (b"Bearer a-secret", 200),
                (b"bearer b-secret", 200),
                (b"Bearer a-secre", 401),
                (b"Bearer a-secret, b-secret", 401),
                (b"Basic a-secret", 401),
                (b"Bearer", 401),
                (b"Bearer \xe9", 401),
            ]:
                response = server.post("/price", json=PAPER, headers={b"authorization": header})
                assert response.status_code == status
                shown += response.text
            server.get("/a-secret?key=a-secret")
            state, warnings = server.readiness("redis")
            assert (state, "refuses the user or the password" in warnings) == ("down", True)
            shown += warnings
            shown += server.get("/metrics").text
            server.process.terminate()
            server.process.wait(60)
            assert "secret" not in shown + server.log.read_text()


def serve_and_fail(*arguments, **settings):
    command = [BONDGRID, "serve", *arguments]
    outcome = subprocess.run(
        command, env=environment(**settings), capture_output=True, text=True, timeout=200
    )
    assert outcome.returncode != 0
    assert "Traceback" not in outcome.stderr
    return outcome.stderr


def test_bad_settings_are_named_without_their_values():
    errors = serve_and_fail(threads=0, api_keys=" , ", redis_url="redis://:a/secret@localhost")
    for name in ("THREADS", "API_KEYS", "REDIS_URL"):
        assert f"BONDGRID_{name}" in errors
    assert "secret" not in errors


def test_warnings_at_the_start_and_a_port_in_use(server):
    with socket.socket() as holder:  # bound but not listening, so nothing is ever exposed
        holder.bind(("0.0.0.0", 0))
        port = str(holder.getsockname()[1])
        errors = serve_and_fail("--host", "0.0.0.0", "--port", port, api_key="secret")
    said = " ".join(json.loads(line)["message"] for line in errors.splitlines())
    assert "without keys" in said
    assert "BONDGRID_API_KEY is not a setting" in said
    assert "in use" in said
    assert not any("without keys" in text for text in messages(server))


def test_every_setting_and_metric_is_documented(server):
    manual = (ROOT / "docs/operations.md").read_text()
    settings = [f"BONDGRID_{name.upper()}" for name in Settings.model_fields]
    types = [line for line in server.get("/metrics").text.splitlines() if line.startswith("# TYPE")]
    metrics = [line.split()[2] for line in types if "_created" not in line]
    assert [name for name in settings + metrics if f"`{name}`" not in manual] == []
