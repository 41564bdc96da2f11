"""`redispatch erase`: the end of a retired market."""

from typing import Annotated

from typer import Argument, Option

from app.cli import options
from app.cli.store import open_store
from app.settings import load_settings
from app.store.erasure import count_keys, erase_keys
from dispatch_core.errors import RedispatchError


def erase(
    name: Annotated[str, Argument(help="The market's `name`. It is never taken from the settings.")],
    yes: Annotated[bool, Option("--yes", help="Erase. Without this, the keys are only counted.")] = False,
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Erase a retired market from Redis: its drivers, trips, record and plans."""
    with open_store(load_settings(config, name=name, redis_url=redis, data_dir=data_dir)) as store:
        if not (held := store.run(count_keys, bare=True)):
            print(f"Redis holds nothing of the market {name!r}.")
            return
        if not yes:
            raise RedispatchError(
                f"Nothing was erased. The market {name!r} has {_keys(held)}. Stop its service and its "
                "planner, save its record with `redispatch export` if you want it, and add --yes."
            )
        erased = store.run(erase_keys, bare=True)
        if store.run(count_keys, bare=True):
            raise RedispatchError(f"Something still writes to the market {name!r}. Stop it, and erase again.")
    print(f"Erased the market {name!r}: {_keys(erased)}.")


def _keys(count: int) -> str:
    return f"{count:,} key{'s' * (count != 1)}"
