"""Two replicas on one real Redis, which the tests then harm."""

import asyncio
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import httpx
import pytest

from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.price import price_now
from bondgrid.jobs.surface_id import read_id, write_id
from service.cache import stored
from solver.backend import SolveSpec
from tests.support.bodies import as_surface, fresh, ok, problem, quick, slow
from tests.support.server import live_redis, live_server, wait_until


@pytest.fixture(scope="module")
def redis():
    with live_redis() as server:
        yield server


@pytest.fixture(scope="module")
def replicas(redis):
    settings = {"redis_url": redis.url, "redis_timeout_seconds": 2}
    with live_server(**settings) as first, live_server(**settings) as second:
        yield first, second


@pytest.fixture(autouse=True)
def _start_healthy(redis, replicas):
    wait_until(lambda: all(uses_redis(replica) for replica in replicas))
    wait_until(lambda: redis.client.pubsub_numsub("bondgrid:deleted")[0][1] == 2)


def uses_redis(server):
    return ok(server.get("/readyz"))["redis"] == "up"


def key_of(surface_id):
    return read_id(surface_id)[0]


def arrays_name(surface_id):
    return f"bondgrid:arrays:1:{key_of(surface_id)}"


def price_rightly(server, body):
    """Price, check the bytes against a solve with no cache, and give the tier and the id."""
    response = server.post("/price", json=body)
    assert response.text == price_now(PriceRequest(**body)).model_dump_json()
    return response.headers["x-cache"], response.json()["surface_id"]


def store(redis, server, body):
    _, surface_id = price_rightly(server, body)
    wait_until(lambda: redis.client.exists(arrays_name(surface_id)))
    return surface_id


def assert_caching_resumes(redis, replicas):
    wait_until(lambda: all(uses_redis(replica) for replica in replicas))
    body = quick()
    store(redis, replicas[0], body)
    assert price_rightly(replicas[1], body)[0] == "redis"


def test_replicas_share_solutions_and_specs_outlive_arrays(redis, replicas):
    body = quick()
    surface_id = store(redis, replicas[0], body)
    assert [price_rightly(replicas[1], body)[0] for _ in range(2)] == ["redis", "memory"]
    spec_life = redis.client.zscore("bondgrid:deadlines:1", key_of(surface_id)) - time.time()
    assert 0 < redis.client.ttl(arrays_name(surface_id)) < spec_life


def test_an_id_works_at_once_on_another_replica_and_is_deleted_on_all(replicas):
    first, second = replicas
    created = ok(first.post("/surface", json=as_surface(fresh())))
    url = f"/surface/{created['id']}"
    response = second.get(url)
    assert (ok(response), response.headers["x-cache"]) == (created, "redis")
    assert first.delete(url).status_code == 204
    wait_until(lambda: second.get(url).status_code == 404)
    ok(second.get("/surface/" + ok(first.post("/price", json=fresh()))["surface_id"]))


def test_deleting_the_id_of_a_price_deletes_its_table_too(redis, replicas):
    first, second = replicas
    surface_id = store(redis, first, fresh())
    url, key = f"/surface/{surface_id}", key_of(surface_id)
    spec = SolveSpec.from_json(stored.unpack_spec(key, redis.client.get(f"bondgrid:recipe:{key}")))
    keys = key, spec.with_table().key
    names = [f"bondgrid:{kind}:{each}" for kind in ("recipe", "arrays:1") for each in keys]
    size = second.metric("memory_cache_bytes")
    ok(first.get(f"{url}/values"))
    wait_until(lambda: redis.client.exists(*names) == 4)
    ok(second.get(f"{url}/values"))
    assert first.delete(url).status_code == 204
    assert not redis.client.exists(*names)
    wait_until(lambda: second.metric("memory_cache_bytes") == size)


def test_a_slow_solve_is_done_once_across_replicas(replicas):
    body, before = slow(), sum(replica.metric("solves_total") for replica in replicas)
    with ThreadPoolExecutor(6) as clients:
        texts = set(clients.map(lambda server: server.post("/price", json=body).text, replicas * 3))
    assert len(texts) == 1
    assert sum(replica.metric("solves_total") for replica in replicas) == before + 1


