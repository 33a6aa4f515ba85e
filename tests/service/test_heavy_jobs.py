import asyncio
import threading

from service.pricing.pricer import Pricer
from service.settings import Settings
from tests.support.server import wait_until


def test_any_job_gets_the_queue_limit_the_deadline_and_the_stop_flag():
    stopped = threading.Event()

    def endless(stop):
        wait_until(stop.is_set)
        stopped.set()

    async def scenario():
        pricer = Pricer(Settings(threads=1, queue_size=0, timeout_seconds=1, redis_url=None))
        await pricer.until_ready()
        late, refused = await asyncio.gather(
            pricer.run_heavy(endless), pricer.run_heavy(endless), return_exceptions=True
        )
        assert (late.problem.code, refused.problem.code) == ("timeout", "overloaded")
        assert await asyncio.to_thread(stopped.wait, 60)
        assert await pricer.run_heavy(lambda stop: stop.is_set()) is False
        await pricer.close()

    asyncio.run(scenario())
