"""Holding a trip that has a car against its promise, until its rider is aboard."""

import math

from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.driver import Driver
from dispatch_core.fleet.limits import LATE_S, LOOK_S
from dispatch_core.fleet.trip import Trip
from dispatch_core.matching.outlook import is_late


def arrives_in_s(tx: Transaction, trip: Trip, driver: Driver) -> int:
    """By the car's last report."""
    etas = zip(driver.stops, driver.etas_s(tx.now), strict=True)
    return next(eta_s for stop, eta_s in etas if stop.request_id == trip.request_id)


def silent_s(tx: Transaction, trip: Trip, driver: Driver) -> float:
    """How long a driver has been silent while they had a trip."""
    return tx.now - max(driver.heard_at, trip.decisions[-1].at)


def look(tx: Transaction, trip: Trip, driver: Driver) -> None:
    """Note whether the pickup is in danger, and when to look again. Saving the trip announces it."""
    if not (tx.market.watch_pickups or trip.risk):
        trip.danger = trip.look_at = None
        return
    expected_at, quiet_s = tx.now + arrives_in_s(tx, trip, driver), silent_s(tx, trip, driver)
    if trip.needs.pickup_at is None:
        trip.promised_at = trip.promised_at or expected_at
    # A warning stands until a minute has been made up, or a car on the brink would bring one at each look.
    promised_at = (trip.needs.pickup_at or trip.promised_at or 0) - LOOK_S * (trip.danger == "late")
    late = trip.stage != "arrived" and is_late(expected_at, promised_at)
    trip.risk, trip.danger, trip.look_at = trip.risk if late else None, None, None
    if not tx.market.watch_pickups:
        return
    if tx.market.release == "reported":
        trip.look_at = tx.now // 1 + LOOK_S
    if late and trip.offer_until and (trip.turned_down or trip.decisions[-1].at < tx.now):
        trip.danger = "unaccepted"
    elif trip.look_at and quiet_s >= min(tx.market.silent_after_s, LATE_S if late else math.inf):
        trip.danger = "driver_silent"
    elif late:
        trip.danger = "late"
