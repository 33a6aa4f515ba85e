"""Every setting, read from BONDGRID_* variables."""

import os
import re
from typing import Annotated

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from bondgrid.cores import usable_cores
from service.runtime import redis_url

PREFIX = "BONDGRID_"
MEBIBYTE = 1 << 20

Seconds = Annotated[float, Field(gt=0, le=1e9)]


class Settings(BaseSettings):
    """Holds the settings that docs/operations.md describes. An empty variable counts as unset."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    redis_url: SecretStr | None = None
    dask_scheduler: str | None = None
    root_path: str = ""

    threads: int = Field(default_factory=usable_cores, ge=1)
    queue_size: int = Field(default=1024, ge=0)
    timeout_seconds: Seconds = 30
    batch_timeout_seconds: Seconds = 600
    shutdown_seconds: int = Field(default=60, ge=1)
    keep_alive_seconds: int = Field(default=75, ge=1, le=10**9)

    max_body_mb: float = Field(default=1, gt=0, le=1e6)
    max_bulk_body_mb: float = Field(default=128, gt=0, le=1e6)

    memory_cache_mb: float = Field(default=256, ge=0, le=1e9)
    embedded_redis_mb: int = Field(default=512, ge=0)
    redis_timeout_seconds: Seconds = 0.5
    surface_ttl_seconds: int = Field(default=24 * 3600, ge=1, le=10**9)
    id_ttl_seconds: int = Field(default=7 * 24 * 3600, ge=1, le=10**9)

    log_level: str = "info"

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        keys = given.replace(",", " ").split()
        # A list of nothing must not open the service by accident.
        if not keys or not all(key.isascii() and key.isprintable() for key in keys):
            raise ValueError("must be one or more ASCII keys, separated by commas")
        return keys

    @field_validator("redis_url")
    @classmethod
    def _check_redis_url(cls, url: SecretStr | None) -> SecretStr | None:
        try:
            if url is not None:
                redis_url.check(url.get_secret_value())
        except Exception:  # the library's own message can quote the password
            raise ValueError(
                "must look like redis://[:password@]host:port/0, rediss://... or unix:///path, "
                "with special characters in the password percent-encoded. Any ?option must be a "
                "valid one of redis-py, and ssl_ options need rediss://"
            ) from None
        return url

    @field_validator("root_path")
    @classmethod
    def _check_root_path(cls, given: str) -> str:
        path = f"/{given.strip('/')}".rstrip("/")
        # It is written into the links of /docs, so it holds nothing that would need escaping.
        if not re.fullmatch(r"(/(?!\.+(/|$))[\w.~:@+=-]+)*", path, re.ASCII):
            raise ValueError("must be a path such as /bonds, of letters, digits and ._~:@+=-")
        return path

    @field_validator("log_level")
    @classmethod
    def _check_log_level(cls, level: str) -> str:
        if level.lower() not in ("debug", "info", "warning", "error"):
            raise ValueError("must be debug, info, warning or error")
        return level.upper()


def unknown_variables() -> list[str]:
    known = {PREFIX + name.upper() for name in Settings.model_fields}
    return sorted(name for name in os.environ if name.startswith(PREFIX) and name not in known)
