"""The calls on a driver, and what the passing of time does to one."""

import math

from dispatch_core.calls import ranks, stops
from dispatch_core.calls.counting import end_trip
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet import refusals
from dispatch_core.fleet.ask import Point
from dispatch_core.fleet.driver import Driver, Profile
from dispatch_core.fleet.life_cycle import moves_of
from dispatch_core.fleet.limits import MOVE_GRACE_S, OFFLINE_KEPT_S, PROFILE_KEPT_S
from dispatch_core.geo import cell_of
from dispatch_core.market import Market

_USUAL = Driver("", "offline", 0.0)


def is_watched(driver: Driver) -> bool:
    """Whether a report may change more than the driver's position, and so needs `after_report`."""
    if driver.state == "offline":
        return driver.available
    return bool(driver.next_request_id if driver.stops else driver.goal)


def after_report(tx: Transaction, driver_id: str, taken: bool, profile: Profile | None) -> Driver:
    """A driver comes online, ends a move, joins or leaves a rank, or is found to be running late."""
    driver = tx.driver(driver_id)
    was, happened = driver.state, _describe(tx, driver, profile or {})
    back = driver.state == "offline" and driver.available
    arrived = driver.state == "free" and driver.goal and cell_of(*driver.goal) == cell_of(*driver.point)
    if back and tx.now > driver.since + ranks.KEPT_S:
        driver.rank = None
    if taken and (back or arrived):
        stops.become(driver, "free", tx.now)
    if happened or back or arrived or not driver.version or ranks.has_moved(driver, tx.market):
        tx.save_driver(driver, None if happened == "changed" and driver.state != was else happened)
    stops.check_next_trip(tx, driver)
    return driver


def describe(tx: Transaction, driver_id: str, profile: Profile) -> Driver:
    """Change a known driver's profile."""
    driver = tx.driver(driver_id)
    tx.save_driver(driver, _describe(tx, driver, profile))
    return driver


def leave(tx: Transaction, driver_id: str) -> Driver:
    """Take a driver offline, after the trips that they hold."""
    driver = tx.driver(driver_id)
    if driver.state == "free":
        stops.become(driver, "offline", tx.now)
        # A report that was still on its way must not bring them back.
        driver.fix = driver.fix._replace(taken_at=tx.now, assumed=1)
        tx.save_driver(driver)
    elif driver.state == "busy" and not driver.last_trips:
        driver.last_trips = True
        tx.save_driver(driver, "leaving")
    return driver


def move(tx: Transaction, driver_id: str, goal: Point) -> Driver:
    """Note that a free driver is heading somewhere. They stay on offer."""
    if (driver := tx.driver(driver_id)).state != "free":
        raise refusals.not_free(driver)
    if driver.goal != goal:
        driver.goal, driver.ends_at = goal, tx.now + tx.board.dispatcher.empty_s(driver.point, goal, tx.now)
    driver.fix = driver.fix._replace(heard_at=tx.now)
    tx.save_driver(driver)
    return driver


def timer_at(driver: Driver, market: Market) -> float:
    """When time alone next changes a driver, apart from their falling silent."""
    if driver.state == "offline":
        described = any(getattr(driver, name) != getattr(_USUAL, name) for name in Profile.__annotations__)
        kept_s = PROFILE_KEPT_S if described or market.watch_pickups else OFFLINE_KEPT_S
        return max(driver.since, driver.heard_at) + kept_s
    if driver.ends_at is None or market.release == "timed":
        return driver.ends_at or math.inf
    if driver.state == "free":
        return driver.ends_at + MOVE_GRACE_S
    return driver.ends_at + (market.overdue_after_s if driver.overdue else market.overdue_notice_s)


def silent_at(driver: Driver, market: Market) -> float:
    """When silence takes a driver offline."""
    heeded = driver.state == "free" and market.release == "reported"
    return driver.heard_at + market.silent_after_s if heeded else math.inf


def catch_up(tx: Transaction, driver_id: str) -> None:
    """Let all that has fallen due happen to a driver, each thing at its own time."""
    driver, market = tx.find_driver(driver_id), tx.market
    while driver and (at := min(timer_at(driver, market), silent_at(driver, market))) <= tx.now:
        if driver.state == "offline":
            tx.save_driver(driver)
            driver = None
        elif lost := [stop.request_id for stop in driver.stops if not tx.find_trip(stop.request_id)]:
            stops.let_go(tx, driver, lost[-1], at)  # Redis has evicted it.
        elif driver.request_id:
            _outlast(tx, driver, driver.request_id, at)
        else:
            if market.release == "timed":
                _assume_at(driver, driver.end)
            stops.become(driver, "offline" if stops.is_silent(driver, market, at) else "free", at)
    if driver:
        tx.save_driver(driver)
    else:
        tx.drivers[driver_id] = None


def _outlast(tx: Transaction, driver: Driver, request_id: str, at: float) -> None:
    """A trip has gone on past its expected end."""
    trip, driver.rank = tx.trip(request_id), None
    if trip.offer_until:  # Nobody took it, so it cannot have been driven.
        driver.ends_at = tx.now + (tx.market.offer_timeout_s or 0) + 1
    elif tx.market.release == "timed":
        end_trip(tx, trip, moves_of("complete")[trip.stage], at)
        _assume_at(driver, driver.goal or trip.request.route[-1])
        stops.let_go(tx, driver, request_id, at)
    elif not driver.overdue:
        driver.overdue = True
        tx.announce(trip, "overdue", at=at)
    else:
        end_trip(tx, trip, moves_of("expire")[trip.stage], at)
        driver.last_trips = True
        stops.let_go(tx, driver, request_id, at)
        if driver.request_id:
            stops.choose_afresh(tx, tx.trip(driver.request_id), "late")


def _assume_at(driver: Driver, point: Point) -> None:
    driver.fix = driver.fix._replace(lat=point[0], lon=point[1], assumed=1)


def _describe(tx: Transaction, driver: Driver, profile: Profile) -> str | None:
    """Returns the name of the event, if anything has changed."""
    changed = {name: value for name, value in profile.items() if getattr(driver, name) != value}
    for name, value in changed.items():
        setattr(driver, name, value)
    if "available" not in changed:
        return "changed" if changed else None
    if not driver.available:
        if driver.state == "free":
            stops.become(driver, "offline", tx.now)
        return "unavailable"
    driver.missed = 0
    if driver.state == "offline" and not stops.is_silent(driver, tx.market, tx.now):
        stops.become(driver, "free", tx.now)
    return "available"
