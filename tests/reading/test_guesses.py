"""Where a title or a unit is unusual and the values leave one reading, it is taken, with a note."""

from datetime import timedelta

import pytest

from tests.reading.made_up import HEADER, START, assert_same_trips, read_lines, refusal, row, rows, write

UNPRICED = HEADER.removesuffix(",fare")


def priced(*prices):
    """Forty trips of 5 to 44 minutes, with a column for each function of the minutes."""
    return [
        row(START + timedelta(hours=n), 60 * n, fare=",".join(f"{price(n):.2f}" for price in prices))
        for n in range(5, 45)
    ]


def metered(minutes):
    return 3 + minutes / 2


def per_km(minutes):
    return metered(minutes) / (minutes / 3)


@pytest.mark.parametrize(
    ("places", "timezone", "pickup", "divisor"),
    [
        ("30280578,120154543,30286901,120164751", "Asia/Shanghai", (30.280578, 120.154543), "1,000,000"),
        ("515074000,-1278000,515174000,-1378000", "Europe/London", (51.5074, -0.1278), "10,000,000"),
        ("1352100,103819800,1362100,103829800", "Asia/Singapore", (1.3521, 103.8198), "1,000,000"),
    ],
)
def test_whole_fractions_of_a_degree_are_read_in_the_unit_that_fits_the_time_zone(
    tmp_path, places, timezone, pickup, divisor
):
    log = read_lines(tmp_path, [*rows(4, places=places), row(places="0,0,0,0")], timezone=timezone)
    assert (log.trips.pickup_lat[0], log.trips.pickup_lon[0]) == pickup
    assert log.dropped == {"zero_coordinates": 1}
    assert f"divided by {divisor} to make degrees" in log.notes[0]


@pytest.mark.parametrize(
    ("places", "timezone"),
    [
        ("30280578,120154543,30286901,120164751", None),
        ("30280578,120154543,30286901,120164751", "America/Lima"),
        ("721000,541000,723000,544000", "Africa/Lagos"),  # Metres, which as millionths would be near enough.
    ],
)
def test_large_coordinates_that_no_time_zone_bears_out_are_refused(tmp_path, places, timezone):
    message = refusal(write(tmp_path / "log.csv", rows(4, places=places)), timezone=timezone)
    assert "Millionths of a degree are read only with the city's own timezone." in message


@pytest.mark.parametrize(
    ("header", "noted"),
    [
        ("pick_time,drop_time,pick_lat,pick_lon,drop_lat,drop_lon,fare,cab", "'pick_lat' as pickup_lat"),
        ("strtTime,endTime,pkupLat,pkupLng,dstLat,dstLng,fare,vehNo", "'dstLng' as dropoff_lon"),
        (f"{HEADER},veh_id", "'veh_id' as vehicle_id"),
        (f"{HEADER},deviceId", "'deviceId' as vehicle_id"),
    ],
)
def test_a_shortened_or_unusual_title_is_read_with_a_note(tmp_path, header, noted):
    lines = [f"{line},cab{n % 2}" for n, line in enumerate(rows(8))]
    log = read_lines(tmp_path, lines, header)
    assert_same_trips(log, read_lines(tmp_path, lines, f"{HEADER},vehicle_id"))
    assert noted in log.notes[0]


def test_a_log_that_needs_no_guess_gets_none(tmp_path):
    lines = [f"{line},{START},phone{n}" for n, line in enumerate(rows(8))]
    log = read_lines(tmp_path, lines, f"{HEADER},req_time,deviceId")
    assert_same_trips(log, read_lines(tmp_path, rows(8)))
    assert log.notes == ()


def test_the_one_price_that_grows_with_the_trip_is_the_fare(tmp_path):
    log = read_lines(tmp_path, priced(per_km, metered), f"{UNPRICED},UnitPrice,FactPrice")
    assert log.trips.fare[:2].tolist() == [5.5, 6]
    assert "'FactPrice' as fare" in log.notes[0]


def test_of_two_prices_that_grow_neither_is_taken(tmp_path):
    log = read_lines(tmp_path, priced(metered, metered), f"{UNPRICED},NetPrice,GrossPrice")
    assert "fare" not in log.columns[str(tmp_path / "log.csv")]
    assert "'NetPrice' was not read" in log.notes[0]


@pytest.mark.parametrize(
    ("title", "lines"),
    [
        ("price_per_km", rows(3)),
        ("UnitPrice", priced(per_km)),
        ("UnitPrice", priced(lambda _: 2.4)),
        ("Price/min", priced(lambda _: 0.5)),
    ],
)
def test_a_rate_is_neither_read_nor_suggested_as_the_fare(tmp_path, title, lines):
    log = read_lines(tmp_path, lines, f"{UNPRICED},{title}")
    assert "fare" not in log.columns[str(tmp_path / "log.csv")]
    assert log.notes == ()
