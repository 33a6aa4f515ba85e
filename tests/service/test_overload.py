"""A service with one thread a lane, kept busy by solves that take seconds."""

import asyncio
import http.client
import json
import select
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from bondgrid.contract.issuer import IssuerRequest
from service.pool import Lane, LocalPool, Ticket
from service.pricing.issuer_deadline import calibrate_issuer_within
from solver import TooExpensiveError
from solver.basics import StopFlag
from tests.support.bodies import (
    PAPER,
    as_surface,
    changed,
    first_fault,
    fresh,
    ok,
    on_grid,
    problem,
    quick,
    slow,
    very_slow,
)
from tests.support.cases import REFERENCE
from tests.support.issuers import BARRIER_ISSUER, HAZARD_ISSUER, price_of
from tests.support.server import live_redis, live_server, wait_until


@pytest.fixture(scope="module")
def small():
    with live_server(threads=1, queue_size=1, max_bulk_body_mb=1) as server:
        yield server


def jobs(server, lane):
    return server.metric("running_jobs", lane=lane) + server.metric("queue_depth", lane=lane)


def is_idle(server):
    return psutil.Process(server.process.pid).cpu_percent(0.2) < 10


@contextmanager
def occupied(server, path, lane, bodies):
    with ExitStack() as clients:
        for body in bodies:
            clients.enter_context(server.unanswered(path, body))
        wait_until(lambda: jobs(server, lane) == len(bodies))
        yield
    wait_until(lambda: jobs(server, lane) == 0)


def test_a_full_queue_is_refused_while_cached_answers_go_on(small):
    cached = ok(small.post("/price", json=PAPER))
    with occupied(small, "/price", "price", [very_slow(), very_slow()]):
        response = small.post("/price", json=slow())
        problem(response, 503, "overloaded")
        assert int(response.headers["retry-after"]) > 0
        assert ok(small.post("/price", json=PAPER)) == cached
        ok(small.get("/healthz"))
        assert small.metric("queue_depth", lane="price") == 1
        ok(small.post("/price", json=fresh()))  # a short solve has a lane of its own
    ok(small.post("/price", json=slow()))


@pytest.mark.shipping
def test_work_that_could_not_start_in_time_is_refused_however_short_the_queue():
    with (
        live_server(threads=1, timeout_seconds=16) as server,
        occupied(server, "/price", "price", [very_slow() for _ in range(2)]),
    ):
        problem(server.post("/price", json=slow()), 503, "overloaded")


@pytest.mark.parametrize("follow_up", [False, True])
def test_a_queued_job_is_refused_once_the_lane_is_too_slow_to_finish_it(follow_up):
    async def scenario():
        pool, ran = LocalPool(threads=1, queue_size=8, deadline=100), []

        def queued(name, seconds_left):
            since = time.monotonic() - 100 + seconds_left
            ticket = Ticket(Lane.PRICE, admitted=follow_up, follow_up=follow_up, since=since)
            return pool.run(lambda _: ran.append(name), ticket)

        # The first takes 25 times its estimate, and leaves the second less time than it took.
        first = pool.run(lambda _: time.sleep(0.5), Ticket(Lane.PRICE, since=0))
        outcomes = await asyncio.gather(
            first, queued("late", 0.6), queued("timely", 100), return_exceptions=True
        )
        assert (outcomes[1].problem.code, ran) == ("overloaded", ["timely"])
        await queued("alone", 0.01)  # an idle thread loses nothing by trying
        assert ran == ["timely", "alone"]
        await pool.close()

    asyncio.run(scenario())


def many_quotes(issuer, count):
    calls = [{"date": "2029-03-15", "until": "2055-03-15", "price": 100}]
    bond = issuer["bond"] | {"maturity_date": "2055-03-15", "calls": calls}
    quotes = [{"bond": bond, "target": {"measure": "price", "value": 90}}] * count
    return changed(issuer, {"bond": ..., "model.hazard": ..., "quotes": quotes})


@pytest.mark.parametrize("issuer", [BARRIER_ISSUER, HAZARD_ISSUER], ids=["barrier", "hazard_only"])
def test_an_issuers_fit_that_cannot_meet_its_deadline_is_refused_unstarted(issuer):
    request = IssuerRequest.model_validate(many_quotes(issuer, 100))
    with pytest.raises(TooExpensiveError, match="quotes: fitting these 100"):
        calibrate_issuer_within(1, request, StopFlag())


