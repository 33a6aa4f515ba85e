"""Serves under a proxy's path prefix, whether the proxy strips it or passes it on."""

from collections.abc import Iterable

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send


def _first_segment(path: str) -> str:
    return path[1:].partition("/")[0]


class Prefix:
    """Gives every path the prefix, which is how Starlette expects them."""

    def __init__(self, app: ASGIApp, prefix: str, paths: Iterable[str]) -> None:
        self._app = app
        self._prefix = prefix
        self._paths = set(paths)
        self._segments = set(map(_first_segment, self._paths))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        path = scope["path"]
        if path == self._prefix and path not in self._paths and scope["method"] in ("GET", "HEAD"):
            # The page's links are relative, and need the slash.
            return await RedirectResponse(f"{self._prefix}/")(scope, receive, send)
        if not self._is_prefixed(path):
            scope["path"] = self._prefix + path
        scope["root_path"] = self._prefix
        return await self._app(scope, receive, send)

    def _is_prefixed(self, path: str) -> bool:
        # The prefix may be a route's name too: under /price, /price/batch has been stripped.
        rest = path.removeprefix(self._prefix)
        return path.startswith(f"{self._prefix}/") and _first_segment(rest) in self._segments
