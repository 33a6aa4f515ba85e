"""Ids last their stated life in a small Redis, and no longer."""

import asyncio

import pytest

from bondgrid.jobs.surface_id import read_id
from service.runtime import faults
from service.runtime.settings import MEBIBYTE
from tests.support.bodies import as_surface, desk, fresh, ok
from tests.support.proxy import redis_proxy
from tests.support.server import live_redis, live_server, shared_tier, wait_until

SPEC = b"x" * 2000


@pytest.fixture
def redis():
    with live_redis() as server:
        server.client.config_set("maxmemory", server.client.info()["used_memory"] + 3 * MEBIBYTE)
        server.client.config_set("maxmemory-policy", "volatile-ttl")
        yield server


def specs(prefix, count):
    return {f"{prefix}{number}": SPEC for number in range(count)}


def stored(redis, keys):
    return redis.client.exists(*[f"bondgrid:recipe:{key}" for key in keys])


@pytest.mark.shipping
def test_neither_a_batch_nor_a_huge_surface_costs_an_id(redis):
    with live_server(redis_url=redis.url, redis_timeout_seconds=30, memory_cache_mb=0) as server:
        early = ok(server.post("/price", json=fresh()))["surface_id"]
        requests = [fresh(desk(0.05, "2036-03-15", 12000)) for _ in range(150)]
        results = ok(server.post("/price/batch", json={"requests": requests}))["results"]
        wait_until(lambda: redis.client.info()["evicted_keys"])

        grid = {"dx": 0.02, "dr": 0.01, "dt": 2e-4, "scheme": "central"}
        huge = ok(server.post("/surface", json=as_surface(fresh() | {"grid": grid})))
        assert huge["size_bytes"] > redis.client.info()["maxmemory"]
        assert server.metric("redis_errors_total", kind="too_large") > 0

        ids = [early, huge["id"], *(each["result"]["surface_id"] for each in results)]
        assert stored(redis, [read_id(each)[0] for each in ids]) == len(ids)


def test_redis_cannot_evict_a_spec_even_for_a_value_larger_than_itself(redis):
    async def store():
        async with shared_tier(redis.url) as tier:
            await tier.put_specs(specs("own", 50), bulk=False)
            await tier.put_specs(specs("batch", 50), bulk=True)
            await tier.put_arrays("huge", bytes(8 * MEBIBYTE), bulk=False)

    asyncio.run(store())
    assert stored(redis, specs("own", 50) | specs("batch", 50)) == 100


def test_a_spec_ends_with_the_last_of_its_lives(redis):
    async def scenario():
        brief = {"id_ttl_seconds": 1, "surface_ttl_seconds": 1}
        async with shared_tier(redis.url) as lasting, shared_tier(redis.url, **brief) as tier:
            await lasting.put_specs({"used": SPEC}, bulk=False)
            await lasting.put_specs({"used in a batch": SPEC}, bulk=True)
            for bulk in (False, True):
                used = {"used": SPEC, "used in a batch": SPEC}
                await tier.put_specs(used | specs(f"idle {bulk}", 300), bulk=bulk)
            await asyncio.to_thread(wait_until, lambda: redis.client.dbsize() <= 4)

    asyncio.run(scenario())
    assert stored(redis, ["used", "used in a batch"]) == 2


@pytest.mark.parametrize("hidden", [None, b"maxmemory"])
def test_once_specs_alone_fill_redis_the_oldest_of_batches_go_first(redis, hidden):
    async def scenario(port):
        async with shared_tier(f"redis://127.0.0.1:{port}") as tier:
            await tier.put_specs(specs("early", 20), bulk=False)
            for batch in range(30):
                await tier.put_specs(specs(f"batch {batch} ", 100), bulk=True)
            await tier.put_specs(specs("late", 200), bulk=False)
            assert "full of specs" in " ".join(faults.REDIS.current())
            assert stored(redis, specs("early", 20) | specs("late", 200)) == 220
            assert [stored(redis, specs(f"batch {each} ", 100)) for each in (0, 29)] == [0, 100]

            for turn in range(30):
                await tier.put_specs(specs(f"own {turn} ", 100), bulk=False)
            assert [stored(redis, specs(f"own {each} ", 100)) for each in (0, 29)] == [0, 100]

    with redis_proxy(redis.path, hidden=hidden) as port:
        asyncio.run(scenario(port))


def test_where_redis_neither_evicts_nor_says_so_arrays_go_before_any_id(redis):
    async def scenario():
        async with shared_tier(redis.url) as tier:
            await tier.put_specs(specs("early", 20), bulk=False)
            for key in range(100):
                await tier.put_arrays(str(key), bytes(40_000), bulk=False)
            for turn in range(5):
                await tier.put_specs(specs(f"late {turn} ", 40), bulk=False)
                assert stored(redis, specs(f"late {turn} ", 40)) == 40

    redis.client.config_set("maxmemory-policy", "noeviction")
    redis.client.execute_command("ACL SETUSER default -info")
    asyncio.run(scenario())
    assert stored(redis, specs("early", 20)) == 20