def test_five_hundred_callable_quotes_are_refused_and_a_few_are_fitted(small):
    response = small.post("/calibrate/issuer", json=many_quotes(BARRIER_ISSUER, 500))
    refusal = problem(response, 422, "too_expensive")
    assert (refusal["resource"], refusal["limit"]) == ("seconds", 30)
    ok(small.post("/calibrate/issuer", json=many_quotes(HAZARD_ISSUER, 2)))
    broken = changed(many_quotes(HAZARD_ISSUER, 1), {"quotes.0.bond.maturity_date": "2020-03-15"})
    assert first_fault(small.post("/calibrate/issuer", json=broken))[0].startswith("body.quotes.0.")


def test_a_bond_that_will_need_a_long_solve_is_refused_before_its_first(small):
    long = REFERENCE["ill_conditioned_30y"].body | {"state": {"firm_value": 150, "short_rate": 0}}
    with occupied(small, "/price", "price", [very_slow(), very_slow()]):
        before = small.metric("solves_total")
        problem(small.post("/price", json=long), 503, "overloaded")
        assert small.metric("solves_total") == before
        ok(small.post("/price", json=changed(long, {"model.default_rule": "equity"})))
    ok(small.post("/price", json=long))


def test_a_flood_of_short_solves_loses_none_that_it_admits(small):
    cached = changed(PAPER, {"state.firm_value": 21})
    ok(small.post("/price", json=PAPER))
    with ThreadPoolExecutor(24) as clients:
        bodies = [cached if index % 4 == 0 else on_grid(5e-4) for index in range(240)]
        replies = list(clients.map(lambda body: small.post("/price", json=body), bodies))
    assert {reply.status_code for reply in replies[::4]} == {200}
    assert {reply.status_code for reply in replies} == {200, 503}


def test_a_crowd_of_new_connections_is_answered_and_only_new_prices_are_refused():
    with live_server(threads=1, queue_size=8) as server, ExitStack() as crowd:
        ok(server.post("/price", content=json.dumps(PAPER)))  # spelt as the crowd spells it
        bodies = [PAPER if index % 10 == 9 else on_grid(5e-4) for index in range(400)]
        waiting = [crowd.enter_context(server.unanswered("/price", each)) for each in bodies]
        ok(server.get("/healthz"))
        replies = [http.client.HTTPResponse(each) for each in waiting]
        for reply in replies:
            crowd.enter_context(reply).begin()
        assert {reply.status for reply in replies[9::10]} == {200}
        refusals = [reply for reply in replies if reply.status != 200]
        assert {json.load(reply)["code"] for reply in refusals} == {"overloaded"}
        assert {reply.headers["retry-after"] for reply in refusals} == {"1"}
        assert server.metric("shed_prices_total") > 0


@pytest.mark.shipping
def test_what_is_solved_in_a_flood_keeps_its_id_and_reaches_redis_when_used_again():
    with (
        live_redis() as redis,
        live_server(threads=1, queue_size=1, redis_url=redis.url) as server,
        ThreadPoolExecutor(24) as clients,
    ):
        bodies = [on_grid(5e-4) for _ in range(120)]
        replies = clients.map(lambda body: server.post("/price", json=body), bodies)
        ids = [reply.json()["surface_id"] for reply in replies if reply.is_success]
        assert 0 < len(ids) < len(bodies)
        for each in ids:
            ok(server.get(f"/surface/{each}"))
        wait_until(lambda: len(redis.client.keys("bondgrid:arrays:*")) == len(ids))


@pytest.mark.shipping
def test_replies_that_wait_for_their_readers_count_as_memory():
    with live_server(max_bulk_body_mb=1, timeout_seconds=4) as server:
        surface = f"/surface/{ok(server.post('/surface', json=as_surface(PAPER)))['id']}"
        # Little to send, and a reply that no socket can hold.
        points = {"firm_value": [20] * 200_000, "short_rate": [0]}
        with server.unanswered(f"{surface}/query", points) as reader:
            assert reader.recv(12) == b"HTTP/1.1 200"
            problem(server.post(f"{surface}/query", json=points), 503, "overloaded")
            ok(server.post(f"{surface}/query", json={"firm_value": [20], "short_rate": [0]}))
            # One that reads nothing for a whole deadline is dropped.
            wait_until(lambda: server.post(f"{surface}/query", json=points).is_success)


def test_a_schedule_that_is_planned_on_a_thread_gets_the_same_price(small):
    coupons = [{"time": (k + 1) / 150, "amount": 0.004} for k in range(1500)]
    body = changed(fresh(), {"bond.coupons": coupons, "tolerance_bp": 100})
    body = changed(body, {"model.default_rule": "equity", "model.firm.volatility": 0.3})
    assert ok(small.post("/price", json=body))["price"] == price_of(body).price


