import csv
import io

from app.cli.record_log import write_record
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.market import Market
from tests.support.fleet import REPLAY, Caller

T, DAY = 1_700_000_000, 86_400


def ride(request_id):
    return Request(request_id, T, 50.01, 8.0, 50.02, 8.0, 12.5)


async def exported(link, days=None):
    await write_record(link, Market(), file := io.StringIO(), days)
    return list(csv.DictReader(io.StringIO(file.getvalue())))


async def test_each_request_is_one_row_whatever_became_of_it(connect):
    fleet = Caller(link := connect(), Market(), REPLAY)
    await fleet.match(ride("refused"), T)
    await fleet.report_all([Position(name, 50.0, 8.0) for name in "abcd"], T)  # 217 s from the pickup
    for name in ("done", "cancelled", "on the road", "done"):
        await fleet.match(ride(name), T)
    await fleet.decline("done", "a", T + 10)
    await fleet.cancel("cancelled", T + 20)
    await fleet.match(ride("ended at once"), T + 30)
    await fleet.complete("ended at once", T + 31)
    await fleet.complete("done", T + 10 + 217 + 400)

    rows = await exported(link)
    assert sorted(
        (row["request_id"], row["vehicle_id"], row["duration_s"], row["served"]) for row in rows
    ) == [
        ("cancelled", "", "", "false"),
        ("done", "d", "400", "true"),
        ("ended at once", "a", "", "true"),
        ("on the road", "c", "", "true"),
        ("refused", "", "", "false"),
    ]
    row = "done,d,2023-11-14T22:13:20.000Z,400,50.01,8.0,50.02,8.0,12.50,true,,,"
    assert ",".join(rows[0].values()) == row


async def test_the_drivers_steps_give_the_real_times_of_the_pickup_and_of_the_trip(connect):
    fleet = Caller(link := connect(), Market(), REPLAY)
    await fleet.report_all([Position("a", 50.0, 8.0)], T)
    await fleet.match(ride("r"), T)
    await fleet.step("r", "arrive", None, T + 300)
    await fleet.step("r", "pickup", None, T + 360)
    await fleet.complete("r", T + 860, fare=31.0)
    (row,) = await exported(link)
    wanted = ("duration_s", "fare", "approach_lat", "approach_lon", "approach_s")
    assert [row[name] for name in wanted] == ["500", "31.00", "50.0", "8.0", "300"]


async def test_a_docked_drivers_way_home_is_no_part_of_the_trips_duration(connect):
    fleet = Caller(link := connect(), Market(mode="docked"), REPLAY)
    await fleet.report_all([Position("a", 50.0, 8.0)], T)  # 217 s from the pickup, and 434 from the drop-off
    await fleet.match(ride("r"), T)
    await fleet.complete("r", T + 217 + 400 + 434)
    assert [row["duration_s"] for row in await exported(link)] == ["400"]


async def test_under_timed_release_a_trip_lasts_as_expected_unless_its_end_is_reported(connect):
    fleet = Caller(link := connect(), Market(release="timed"), REPLAY)
    await fleet.report_all([Position(name, 50.0, 8.0) for name in "ab"], T)
    for name in ("silent", "reported late"):
        await fleet.match(ride(name), T)  # 217 s to the pickup, and 216.9 expected for the trip
    await fleet.complete("reported late", T + 217 + 400)
    durations = {row["request_id"]: row["duration_s"] for row in await exported(link)}
    assert durations == {"silent": "216", "reported late": "400"}


async def test_an_id_used_again_on_another_day_is_another_row_and_old_days_can_be_left_out(connect):
    fleet = Caller(link := connect(), Market(), REPLAY)
    for day in (0, 2, 4):
        await fleet.match(ride("daily"), T + day * DAY)
    assert (len(await exported(link)), len(await exported(link, days=3))) == (3, 2)


async def test_ids_stay_text_in_a_spreadsheet(connect):
    fleet = Caller(link := connect(), Market(), REPLAY)
    risky, plain = (
        ["=1+1", " @SUM(A1)", "-x", "007", "1e5", "3-4", "'quoted"],
        ["r-17", "4f2a", 'a,"b"', "Zoë"],
    )
    for name in risky + plain:
        await fleet.match(ride(name), T)
    assert {row["request_id"] for row in await exported(link)} == {*plain, *(f"'{name}" for name in risky)}
