"""Settings come from `market.toml`, then `REDISPATCH_*` variables, then flags."""

import difflib
import os
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from app.service_settings import ServiceSettings
from dispatch_core.errors import SettingsError
from dispatch_core.market import Market
from dispatch_core.market_file import read_market_file

Model = TypeVar("Model", bound=BaseModel)

_KEYS = [*Market.model_fields, *ServiceSettings.model_fields]
_FLAGS = {"max_wait_s": "--max-wait", "trial_policies": "--trial", "redis_url": "--redis", "name": "NAME"}
"""How the command line spells a key, where that is not as the key is."""


class Settings(NamedTuple):
    market: Market
    service: ServiceSettings


def load_settings(config: Path | None = None, **flags: object) -> Settings:
    """Combine the three sources. A flag that is None was not given."""
    given: dict[str, tuple[Any, str]] = {}
    if config is None and (named := os.environ.get("REDISPATCH_CONFIG")):
        config = Path(named)
    if config is None and Path("market.toml").is_file():
        config = Path("market.toml")
    for key, value in (read_market_file(config) if config else {}).items():
        if key not in _KEYS:
            hint = "".join(f" Did you mean {near!r}?" for near in difflib.get_close_matches(key, _KEYS, 1))
            raise SettingsError(f"{config}: unknown key {key!r}.{hint}")
        given[key] = (value, f"{key} in {config}")
    for key in _KEYS:
        if text := os.environ.get(variable := f"REDISPATCH_{key.upper()}"):
            given[key] = (text, variable)
    for key, value in flags.items():
        if value is not None:
            given[key] = (value, _FLAGS.get(key, f"--{key.replace('_', '-')}"))
    return Settings(_validated(Market, given), _validated(ServiceSettings, given))


def _validated(model: type[Model], given: dict[str, tuple[Any, str]]) -> Model:
    try:
        return model(**{key: value for key, (value, _) in given.items() if key in model.model_fields})
    except ValidationError as error:
        problem = error.errors()[0]
        source = given[str(problem["loc"][0])][1] if problem["loc"] else "Settings"
        if problem["loc"][:1] == ("columns",) and len(problem["loc"]) > 1:
            source = f"{problem['loc'][1]} under {source}"
        if problem["loc"][:1] == ("ranks",) and len(problem["loc"]) > 2:
            source = f"{problem['loc'][2]} of rank {int(problem['loc'][1]) + 1} under {source}"
        # Not chained: pydantic's own message quotes the input, which may be a key or a password.
        raise SettingsError(f"{source}: {problem['msg'].removeprefix('Value error, ')}.") from None
