"""Values the parts of a book over the whole pool, or over the cluster if there is one."""

import asyncio

from bondgrid.revaluation.job import ScenarioJob
from service.pool import Lane, Ticket
from service.pricing.batch import TASKS_A_THREAD, handle_each
from service.pricing.pricer import Pricer


async def value_parts(pricer: Pricer, job: ScenarioJob) -> None:
    """Collect every part. Few wait in the queue at once, so other requests get their turn."""

    async def value(index: int) -> None:
        part = job.parts[index]
        ticket = Ticket(Lane.HEAVY, portable=True, admitted=True, seconds=part.seconds)
        job.collect(index, await pricer.pool.run(part, ticket))

    waiting = iter(range(len(job.parts)))
    threads = pricer.pool.cluster_threads or pricer.settings.threads
    try:
        async with asyncio.TaskGroup() as tasks:
            for _ in range(min(TASKS_A_THREAD * threads, len(job.parts))):
                tasks.create_task(handle_each(waiting, value))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
