"""Putting clean rows in order of arrival, which also brings duplicates together.

The order depends on the trips alone, never on the order of the rows or files that they came in.
"""

import numpy as np
import polars as pl

from dispatch_core.arrays import Ints
from dispatch_core.reading.parallel import by_block
from dispatch_core.reading.rows import Fault, Rows, is_absent

_STEPS_PER_DEGREE = 4093
"""A prime, so that no coordinate in decimals lies on a step, where its last digit would matter."""


def mixed(values: Ints) -> Ints:
    """Well-stirred bits for each value (the finaliser of SplitMix64)."""
    bits = values.view(np.uint64)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> 31))


def in_order(rows: Rows) -> tuple[Ints, Ints]:
    """Sort the clean rows, and mark all but one of each set of duplicates.

    Gives the clean rows' positions by arrival, and for each row 64 random bits that follow from its trip.

    Sorting numbers is several times quicker than sorting rows by them. So each row becomes one number: its
    second, then its place within that second, then its position. Only rows that tie in the first two are
    compared column by column.
    """
    unsorted, draws, position_bits = _keys(rows)
    # NumPy's own sort is five times slower on some processors with AVX-512, and uses one core.
    keys = pl.Series(unsorted).sort().to_numpy()[: len(rows) - np.count_nonzero(rows.fault)]

    def ties(block: slice) -> Ints:
        after = keys[block.start + 1 : block.stop + 1]
        return np.asarray(block.start + np.flatnonzero((keys[block] ^ after) >> position_bits == 0))

    firsts = np.concatenate([np.empty(0, np.intp), *by_block(ties, len(keys) - 1)])
    order = np.bitwise_and(keys, (1 << position_bits) - 1, out=unsorted[: len(keys)]).view(np.int64)
    if len(tied := np.union1d(firsts, firsts + 1)):
        order[tied] = _untie(rows, order[tied], keys[tied] >> position_bits, draws)
        if len(repeats := tied[rows.fault[order[tied]] != 0]):
            order = np.delete(order, repeats)
    return order, draws


def _keys(rows: Rows) -> tuple[Ints, Ints, int]:
    def span(block: slice) -> tuple[float, float, bool]:
        at = rows.requested_at[block][rows.fault[block] == 0]
        return at.min(initial=np.inf), at.max(initial=0), bool((at != np.floor(at)).any())

    firsts, lasts, fractional = zip(*by_block(span, len(rows)), strict=True)
    last_s = max(lasts)
    first_s = np.floor(min(*firsts, last_s))
    position_bits = len(rows).bit_length()
    spare_bits = min(63 - position_bits - int(last_s - first_s).bit_length(), 20)
    keys, draws = np.empty(len(rows), np.uint64), np.empty(len(rows), np.uint64)

    def fill(block: slice) -> None:
        part = rows[block]
        with np.errstate(invalid="ignore", over="ignore"):  # Dirty rows hold anything.
            draws[block] = _draws(part)
            key = ((part.requested_at - first_s) * 2.0**spare_bits).astype(np.int64).view(np.uint64)
        if not any(fractional):
            key |= draws[block] >> (64 - spare_bits)
        keys[block] = key << position_bits | np.arange(block.start, block.stop, dtype=np.uint64)
        keys[block][part.fault != 0] = np.iinfo(np.uint64).max

    by_block(fill, len(rows))
    return keys, draws, position_bits


def _draws(rows: Rows) -> Ints:
    content = rows.requested_at.astype(np.int64) ^ np.fmax(rows.duration_s, 0).astype(np.int64) << 32
    for zone, lat in ((rows.pickup_zone, rows.pickup_lat), (rows.dropoff_zone, rows.dropoff_lat)):
        content *= 0x2545F4914F6CDD1D
        if is_absent(lat):
            content += zone
        else:
            degrees = (lat * _STEPS_PER_DEGREE).astype(np.int64)
            content += degrees if is_absent(zone) else np.where(zone < 0, degrees, zone)
    return mixed(content)


def _untie(rows: Rows, tied: Ints, ranks: Ints, draws: Ints) -> Ints:
    """Sort tied rows exactly. Blame the duplicates, and give mere look-alikes draws of their own."""
    columns = (
        *(rows.requested_at, draws, rows.duration_s, rows.pickup_zone, rows.dropoff_zone, rows.pickup_lat),
        *(rows.pickup_lon, rows.dropoff_lat, rows.dropoff_lon, rows.fare, rows.wait_s, rows.vehicle),
        rows.identity,
    )
    values = [np.nan_to_num(column[tied], nan=-1) for column in columns if not is_absent(column)]
    order = np.lexsort([*values[::-1], ranks])
    tied = tied[order]
    is_new = np.ones(len(tied), bool)
    is_new[1:] = np.any([np.diff(value[order]) != 0 for value in values], axis=0)
    rows.fault[tied[~is_new]] = Fault.DUPLICATE
    kept = tied[is_new]
    steps = np.arange(len(kept))
    nth = steps - np.maximum.accumulate(np.where(draws[kept] != np.roll(draws[kept], 1), steps, 0))
    draws[kept[nth > 0]] = mixed(draws[kept[nth > 0]] + nth[nth > 0].astype(np.uint64))
    return tied
