"""API keys and their roles."""

from collections.abc import Iterable
from hashlib import blake2b
from hmac import compare_digest
from typing import Literal, TypeAlias

from app.api.problems import ProblemError
from app.service_settings import ServiceSettings

Role: TypeAlias = Literal["rider", "driver", "operator"]

SECURITY_SCHEMES = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}


class Keyring:
    def __init__(self, settings: ServiceSettings) -> None:
        by_role = {
            "rider": settings.rider_keys,
            "driver": settings.driver_keys,
            "operator": settings.operator_keys,
        }
        # Digests are compared, so that the time taken does not tell a key's length either.
        self._digests = [
            (blake2b(key.get_secret_value().encode()).digest(), role)
            for role, keys in by_role.items()
            for key in keys
        ]

    def admit(self, headers: Iterable[tuple[bytes, bytes]], roles: tuple[Role, ...]) -> None:
        """Raise unless the key is an operator's or has one of the roles, or no key is set at all."""
        if not self._digests:
            return
        key = b""
        for name, value in headers:
            if name == b"x-api-key":
                key = value
            elif name == b"authorization" and value[:7].lower() == b"bearer ":
                key = key or value[7:].strip()
        given = blake2b(key).digest()
        held = [role for digest, role in self._digests if compare_digest(digest, given)]
        if not held:
            detail = "Send a valid key, as `Authorization: Bearer KEY` or `X-API-Key: KEY`."
            raise ProblemError(401, detail, headers={"WWW-Authenticate": "Bearer"})
        if "operator" not in held and set(held).isdisjoint(roles):
            raise ProblemError(
                403, f"This call needs a key with the role {' or '.join([*roles, 'operator'])}."
            )
