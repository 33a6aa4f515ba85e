"""The cause and cure of an error from Redis. Its own text could quote a password or a key."""

import os
import socket
import ssl

from redis import exceptions

_CURES = {
    "NOPERM": "allow its user that command, the keys ~bondgrid:* and the channels &bondgrid:*",
    "OOM": "it is full, so raise its maxmemory",
    "MOVED": "use a server that is not in cluster mode",
    "CROSSSLOT": "use a server that is not in cluster mode",
}


def of_refusal(command: object, error: exceptions.ResponseError) -> str:
    code = error.status_code or "ERR"
    return f"Redis refuses {command} ({code}): {_CURES.get(code, 'see its log and its settings')}"


def of_outage(error: BaseException) -> str:
    return f"Redis is not in use, as {_cause(error)}"


def _cause(error: BaseException) -> str:
    match error:
        case exceptions.ReadOnlyError() | exceptions.MasterDownError():
            return "it is a read-only replica: point BONDGRID_REDIS_URL at the primary"
        case exceptions.AuthenticationError():
            return "it refuses the user or the password: check them in BONDGRID_REDIS_URL"
        case ssl.SSLCertVerificationError():
            return (
                f"its TLS certificate is not trusted ({error.verify_message}): renew it, or name "
                "its authority's file with ?ssl_ca_certs=PATH in BONDGRID_REDIS_URL"
            )
        case ssl.SSLError():
            return f"TLS failed ({error.reason}): check the scheme, port and certificate files"
        case TimeoutError() | exceptions.TimeoutError():
            return "it does not answer within BONDGRID_REDIS_TIMEOUT_SECONDS"
        case socket.gaierror():
            return "its host is unknown: check BONDGRID_REDIS_URL"
        case OSError(errno=int(number)):
            return f"it cannot be reached ({os.strerror(number)}): check BONDGRID_REDIS_URL"
        case exceptions.ConnectionError() if wrapped := error.__cause__:
            return _cause(wrapped)
    return f"the connection failed ({type(error).__name__}): see its log"
