"""From an error of Redis or of the network to its cause, in words that are the same each time.

Redis words a refusal by its version, and inside a script adds that script's hash and line. Only the sentence
at the heart of it is common to all, so that is what is looked for.
"""

import re

from redis.exceptions import AskError, AuthenticationError, RedisError

from app.store.errors import (
    StoreDeniedError,
    StoreError,
    StoreFullError,
    StoreReadOnlyError,
    StoreSetupError,
)

_REFUSALS: tuple[tuple[str, type[StoreError], str], ...] = (
    (
        r"^FORMAT (.+)",
        StoreSetupError,
        r"the market's state has format version \1, which a later release wrote",
    ),
    ("used memory > 'maxmemory'", StoreFullError, "it is full (OOM); raise its maxmemory"),
    ("against a read only replica", StoreReadOnlyError, "it is a replica, and takes no writes (READONLY)"),
    ("NOREPLICAS", StoreReadOnlyError, "it has too few replicas to take writes (NOREPLICAS)"),
    ("MISCONF", StoreReadOnlyError, "it cannot write to its disk, and takes no writes (MISCONF)"),
    (r"no permissions to run the '(\S+)' command", StoreDeniedError, r"its user lacks the permission +\1"),
    (
        r"[Nn]o permissions to access|script can't access",
        StoreDeniedError,
        "its user lacks permission for the market's keys, such as ~redispatch:*",
    ),
    ("script can't run", StoreDeniedError, "its user lacks permission for a command; ACL LOG names it"),
    (r"(?:unknown|unsupported) command [`'](\w+)", StoreDeniedError, r"it withholds the command \1"),
)


def explained(error: Exception, where: object) -> StoreError:
    kind, cause = _classified(error)
    return kind(f"Redis at {where}: {cause.rstrip('.')}.")


def _classified(error: Exception) -> tuple[type[StoreError], str]:
    if isinstance(error, StoreError):
        return type(error), str(error)
    if isinstance(error, AuthenticationError):
        return StoreSetupError, str(error)
    if isinstance(error, AskError):
        return StoreError, "the market's slot is moving to another node"
    if not isinstance(error, RedisError | OSError):
        return StoreError, f"an unforeseen {type(error).__name__}: {error}"
    for sign, kind, cause in _REFUSALS:
        if found := re.search(sign, str(error)):
            return kind, found.expand(cause)
    return StoreError, str(error)
