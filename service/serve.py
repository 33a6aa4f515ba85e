"""Runs `bondgrid serve`: it starts the workers and what they share."""

import ipaddress
import logging
import os
import sys
import tempfile
from contextlib import ExitStack, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import uvicorn
from pydantic import ValidationError
from starlette.responses import Response
from starlette.routing import Router
from starlette.types import ASGIApp
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from bondgrid.cores import usable_cores
from service.cache.embedded import embedded_redis
from service.runtime import lifetime, logs, redis_url, shutdown
from service.runtime.settings import PREFIX, Settings, unknown_variables

logger = logging.getLogger(__name__)


def serve(host: str, port: int, workers: int) -> int:
    try:
        settings = Settings()
    except ValidationError as error:
        for fault in error.errors():
            cause = fault["msg"].removeprefix("Value error, ")
            print(f"bondgrid: {PREFIX}{str(fault['loc'][0]).upper()}: {cause}", file=sys.stderr)
        return 2
    if settings.dask_scheduler and find_spec("distributed") is None:
        print(f"bondgrid: {PREFIX}DASK_SCHEDULER needs the dask extra installed", file=sys.stderr)
        return 2

    logs.configure(settings.log_level)
    for name in unknown_variables():
        logger.warning("%s is not a setting, and is ignored", name)
    if settings.redis_url:
        for name in redis_url.ignored_options(settings.redis_url.get_secret_value()):
            logger.warning("the option %s of %sREDIS_URL is ignored: remove it", name, PREFIX)
    if not settings.api_keys and not _is_loopback(host):
        logger.warning("listening beyond loopback without keys: set %sAPI_KEYS", PREFIX)

    with lifetime.as_main_process(), ExitStack() as shared:
        # Workers are new processes, which take their settings from the environment.
        os.environ.update(_start_shared_parts(shared, settings, workers))
        config = uvicorn.Config(
            "service.serve:start_worker",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            http="service.web.protocol:DecliningProtocol",
            loop="service.web.accepting:Loop" if find_spec("uvloop") else "asyncio",
            lifespan="on",
            ws="none",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=settings.keep_alive_seconds,
            # Only a last resort: each connection has been closed by then.
            timeout_graceful_shutdown=settings.shutdown_seconds + shutdown.REPLY_SECONDS + 1,
            timeout_worker_healthcheck=60,  # a worker that is compiling is slow to answer
        )
        if workers > 1:
            _Supervisor(config, [config.bind_socket()]).run()
            return 0
        server = uvicorn.Server(config)
        with suppress(KeyboardInterrupt):
            server.run()
        return 0 if server.started else STARTUP_FAILURE


class _Supervisor(Multiprocess):
    def keep_subprocess_alive(self) -> None:
        # While we hold a worker's end of its pipe, a ping that it dies on waits out the timeout.
        for worker in self.processes:
            worker.child_conn.close()
        super().keep_subprocess_alive()

    def terminate_all(self) -> None:
        # While any process holds the socket, the system accepts connections that nobody will serve.
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def start_worker() -> ASGIApp:
    """Return the application, in a process that does nothing but serve it."""
    settings = Settings()
    logs.configure(settings.log_level)
    lifetime.become_worker()
    # After each system call, the event loop waits this long for a thread to give up the GIL.
    sys.setswitchinterval(0.0005)
    with suppress(Exception), lifetime.start_step("import"):
        # Only now, so that the parent of several workers stays small.
        app: ASGIApp = import_module("service.app").create_app(settings)
        return app
    # Wait to be stopped: a worker that exits unasked can stall Uvicorn's health check.
    return Router(default=Response(status_code=503))


def _start_shared_parts(stack: ExitStack, settings: Settings, workers: int) -> dict[str, str]:
    variables = {}
    if "threads" not in settings.model_fields_set:
        variables[f"{PREFIX}THREADS"] = str(-(-usable_cores() // workers))
    try:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bondgrid-")))
    except OSError:
        logger.warning(
            "no temporary folder is writable, so there is no embedded Redis and each worker "
            "reports its own metrics. Set TMPDIR to mend both."
        )
        return variables
    if workers > 1:
        (folder / "metrics").mkdir()
        variables["PROMETHEUS_MULTIPROC_DIR"] = str(folder / "metrics")
    if settings.redis_url is None and settings.embedded_redis_mb:
        url = stack.enter_context(embedded_redis(folder, settings.embedded_redis_mb))
        variables[f"{PREFIX}REDIS_URL"] = url or ""
    return variables


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
