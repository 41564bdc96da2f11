"""`redispatch trial`: what a live trial has shown."""

from app.cli import options
from app.cli.output import print_json, print_table
from app.cli.store import open_store
from app.settings import load_settings
from app.store.trial import read_trial
from dispatch_core.errors import RedispatchError
from dispatch_core.trial.result import NO_TRIAL


def trial(
    as_json: options.Json = False,
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Compare the two policies that the service has taken in turns."""
    settings = load_settings(config, redis_url=redis, data_dir=data_dir)
    with open_store(settings) as store:
        result = store.run(lambda link: read_trial(link, settings.market))
    if result is None:
        raise RedispatchError(NO_TRIAL)
    if as_json:
        print_json(result.as_json())
        return
    (first, second), period_s, _ = result.schedule
    print(result.summary)
    print(f"Counted: {result.periods:,} period(s) of {period_s // 60} minutes, over {result.days:g} day(s).")
    if not result.periods:
        print("A period counts once it and its rides are over, if a plan was active.")
        return
    print()
    ratios = {"profit": result.profit, "riders served": result.served, "mean wait": result.wait}
    header = ("", f"{second} over {first} (95% interval)")
    print_table(header, ([name, str(ratio)] for name, ratio in ratios.items()), left=2)
