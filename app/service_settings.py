"""Where and how one deployment runs. Each field is a key of `market.toml`."""

import logging
import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, SecretStr


def _listed(given: object) -> list[str]:
    keys = given.split(",") if isinstance(given, str) else given
    if not isinstance(keys, list | tuple) or not all(isinstance(key, str) for key in keys):
        raise ValueError("give a list of keys, or keys with commas between them")
    keys = [key.strip() for key in keys if key.strip()]
    if not all(key.isascii() and key.isprintable() for key in keys):
        raise ValueError("a key travels in a header, so it must be printable ASCII")
    return keys


Keys = Annotated[tuple[SecretStr, ...], BeforeValidator(_listed)]

TILES_ORIGIN = re.compile(
    r"https?://(\{s\}\.)?[a-z0-9-]+(\.[a-z0-9-]+)*(:[0-9]{1,5})?(?=/)", re.IGNORECASE | re.ASCII
)
"""No more than a content security policy can name, since it goes into one."""
_OPENSTREETMAP = re.compile(r"https?://([^/]*\.)?(openstreetmap\.[a-z]+|osm\.org)[:/]", re.IGNORECASE)
_OPENSTREETMAP_CREDIT = "© OpenStreetMap contributors"


def _tiles_template(url: str) -> str:
    url = url.strip()
    if not TILES_ORIGIN.match(url):
        raise ValueError("give an address such as https://tiles.example.com/{z}/{x}/{y}.png")
    named = set(re.findall(r"\{(.*?)\}", url))
    if unknown := named - {"s", "z", "x", "y", "-y", "r"}:
        raise ValueError(f"put a value in place of {{{min(unknown)}}}")
    if not ({"z", "x"} <= named and named & {"y", "-y"}):
        raise ValueError("the address needs {z}, {x} and {y}")
    if _OPENSTREETMAP.match(url) and url.lower().startswith("http:"):
        logging.getLogger("redispatch").warning(
            "map_tiles: OpenStreetMap's tile usage policy forbids http://. Use https:// instead."
        )
    return url


_ORIGIN = re.compile(r"[a-z][a-z0-9+.-]*://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?")


def _origins(given: object) -> list[str]:
    """As a browser writes them, so that the two compare."""
    listed = given.split(",") if isinstance(given, str) else given
    if not isinstance(listed, list | tuple):
        raise ValueError("give a list of origins, or origins with commas between them")
    origins = [origin for each in listed if (origin := str(each).strip().lower().removesuffix("/"))]
    for origin in origins:
        if not _ORIGIN.fullmatch(origin):
            raise ValueError(
                f"{origin!r} is no origin; give one such as https://app.example, with no path or *"
            )
    return [re.sub(r"^(http://.*):80$|^(https://.*):443$", r"\1\2", origin) for origin in origins]


def _path_prefix(given: str) -> str:
    prefix = f"/{given.strip().strip('/')}".rstrip("/")
    if not re.fullmatch(r"(/[\w~-][\w.~-]*)*", prefix, re.ASCII):
        raise ValueError("give only the path that the proxy takes off, such as /dispatch")
    return prefix


class ServiceSettings(BaseModel):
    """The settings that the library has no use for."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    # Redis
    redis_url: Annotated[str | None, Field(repr=False)] = None
    data_dir: Path = Path(".redispatch")
    redis_timeout_s: Annotated[float, Field(ge=0.1, le=60)] = 0.7
    """How long Redis may stay silent before the calls that wait on it fail."""
    durable: bool = False
    """Answer only once the write is on disk and every replica has it."""
    min_replicas: Annotated[int | None, Field(ge=0)] = None
    """The fewest replicas that `durable` makes do with. Unset: 1 under Sentinel or Cluster, else 0."""
    allow_eviction: bool = False
    """Serve from a Redis that may evict keys, and so give a driver two riders."""
    record_limit: Annotated[int, Field(ge=100)] = 2_000_000
    """The most entries that the record holds. A served trip takes two."""
    event_limit: Annotated[int, Field(ge=100)] = 1_000_000
    """The events that are kept for clients to catch up on. A whole ride makes seven."""

    # Serving
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    workers: Annotated[int, Field(ge=1, le=256)] = 1
    replay: bool = False
    max_in_flight: Annotated[int, Field(ge=1)] = 2048
    """The requests that one worker has in hand before it sheds the next."""
    log_requests: bool = True
    fast_path: bool = True
    """Off, every call goes through FastAPI."""
    root_path: Annotated[str, AfterValidator(_path_prefix)] | None = None
    """The prefix under which a proxy shows the service, and which it takes off each path."""

    # The desk
    map_tiles: Annotated[Annotated[str, AfterValidator(_tiles_template)] | None, Field(repr=False)] = None
    """The address of raster street tiles, which may hold the provider's key."""
    map_attribution: str | None = None
    """The credit that their provider asks for, as plain text."""

    # Access
    rider_keys: Keys = ()
    driver_keys: Keys = ()
    operator_keys: Keys = ()
    allow_no_keys: bool = False
    public_metrics: bool = False
    cors_origins: Annotated[tuple[str, ...], BeforeValidator(_origins)] = ()
    """The origins whose web pages may call the service."""

    @property
    def map_credit(self) -> str | None:
        """What the map says of its tiles. OpenStreetMap's own always keep the credit that it asks for."""
        tiles, given = self.map_tiles, self.map_attribution
        if tiles is None:
            return None
        if _OPENSTREETMAP.match(tiles) and _OPENSTREETMAP_CREDIT not in (given or ""):
            return ", ".join(filter(None, [_OPENSTREETMAP_CREDIT, given]))
        return f"Map: {tiles.split('/')[2].removeprefix('{s}.')}" if given is None else given

    @property
    def has_keys(self) -> bool:
        return bool(self.rider_keys or self.driver_keys or self.operator_keys)