def test_heavy_work_starves_neither_prices_nor_large_reads(small):
    with occupied(small, "/surface", "heavy", [as_surface(very_slow()) for _ in range(2)]):
        problem(small.post("/surface", json=as_surface(fresh())), 503, "overloaded")
        problem(small.post("/price/batch", json={"requests": [fresh()]}), 503, "overloaded")
        surface_id = ok(small.post("/price", json=fresh()))["surface_id"]
        points = {"firm_value": [20.276] * 5000, "short_rate": [0.04]}
        ok(small.post(f"/surface/{surface_id}/query", json=points))
        assert jobs(small, "heavy") == 2


def test_a_price_does_not_queue_behind_the_batch_that_also_wants_it(small):
    shared, before = quick(), small.metric("solves_total")
    with (
        occupied(small, "/surface", "heavy", [as_surface(very_slow())]),
        small.unanswered("/price/batch", {"requests": [shared]}),
    ):
        wait_until(lambda: jobs(small, "heavy") == 2)
        ok(small.post("/price", json=shared))
        assert small.metric("solves_total") == before + 1


def test_large_bodies_are_bounded_together(small):
    head = b"POST /price/batch HTTP/1.1\r\nHost: test\r\nContent-Length: 1048576\r\n\r\n"
    with ExitStack() as stack:
        address = ("127.0.0.1", small.port)
        uploads = [stack.enter_context(socket.create_connection(address)) for _ in range(5)]
        for upload in uploads:
            upload.sendall(head + b" " * (2**20 - 1))  # all but the last byte
        (refused,), _, _ = select.select(uploads, [], [], 60)
        reply = refused.recv(4096)
        assert reply.startswith(b"HTTP/1.1 503")
        assert b"retry-after" in reply
        ok(small.post("/price", json=PAPER))
    full = b'{"requests": []}'.ljust(2**20)
    wait_until(lambda: small.post("/price/batch", content=full).is_success)
    for _ in range(5):  # a finished request gives its share back
        ok(small.post("/price/batch", content=full))


@pytest.mark.shipping
def test_an_upload_that_stalls_gives_its_memory_back():
    head = b"POST /price/batch HTTP/1.1\r\nHost: test\r\nContent-Length: 1048576\r\n\r\n"
    with (
        live_server(timeout_seconds=1, until="/healthz") as server,
        socket.create_connection(("127.0.0.1", server.port)) as upload,
        http.client.HTTPResponse(upload) as reply,
    ):
        upload.sendall(head + b" " * 2**19)
        reply.begin()
        assert (reply.status, json.load(reply)["errors"][0]["type"]) == (422, "body_stalled")


def test_a_batch_is_never_refused_by_its_own_size(small):
    reply = ok(small.post("/price/batch", json={"requests": [quick() for _ in range(20)]}))
    assert all("result" in item for item in reply["results"])


@pytest.mark.parametrize("path", ["/price", "/price/batch"])
def test_a_solve_stops_when_its_client_leaves(small, path):
    solves, stopped = small.metric("solves_total"), small.metric("stopped_jobs_total")
    lane, body = "price", very_slow()
    if path == "/price/batch":
        lane, body = "heavy", {"requests": [body]}
    with occupied(small, path, lane, [body]):
        pass
    wait_until(lambda: is_idle(small), seconds=3)
    assert small.metric("solves_total") == solves
    assert small.metric("stopped_jobs_total") == stopped + 1


def test_a_solve_goes_on_while_one_client_stays(small):
    body, before = slow(), small.metric("solves_total")
    with ThreadPoolExecutor(1) as client:
        with small.unanswered("/price", very_slow()):
            wait_until(lambda: jobs(small, "price") == 1)
            left = small.metric("request_seconds_count", status="499")
            staying = client.submit(small.post, "/price", json=body)
            wait_until(lambda: jobs(small, "price") == 2)
            with small.unanswered("/price", body):
                pass
            wait_until(lambda: small.metric("request_seconds_count", status="499") == left + 1)
        ok(staying.result())
    assert small.metric("solves_total") == before + 1


def test_a_solve_past_its_deadline_frees_its_thread():
    with live_server(threads=1, timeout_seconds=1) as server:
        problem(server.post("/price", json=very_slow()), 504, "timeout")
        ok(server.post("/price", json=quick()))
        problem(server.post("/surface", json=as_surface(very_slow())), 504, "timeout")
        ok(server.post("/surface", json=as_surface(quick())))
        assert server.metric("stopped_jobs_total") == 2
