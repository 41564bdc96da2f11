"""`redispatch export`: the service's record as a trip log."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from app.cli import options
from app.cli.files import replacing
from app.cli.output import note, progress
from app.cli.record_log import write_record
from app.cli.store import open_store
from app.settings import load_settings
from dispatch_core.errors import SettingsError

_OTHER_FORMATS = (".parquet", ".gz", ".zip", ".bz2", ".xz", ".json", ".xlsx")


def export(
    out: Annotated[Path | None, Option(help="The CSV file to write. [default: standard output]")] = None,
    config: options.Config = None,
    redis: options.RedisUrl = None,
    data_dir: options.DataDir = None,
) -> None:
    """Write every recorded request, served or not, as a trip log."""
    if out and out.suffix.lower() in _OTHER_FORMATS:
        raise SettingsError(f"--out: the export is plain CSV, not {out.suffix}. Name a .csv file.")
    settings = load_settings(config, redis_url=redis, data_dir=data_dir)
    with open_store(settings) as store:
        if out is None:
            extent = store.run(lambda link: write_record(link, settings.market, sys.stdout))
        else:
            with (
                progress("Reading the record"),
                replacing(out) as draft,
                draft.open("w", encoding="utf-8") as file,
            ):
                extent = store.run(lambda link: write_record(link, settings.market, file))
    plural = "s" * (extent.requests != 1)
    note(f"Wrote {extent.requests:,} request{plural}, over {extent.days:.1f} days.")
