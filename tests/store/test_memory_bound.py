from app.service_settings import ServiceSettings
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.market import Market
from tests.support.fleet import REPLAY, Caller

T, DAY = 1_700_000_000, 86_400


async def serve_a_day(fleet, day):
    """Thirty drivers who are never seen again, and forty riders of whom ten complete their trips."""
    at = T + day * DAY
    await fleet.report_all([Position(f"{day}-{n}", 50 + day / 50, 8.0) for n in range(30)], at)
    for n in range(40):
        await fleet.match(Request(f"{day}-{n}", at, 50 + day / 50, 8.0, 51.0, 8.0), at)
    for n in range(10):
        await fleet.complete(f"{day}-{n}", at + 600)
    await fleet.tidy()


def entries_by_key(client, prefix):
    sizes = {b"hash": client.hlen, b"zset": client.zcard, b"stream": client.xlen, b"string": client.exists}
    sizes[b"set"] = client.scard
    keys = set(client.keys(prefix + b"*")) - {prefix + b"events", prefix + b"gone"}  # Each has its own limit.
    return {key.removeprefix(prefix): sizes[client.type(key)](key) for key in keys}


async def test_the_state_stops_growing_over_weeks_and_drains_when_nothing_happens(connect, redis_server):
    link = connect()
    fleet, sizes = Caller(link, Market(history_days=3), REPLAY), []
    for day in range(21):
        await serve_a_day(fleet, day)
        sizes.append(sum(entries_by_key(redis_server.client, link.prefix).values()))
    assert sizes[0] < sizes[6] == sizes[20]

    await fleet.now(T + 40 * DAY)
    await fleet.tidy()
    left = entries_by_key(redis_server.client, link.prefix)
    assert {key for key, size in left.items() if size} <= {b"meta", b"totals"}


async def test_the_record_and_the_events_are_cut_to_their_limits(connect, redis_server):
    link = connect()
    fleet = Caller(link, Market(), ServiceSettings(replay=True, record_limit=100, event_limit=1000))
    for day in range(10):
        await serve_a_day(fleet, day)
    assert 100 <= redis_server.client.xlen(link.prefix + b"record") < 200  # Whole nodes are cut.
    assert 1000 <= redis_server.client.xlen(link.prefix + b"events") < 1100
