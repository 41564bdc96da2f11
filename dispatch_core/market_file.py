"""Reading `market.toml`."""

import tomllib
from pathlib import Path
from typing import Any

from dispatch_core.errors import SettingsError

FORMAT_VERSION = 1


def read_market_file(path: Path) -> dict[str, Any]:
    """The file's keys and values, less its `version`."""
    try:
        given = tomllib.loads(path.read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise SettingsError(f"{path}: {error}") from error
    if (version := given.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise SettingsError(f"{path} has format version {version}; this release reads {FORMAT_VERSION}.")
    return given
