"""Where and how one deployment runs. Each field is a key of `market.toml`."""

from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field


class ServiceSettings(BaseModel):
    """The settings that the library has no use for."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    redis_url: str | None = None
    data_dir: Path = Path(".redispatch")
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    workers: Annotated[int, Field(ge=1, le=256)] = 1
    replay: bool = False