def test_a_lock_whose_holder_died_only_delays(redis, replicas):
    body = slow()
    key = key_of(price_now(PriceRequest(**body)).surface_id)
    redis.client.set(f"bondgrid:lock:{key}", 1)
    assert price_rightly(replicas[0], body)[0] == "miss"


def test_evicted_arrays_are_rebuilt_under_the_same_id(redis, replicas):
    created = ok(replicas[0].post("/surface", json=as_surface(fresh())))
    assert redis.client.delete(arrays_name(created["id"]))
    response = replicas[1].get(f"/surface/{created['id']}")
    assert (ok(response), response.headers["x-cache"]) == (created, "miss")


def test_an_id_from_earlier_numerics_still_works(redis, replicas):
    created = ok(replicas[0].post("/surface", json=as_surface(fresh())))
    key, units = read_id(created["id"])
    spec = stored.unpack_spec(key, redis.client.get(f"bondgrid:recipe:{key}"))
    old_key = "0d" * 16
    redis.client.set(f"bondgrid:recipe:{old_key}", stored.pack_spec(old_key, spec))
    old_id = write_id(old_key, units)
    assert ok(replicas[1].get(f"/surface/{old_id}")) == created | {"id": old_id}


@pytest.mark.parametrize("damage", ["flipped", "cut", "empty", "foreign", "misplaced", "list"])
def test_a_damaged_value_is_solved_again_and_replaced(redis, replicas, damage):
    body = quick()
    name = arrays_name(store(redis, replicas[0], body))
    sound = redis.client.get(name)
    redis.client.delete(name)
    if damage == "list":
        redis.client.rpush(name, sound)
    elif damage == "misplaced":
        redis.client.copy(arrays_name(store(redis, replicas[0], quick())), name)
    else:
        flipped = sound[:-99] + bytes([sound[-99] ^ 1]) + sound[-98:]
        values = {"flipped": flipped, "cut": sound[:-8], "empty": b"", "foreign": b"x" * 99}
        redis.client.set(name, values[damage])
    assert price_rightly(replicas[1], body)[0] == "miss"
    wait_until(lambda: redis.client.type(name) == b"string" and redis.client.get(name) == sound)


def test_a_damaged_spec_is_an_unknown_id_until_the_bond_is_sent_again(redis, replicas):
    body = as_surface(fresh())
    surface_id = ok(replicas[0].post("/surface", json=body))["id"]
    redis.client.setrange(f"bondgrid:recipe:{key_of(surface_id)}", 100, "damage")
    problem(replicas[1].get(f"/surface/{surface_id}"), 404, "not_found")
    ok(replicas[0].post("/surface", json=body))
    ok(replicas[1].get(f"/surface/{surface_id}"))


def test_flushed(redis, replicas):
    body = quick()
    store(redis, replicas[0], body)
    redis.client.flushall()
    assert [price_rightly(replica, body)[0] for replica in replicas] == ["memory", "miss"]
    assert_caching_resumes(redis, replicas)


def test_connections_closed_while_idle_are_no_outage(redis, replicas):
    body = quick()
    store(redis, replicas[0], body)
    store(redis, replicas[1], quick())
    assert redis.client.client_kill_filter(_type="normal", skipme=True) >= 2
    assert price_rightly(replicas[1], body)[0] == "redis"


def test_full(redis, replicas):
    first, second = replicas
    kept = quick()
    store(redis, first, kept)
    redis.client.config_set("maxmemory", 1)
    try:
        assert price_rightly(first, slow())[0] == "miss"
        assert price_rightly(second, kept)[0] == "redis"
        assert first.metric("redis_errors_total", kind="refused") > 0
        wait_until(lambda: "maxmemory-policy noeviction" in first.readiness("redis")[1])
    finally:
        redis.client.config_set("maxmemory", 0)
    assert_caching_resumes(redis, replicas)


@pytest.mark.shipping
def test_killed_and_restarted(redis, replicas):
    first, second = replicas
    redis.kill()
    try:
        body = slow()
        tier, surface_id = price_rightly(first, body)
        assert tier == "miss"
        ok(first.get(f"/surface/{surface_id}"))
        assert first.readiness("redis")[0] == "down"
        wait_until(lambda: "cannot be reached" in first.readiness("redis")[1])
        problem(first.delete(f"/surface/{surface_id}"), 503, "overloaded")
    finally:
        redis.start()
    assert_caching_resumes(redis, replicas)
    store(redis, first, body)  # what was solved meanwhile is shared on its next use
    ok(second.get(f"/surface/{surface_id}"))


