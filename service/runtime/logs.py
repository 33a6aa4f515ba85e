"""Logs as one JSON object a line, on standard error."""

import asyncio
import json
import logging
import sys
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime

from pydantic_core import to_json

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

# A pipe takes a write of up to 4 kB whole, so the lines of several workers never interleave.
_FLUSH_BYTES = 3500
_FLUSH_SECONDS = 0.05


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        present = {name: value for name, value in line.items() if value is not None}
        return json.dumps(present, separators=(",", ":"))


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    for name in ("service", "uvicorn"):
        logging.getLogger(name).setLevel(level)


class RequestLog:
    """Logs a line for each request, in batches: `logging` would cost a sixth of a cached price."""

    def __init__(self) -> None:
        self._enabled = logging.getLogger(__name__).isEnabledFor(logging.INFO)
        self._lines = bytearray()

    def write(self, fields: dict[str, object]) -> None:
        if not self._enabled:
            return
        if not self._lines:
            asyncio.get_running_loop().call_later(_FLUSH_SECONDS, self.flush)
        heading = {"time": datetime.now(UTC), "level": "info", "message": "request"}
        self._lines += to_json(heading | fields) + b"\n"
        if len(self._lines) > _FLUSH_BYTES:
            self.flush()

    def flush(self) -> None:
        lines, self._lines = self._lines, bytearray()
        if lines:
            with suppress(OSError):  # a full disk or a closed pipe must not fail requests
                sys.stderr.buffer.write(lines)
                sys.stderr.buffer.flush()
