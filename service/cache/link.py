"""A connection to Redis that never raises, and that nobody waits on once it has failed."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any

from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import ConnectionError as RedisConnectionError
from redis.exceptions import MasterDownError, ReadOnlyError, RedisError, ResponseError

from service.cache import diagnosis
from service.runtime import faults, metrics, redis_url

logger = logging.getLogger(__name__)

Command = tuple[str | bytes | float, ...]

_CONNECTIONS = 16
_PROBE_SECONDS = 0.5
_CHECK_SECONDS = 1
_RECANCEL_SECONDS = 0.05
_PROBE = ("DEL", "bondgrid:probe")  # a write, which a replica refuses and a full primary does not
_FAILURES = (RedisError, OSError)
_ON_A_REPLICA = (ReadOnlyError, MasterDownError)


class RedisLink:
    """Sends commands to Redis while it is up. With no URL it is never up."""

    def __init__(self, url: str | None, timeout: float, on_return: Callable[[], None]) -> None:
        self.configured = self.up = url is not None
        self._timeout = timeout
        self._on_return = on_return
        self._turns = asyncio.Semaphore(_CONNECTIONS)
        self._idle: list[Any] = []
        self._watchers: set[asyncio.Task[None]] = set()
        self._resubscribe = False
        metrics.REDIS_UP.set(self.up)
        if url is not None:
            self._options = redis_url.connection_options(url)
            # Channels belong to no database, so a wrong one is not blamed on SUBSCRIBE.
            options: dict[str, Any] = self._options | {"db": 0}
            pool = ConnectionPool(
                **options,
                socket_timeout=timeout,
                socket_connect_timeout=timeout,
                retry=Retry(NoBackoff(), 0),
            )
            self._redis: Any = Redis.from_pool(pool)

    async def send(self, *commands: Command) -> list[Any] | None:
        """Return the replies of one trip, with an exception for each refusal, or None if down."""
        if not self.up:
            return None
        async with self._turns:
            if not self.up:  # it failed while we waited our turn
                return None
            try:
                replies = await self._exchange(commands)
            except _FAILURES as error:
                self._fail(error)
                return None
        for command, reply in zip(commands, replies, strict=True):
            if isinstance(reply, ResponseError):
                self._note_refusal(command[0], reply)
        return replies

    def monitor(self, upkeep: Callable[[], Awaitable[None]]) -> None:
        """Probe Redis and run `upkeep` every second, so that a fault shows with no request."""
        if self.configured:
            self._watch(self._monitor(upkeep))

    def subscribe(self, channel: str, on_message: Callable[[bytes], None]) -> None:
        if self.configured:
            self._watch(self._listen(channel, on_message))

    async def close(self) -> None:
        self.up = False
        if self.configured:
            while self._watchers:  # redis-py can lose a cancellation that meets a reply
                for watcher in self._watchers:
                    watcher.cancel()
                await asyncio.wait(self._watchers, timeout=_RECANCEL_SECONDS)
            with suppress(*_FAILURES):
                await self._close_idle()
                await asyncio.wait_for(self._redis.aclose(), self._timeout)

    async def _exchange(self, commands: Sequence[Command]) -> list[Any]:
        """Use a bare connection, as the client's pipeline would double a cold price's wait."""
        async with asyncio.timeout(self._timeout):
            if self._idle:
                # Its server may have closed it or become a replica since, which is no outage.
                with suppress(RedisConnectionError, *_ON_A_REPLICA):
                    return await self._exchange_on(self._idle.pop(), commands)
            replies = await self._exchange_on(self._new_connection(), commands)
            if replies and isinstance(replies[0], ResponseError):
                await self._refuse_a_sentinel()
            return replies

    def _new_connection(self) -> Any:
        pool = self._redis.connection_pool
        # The timeout of the whole exchange stands for the socket's.
        own = {"db": self._options.get("db", 0), "socket_timeout": None}
        return pool.connection_class(**pool.connection_kwargs | own)

    async def _refuse_a_sentinel(self) -> None:
        """Raise for a Sentinel, which takes connections but knows none of our commands."""
        (info,) = await self._exchange_on(self._idle.pop(), [("INFO", "server")])
        if isinstance(info, bytes) and b"_mode:sentinel" in info:
            await self._close_idle()
            raise diagnosis.SentinelError

    async def _exchange_on(self, connection: Any, commands: Sequence[Command]) -> list[Any]:
        replies = []
        try:
            await connection.send_packed_command(connection.pack_commands(commands))
            for _ in commands:
                try:
                    replies.append(await connection.read_response())
                except _ON_A_REPLICA:
                    self._resubscribe = True
                    await self._close_idle()
                    raise
                except ResponseError as refusal:
                    replies.append(refusal)
        except BaseException:
            await connection.disconnect(nowait=True)  # or a late reply would answer another command
            raise
        self._idle.append(connection)
        return replies

    async def _close_idle(self) -> None:
        while self._idle:
            await self._idle.pop().disconnect(nowait=True)

    def _watch(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._watchers.add(task)
        task.add_done_callback(self._watchers.discard)

    def _note_refusal(self, command: object, error: ResponseError) -> None:
        metrics.REDIS_ERRORS.labels("refused").inc()
        if error.status_code != "WRONGTYPE":  # one damaged value, which gets replaced
            faults.REDIS.report(diagnosis.of_refusal(command, error))

    def _fail(self, error: Exception) -> None:
        metrics.REDIS_ERRORS.labels("unreachable").inc()
        if self.up:
            faults.REDIS.set_outage(diagnosis.of_outage(error, self._options))
            self.up = False
            metrics.REDIS_UP.set(0)
            self._watch(self._await_return())

    async def _await_return(self) -> None:
        while not self.up:
            await asyncio.sleep(_PROBE_SECONDS)
            try:
                await self._close_idle()
                await self._exchange([_PROBE])
                self.up = True
            except _FAILURES as error:
                faults.REDIS.set_outage(diagnosis.of_outage(error, self._options))
        logger.info("Redis is back")
        faults.REDIS.set_outage(None)
        metrics.REDIS_UP.set(1)
        self._resubscribe = True  # it may be another server at the same address
        self._on_return()

    async def _monitor(self, upkeep: Callable[[], Awaitable[None]]) -> None:
        while True:
            await self.send(_PROBE)
            await upkeep()
            await asyncio.sleep(_CHECK_SECONDS)

    async def _listen(self, channel: str, on_message: Callable[[bytes], None]) -> None:
        interrupted = False
        while True:
            self._resubscribe = False
            try:
                async with self._redis.pubsub() as subscription:
                    await subscription.subscribe(channel)
                    while not self._resubscribe:
                        message = await subscription.get_message(timeout=_CHECK_SECONDS)
                        if message is None:
                            await subscription.ping()  # or idle connections get dropped
                        elif message["type"] == "message":
                            on_message(message["data"])
                        elif message["type"] == "subscribe":
                            if interrupted:  # perhaps by a restart that no request noticed
                                self._on_return()
                            interrupted = True
            except _FAILURES as error:
                if isinstance(error, ResponseError):
                    loss = "Until then, other workers may still serve a deleted id"
                    faults.REDIS.report(f"{diagnosis.of_refusal('SUBSCRIBE', error)}. {loss}")
                await asyncio.sleep(_CHECK_SECONDS)
