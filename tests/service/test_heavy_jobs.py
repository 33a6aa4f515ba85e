import asyncio
import subprocess
import sys
import threading

import pytest

from service.pricing.pricer import Pricer
from service.runtime.settings import Settings
from tests.support.bodies import PAPER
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


FIRST_JOBS = """
import asyncio, sys
from functools import partial
from bondgrid.jobs.calibration import calibrate_price
from service.pricing.pricer import Pricer
from bondgrid.jobs.risk import assess_risk
from bondgrid.contract.calibration import PriceCalibrationRequest
from bondgrid.contract.price import PriceRequest
from service.runtime.settings import Settings

async def scenario(body):
    pricer = Pricer(Settings(redis_url=None, timeout_seconds=200))
    before = await pricer.run_heavy(lambda stop: set(sys.modules))
    await pricer.run_heavy(partial(assess_risk, PriceRequest(**body)))
    fit = {"target": {"measure": "price", "value": 7.5}, "solve_for": "firm_volatility"}
    await pricer.run_heavy(partial(calibrate_price, PriceCalibrationRequest(**body, **fit)))
    await pricer.close()
    print([name for name in set(sys.modules) - before if name.startswith("scipy")])
"""


@pytest.mark.shipping
def test_the_first_risk_and_calibration_find_scipy_loaded():
    script = f"{FIRST_JOBS}\nasyncio.run(scenario({PAPER}))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
