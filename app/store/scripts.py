"""Running the scripts of the folder `lua`."""

import re
from collections.abc import Mapping
from hashlib import sha1
from importlib.resources import files
from typing import Any

from redis.exceptions import NoScriptError

from app.store.link import FORMAT, KNOWN_FORMATS, Argument, Link


class Script:
    def __init__(self, source: str) -> None:
        self._source = source
        self._sha = sha1(source.encode(), usedforsecurity=False).hexdigest().encode()

    @staticmethod
    def named(name: str, constants: Mapping[str, object]) -> "Script":
        """A file, with the files that it requires and the values of its capitalised names written in."""
        known = {"FORMAT": FORMAT, "KNOWN_FORMATS": frozenset(KNOWN_FORMATS), **constants}
        pattern = r"'[^'\n]*'|\b(?!KEYS|ARGV)([A-Z][A-Z_]+)\b"
        return Script(re.sub(pattern, lambda m: _literal(known[m[1]]) if m[1] else m[0], _text(name)))

    async def run(self, link: Link, *arguments: Argument) -> Any:
        try:
            return await link.call(b"EVALSHA", self._sha, b"1", link.prefix, *arguments)
        except NoScriptError:
            # It did not run, so this is no second sending. EVAL also loads it for the next call.
            return await link.call(b"EVAL", self._source, b"1", link.prefix, *arguments)


def _text(name: str) -> str:
    text = re.sub(r"[ ]*--.*", "", (files("app.store") / "lua" / f"{name}.lua").read_text("utf-8"))
    return re.sub(r"(?m)^require '(\w+)'$", lambda found: _text(found[1]), text)


def _literal(value: object) -> str:
    if isinstance(value, frozenset):
        return "({" + ", ".join(f"[{each!r}] = true" for each in sorted(value)) + "})"
    return str(value).lower() if isinstance(value, bool) else repr(value)
