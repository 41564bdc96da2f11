"""Drivers and trips as formats 1 and 2 stored them: maps, with false for None inside their arrays.

A place was [cell, lat, lon, …], and a ride [drop-off, fare, pickup's lat, pickup's lon, own fare,
open-ended].
"""

from collections.abc import Sequence
from typing import Any

from dispatch_core.fleet.ask import NOWHERE, Point, Request
from dispatch_core.fleet.driver import Driver, Fix
from dispatch_core.fleet.limits import USUAL_SEATS
from dispatch_core.fleet.trip import NO_NEEDS, Decision, Needs, Trip, Turn
from dispatch_core.geo import distance_km
from dispatch_core.policies.usual import USUAL_KM

_KEPT_AS_THEY_WERE = (
    *("act_at", "named", "unanswered", "wait_until", "job_s", "free_at", "offer_until", "afresh_at"),
    *("afresh_for", "accepted_at", "set_off_at", "arrived_at", "picked_up_at", "ended_at", "measured"),
    *("forget_at", "erased"),
)


def with_none(array: Sequence[Any]) -> list[Any]:
    return [None if field is False else field for field in array]


def point_of(place: Sequence[Any]) -> Point:
    return place[1], place[2]


def trip_of(stored: dict[str, Any]) -> Trip:
    decisions = tuple(Decision(*with_none(each)) for each in stored["decisions"])
    trip = Trip(
        _request(stored, stored.get("ride")),
        stored["state"],
        decisions,
        **{name: stored[name] for name in _KEPT_AS_THEY_WERE if name in stored},
    )
    if "ride" in stored:
        dropoff, trip.fare = trip.request.dropoff, stored["ride"][1]
        trip.km = distance_km(*trip.request.pickup, *dropoff) if dropoff else USUAL_KM
    seats, requires, *rest = with_none(stored.get("wishes", NO_NEEDS))
    trip.needs = Needs(seats, tuple(requires), *rest)
    trip.asked = _request(stored, stored["asked"]) if "asked" in stored else None
    trip.turn = Turn(*stored["turn"]) if "turn" in stored else None
    trip.start = (stored["start"][0] / 1000, stored["start"][1] / 1000) if "start" in stored else None
    if "hold" in stored:
        trip.seeking, trip.weight = True, stored["hold"][2]
    if trip.stage == "assigned":  # Format 1 knew no phases.
        last, trip.stage = decisions[-1], "en_route"
        trip.job_s = (last.expected_free_at or 0) - last.at - (last.pickup_eta_s or 0)
    return trip


def _request(stored: dict[str, Any], ride: Sequence[Any] | None) -> Request:
    name, at = stored["id"], stored["decisions"][0][0]
    if ride is None:
        return Request(name, at, *NOWHERE, None, None)
    dropoff, fare, lat, lon, own_fare, *open_ended = ride
    end = (None, None) if any(open_ended) else point_of(dropoff)
    return Request(name, at, lat, lon, end[0], end[1], fare if own_fare else None)


def driver_of(stored: dict[str, Any]) -> Driver:
    """Without their stops, which follow from their trips."""
    assumed = "assumed" in stored or "fix_at" not in stored
    doubt = (*point_of(stored["doubt"][1]), stored["doubt"][2]) if "doubt" in stored else ()
    return Driver(
        driver_id=stored["id"],
        state=stored["state"],
        since=stored["since"],
        fix=Fix(*point_of(stored["place"]), stored["heard_at"], stored.get("fix_at", 0), 1, assumed, *doubt),
        available="unavailable" not in stored,
        seats=stored.get("seats", USUAL_SEATS),
        attributes=tuple(stored.get("attributes", ())),
        back_to_back=stored.get("back_to_back"),
        missed=stored.get("missed", 0),
        ends_at=stored.get("goal_at"),
        goal=point_of(stored["goal"]) if "goal" in stored else None,
        last_trips="leaving" in stored,
        overdue="overdue" in stored,
    )
