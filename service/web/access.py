"""Checks bearer keys."""

import hashlib
import hmac
from collections.abc import Iterable

from pydantic import SecretStr

from service.schemas.problems import ServiceError


class Keys:
    """Holds the keys that the service accepts. With none, everyone is let in."""

    def __init__(self, keys: Iterable[SecretStr]) -> None:
        # Digests have one length, so a comparison does not give away a key's.
        self._digests = [_digest(key.get_secret_value()) for key in keys]

    def __bool__(self) -> bool:
        return bool(self._digests)

    def check(self, authorization: str) -> None:
        scheme, _, key = authorization.partition(" ")
        offered = _digest(key.strip())
        matches = sum(hmac.compare_digest(offered, digest) for digest in self._digests)
        if not matches or scheme.lower() != "bearer":
            raise ServiceError(
                "unauthorized", "Send a valid key in the header Authorization: Bearer KEY."
            )


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()
