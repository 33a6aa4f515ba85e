"""Turns BONDGRID_REDIS_URL into the options of a connection."""

from contextlib import suppress
from typing import Any

from redis.asyncio import ConnectionPool, SSLConnection
from redis.asyncio.connection import parse_url

# Any other option could change how replies are read, or how long the service waits for them.
_USED = {"host", "port", "path", "db", "username", "password"}
_USED |= {"client_name", "protocol", "socket_keepalive"}


def connection_options(url: str) -> dict[str, Any]:
    return {
        name: value
        for name, value in parse_url(url).items()
        if name in _USED or name.startswith("ssl_") or isinstance(value, type)
    }


def ignored_options(url: str) -> list[str]:
    return sorted(parse_url(url).keys() - connection_options(url).keys())


def check(url: str) -> None:
    """Raise for an option that is unknown or could never work, without connecting."""
    # An unknown option is refused, not ignored: `?ssl=true` must not mean plain text.
    pool = ConnectionPool.from_url(url)
    connection = pool.connection_class(**pool.connection_kwargs)
    if isinstance(connection, SSLConnection):
        with suppress(OSError):  # a file may yet appear, and /readyz names it meanwhile
            connection.ssl_context.get()
