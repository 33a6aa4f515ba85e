"""Names the cause and cure of an error from Redis, whose own text could quote a password."""

import os
import socket
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from redis import exceptions

_CURES = {
    "NOPERM": "allow its user that command, the keys ~bondgrid:* and the channels &bondgrid:*",
    "OOM": "it is full, so raise its maxmemory",
    "MOVED": "use a server that is not in cluster mode",
    "CROSSSLOT": "use a server that is not in cluster mode",
    "DENIED": "it is in protected mode, so give it a password",
}
_TLS_FILES = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
# OpenSSL's X509_V_ERR_* codes.
_OUT_OF_DATE, _OTHER_HOST, _NOT_STRICT = (9, 10), (62, 64), range(78, 95)


class SentinelError(exceptions.RedisError):
    """The address is that of a Sentinel, which stores nothing."""


def of_refusal(command: object, error: exceptions.ResponseError) -> str:
    code = error.status_code or "ERR"
    return f"Redis refuses {command} ({code}): {_CURES.get(code, 'see its log and its settings')}"


def of_outage(error: BaseException, options: Mapping[str, Any]) -> str:
    """Explain why a connection with these `options` failed."""
    return f"Redis is not in use, as {_unreadable_file(options) or _cause(error, options)}"


def _unreadable_file(options: Mapping[str, Any]) -> str | None:
    for name in _TLS_FILES:
        if (path := options.get(name)) and not (os.access(path, os.R_OK) and Path(path).is_file()):
            return f"the file of {name} cannot be read: check its path in BONDGRID_REDIS_URL"
    return None


def _certificate_cure(code: int) -> str:
    if code in _OUT_OF_DATE:
        return "renew it, or check this machine's clock"
    if code in _OTHER_HOST:
        return "use a host that it names in BONDGRID_REDIS_URL"
    if code in _NOT_STRICT:
        return (
            "reissue it, or add ssl_exclude_verify_flags=VERIFY_X509_STRICT to BONDGRID_REDIS_URL"
        )
    return "name its authority's file with ?ssl_ca_certs=PATH in BONDGRID_REDIS_URL"


def _cause(error: BaseException, options: Mapping[str, Any]) -> str:
    match error:
        case SentinelError():
            return "its address is a Sentinel's: point BONDGRID_REDIS_URL at the primary"
        case exceptions.ReadOnlyError() | exceptions.MasterDownError():
            return "it is a read-only replica: point BONDGRID_REDIS_URL at the primary"
        case exceptions.AuthenticationError():
            return "it refuses the user or the password: check them in BONDGRID_REDIS_URL"
        # Any other refusal that is an outage came while the connection was being set up.
        case exceptions.NoPermissionError():
            return (
                "its user may not set up a connection: allow +select, and +client for client_name"
            )
        case exceptions.ResponseError(status_code="ERR") if options.get("db"):
            return (
                f"it has no database {options['db']}: use database 0 in BONDGRID_REDIS_URL, and "
                "a server that is neither a Sentinel nor in cluster mode"
            )
        case exceptions.ResponseError(status_code=code):
            cure = _CURES.get(code or "", "check the options in BONDGRID_REDIS_URL")
            return f"it refuses to set up a connection ({code}): {cure}"
        case ssl.SSLCertVerificationError():
            cure = _certificate_cure(error.verify_code)
            return f"its TLS certificate is not trusted ({error.verify_message}): {cure}"
        case ssl.SSLError():
            return f"TLS failed ({error.reason}): check the scheme, port and certificate files"
        case TimeoutError() | exceptions.TimeoutError():
            return (
                "it does not answer within BONDGRID_REDIS_TIMEOUT_SECONDS: check it, and the scheme"
            )
        case socket.gaierror():
            return "its host is unknown: check BONDGRID_REDIS_URL"
        case OSError(errno=int(number)):
            return f"it cannot be reached ({os.strerror(number)}): check BONDGRID_REDIS_URL"
        case exceptions.ConnectionError() if wrapped := error.__cause__:
            return _cause(wrapped, options)
    return f"the connection failed ({type(error).__name__}): see its log, and check the scheme"