@pytest.mark.shipping
def test_frozen_costs_one_timeout(redis, replicas):
    server = replicas[0]
    before = server.metric("redis_errors_total", kind="unreachable")
    with redis.frozen():
        for _ in range(5):
            assert price_rightly(server, quick())[0] == "miss"
        timeouts = server.metric("redis_errors_total", kind="unreachable") - before
        assert timeouts in (1, 2)  # the service's own check may have been under way too
        assert server.metric("redis_up") == 0
    assert_caching_resumes(redis, replicas)


@contextmanager
def demoted(redis):
    with socket.socket() as primary:  # ours, and never answers
        primary.bind(("127.0.0.1", 0))
        redis.client.replicaof(*primary.getsockname())
        try:
            yield
        finally:
            redis.client.replicaof("NO", "ONE")


@contextmanager
def address_moved(old, new):
    """As a change of DNS: new connections reach the new server, and open ones stay."""
    aside = old.path.rename(old.path.with_name("aside"))
    old.path.symlink_to(new.path)
    try:
        yield
    finally:
        aside.replace(old.path)


@pytest.mark.shipping
def test_a_failover_loses_no_write(redis, replicas):
    first, second = replicas
    with live_redis() as promoted, address_moved(redis, promoted), demoted(redis):
        created = ok(first.post("/surface", json=as_surface(fresh())))
        assert promoted.client.exists(arrays_name(created["id"]))
        wait_until(lambda: promoted.client.pubsub_numsub("bondgrid:deleted")[0][1] == 2)
        url = f"/surface/{created['id']}"
        assert ok(second.get(url)) == created
        assert first.delete(url).status_code == 204
        wait_until(lambda: second.get(url).status_code == 404)


def test_a_replica_is_reported_with_no_request(redis, replicas):
    with demoted(redis):
        wait_until(lambda: "read-only replica" in replicas[0].readiness("redis")[1])
        assert replicas[0].readiness("redis")[0] == "down"
    assert_caching_resumes(redis, replicas)


def test_a_user_with_no_channels_is_reported_and_still_shares_ids(redis, replicas):
    first, second = replicas
    redis.client.execute_command("ACL SETUSER default resetchannels")
    try:
        wait_until(lambda: "refuses SUBSCRIBE" in first.readiness("redis")[1])
        assert first.readiness("redis")[0] == "down"
        assert "&bondgrid:*" in first.log.read_text()
        surface_id = store(redis, first, quick())
        ok(second.get(f"/surface/{surface_id}"))
        assert first.delete(f"/surface/{surface_id}").status_code == 204
        assert not redis.client.exists(arrays_name(surface_id))
    finally:
        redis.client.execute_command("ACL SETUSER default allchannels")


@pytest.mark.parametrize("policy", ["volatile-lru", "volatile-lfu", "volatile-random"])
def test_a_policy_that_lets_a_batch_evict_other_arrays_gets_a_warning(redis, replicas, policy):
    with redis.configured(maxmemory="1gb", maxmemory_policy=policy):
        wait_until(lambda: f"{policy}, under which a batch" in replicas[0].readiness("redis")[1])
        assert uses_redis(replicas[0])


def price_at_once(server, bodies):
    async def send_all():
        limits = httpx.Limits(max_connections=None, max_keepalive_connections=0)
        async with httpx.AsyncClient(limits=limits, timeout=120, trust_env=False) as client:
            url = f"{server.url}/price"
            return await asyncio.gather(*[client.post(url, content=json.dumps(b)) for b in bodies])

    return [response.status_code for response in asyncio.run(send_all())]


@pytest.mark.shipping
def test_five_hundred_at_once_do_not_exhaust_the_connections(redis, replicas):
    server = replicas[0]
    errors = server.metric("redis_errors_total", kind="unreachable")
    assert price_at_once(server, [fresh() for _ in range(500)]) == [200] * 500
    assert server.metric("redis_errors_total", kind="unreachable") == errors
    assert redis.client.info()["connected_clients"] < 50
    with redis.frozen():
        assert price_at_once(server, [fresh() for _ in range(200)]) == [200] * 200
        assert server.metric("redis_errors_total", kind="unreachable") <= errors + 17
