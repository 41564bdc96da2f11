"""Planning a booking that has no car: its time, when its car leaves, its risk, and the car that it holds."""

import math
from typing import get_args

from msgspec.structs import replace

from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.limits import BOOKABLE_S, LOOK_S
from dispatch_core.fleet.refusals import RefusalError
from dispatch_core.fleet.trip import Needs, Risk, Trip
from dispatch_core.geo import distance_km
from dispatch_core.matching.rule import allowed_s

_RISKS: tuple[Risk | None, ...] = (None, *get_args(Risk))
"""In the order of their numbers in `outlook.py`."""
_CLOCK_SLACK_S = 30
"""A booking may be for a time this far past."""


def timed(tx: Transaction, request: Request, needs: Needs, *, may_be_past: bool = False) -> Needs:
    """Some needs with a time that can be booked. With `arrive_by`, that is worked back from the drop-off."""
    field, at = ("pickup_at", needs.pickup_at) if needs.arrive_by is None else ("arrive_by", needs.arrive_by)
    if at is None:
        return needs
    if needs.max_pickup_s:
        raise RefusalError("max_pickup_s", "is only for a ride for now; a booking's car leaves in time")
    if at > tx.now + BOOKABLE_S:
        raise RefusalError(field, "may be 30 days ahead at most")
    if not may_be_past and (at < tx.now - _CLOCK_SLACK_S or at == 0):
        raise RefusalError(field, "is in the past")
    if needs.arrive_by is None:
        return needs
    if not request.dropoff:
        raise RefusalError(field, "needs a drop-off")
    trip_s = tx.board.dispatcher.ask(request._replace(at=at)).trip_s
    if not may_be_past and at < tx.now + trip_s:
        raise RefusalError(field, f"is too soon: the ride alone takes {math.ceil(trip_s / 60):,} min")
    return needs._replace(pickup_at=max(at - allowed_s(trip_s), tx.now) // 1)


def plan(tx: Transaction, trip: Trip, *, in_turn: bool = False) -> None:
    """Look at a trip, if it is a booking. Only the matcher's look, `in_turn`, widens its choice of cars."""
    if (pickup_at := trip.needs.pickup_at) is None:
        return
    board, watched, rescue_s = tx.board, tx.market.watch_pickups, tx.market.rescue_after_s
    trip.job_s = math.floor(board.ask(trip).trip_s)
    rivals = board.diary.rivals(trip)
    trip.ahead = rivals if trip.ahead is None else min(trip.ahead, rivals)
    outlook, held = board.look_ahead(trip, rivals, tx.now)
    if in_turn and watched and outlook.risk and trip.turned_down:
        trip.forgiven = len(trip.decisions)
        outlook, held = board.look_ahead(trip, rivals, tx.now)
    there_in_s = (outlook.longest_s or math.inf) - LOOK_S
    if in_turn and rescue_s and trip.named and tx.now + there_in_s > pickup_at + rescue_s:
        other, other_held = board.look_ahead(replace(trip, named=None), rivals, tx.now)
        if other.sends_at <= tx.now and (other.longest_s or math.inf) - LOOK_S < there_in_s:
            trip.named, outlook, held = None, other, other_held
    trip.risk = _RISKS[outlook.risk] or ("clash" if _clashes(tx, trip) else None)
    if not watched:
        trip.sends_at = tx.market.sought_from(pickup_at)
        trip.look_at, trip.held, trip.longest_s, trip.danger = None, None, 0.0, None
        return
    trip.sends_at, trip.look_at = outlook.sends_at, outlook.look_at
    trip.held, trip.longest_s = held, outlook.longest_s
    if trip.risk:
        trip.danger = "unaccepted" if trip.turned_down else "late" if outlook.late else "no_car"
    else:
        trip.danger = None


def kept_for(tx: Transaction, driver_id: str) -> list[Trip]:
    """The bookings that name a driver, the soonest first."""
    return [trip for trip in tx.board.diary.of_driver(driver_id) if trip.named]


def _clashes(tx: Transaction, trip: Trip) -> bool:
    """Of two bookings that one named driver cannot both serve, the one that came later has the risk."""
    s_per_km = tx.board.ask(trip).pickup_s_per_km

    def leaves_time(first: Trip, then: Trip) -> bool:
        drive_s = distance_km(*first.request.route[-1], *then.request.pickup) * s_per_km
        return (first.needs.pickup_at or 0) + allowed_s(first.job_s + drive_s) <= (then.needs.pickup_at or 0)

    return any(
        not (leaves_time(other, trip) or leaves_time(trip, other))
        for other in kept_for(tx, trip.named or "")
        if other.request_id != trip.request_id and other.risk != "clash"
    )
