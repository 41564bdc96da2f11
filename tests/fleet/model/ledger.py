"""What a back end knows from the events alone, held against what Redis has."""

from collections import Counter

import pytest

from tests.fleet.model.promises import LIVE, eta_s, expected_end
from tests.fleet.model.stored import driver_of, is_at_risk

_NOTICES = ("trip.at_risk", "trip.overdue")
_AMENDMENTS = ("trip.changed", "trip.erased", "driver.changed")


class Ledger:
    def __init__(self, market):
        self.market, self.seen = market, Counter()
        self.trips, self.drivers, self.put_off = {}, {}, {}
        self._offered, self._missed, self._overdue = set(), Counter(), set()
        self._totals, self._first_answer, self._fares = Counter(), {}, {}

    def answered(self, driver_id):
        self._missed[driver_id] = 0

    def check(self, before, after, events):
        for event in events:
            self.seen[event.type, event.detail] += 1
            assert event.at <= after.now
            (self._trip_event if event.request_id else self._driver_event)(event, before, after)
        about_trips = {event.request_id for event in events if not _is_notice(event)}
        about_drivers = {event.driver_id for event in events if not event.request_id}

        for name, trip in after.trips.items():
            was = before.trips.get(name)
            if trip == was and name not in about_trips:
                continue
            assert self.trips[name] == (_shown(trip.stage), driver_of(trip)), "the events rebuild the trip"
            late_request = was and was.state == "cancelled" and not trip.erased
            changed = not was or (_told_of_trip(trip) != _told_of_trip(was) and not late_request)
            # A dispatcher may name a booking's driver, which shows nowhere yet.
            assert changed == (name in about_trips) or (trip.state == "booked" and not changed)
            assert (is_at_risk(trip, self.market) and not (was and is_at_risk(was, self.market))) == (
                ("trip.at_risk", name) in [(event.type, event.request_id) for event in events]
            )
            self._count(name, trip)
        for name, driver in after.drivers.items():
            assert self.drivers.get(name) == driver.state, "the events rebuild the driver"
            was = before.drivers.get(name)
            if was and _told_of_driver(driver) != _told_of_driver(was):
                assert name in about_drivers
            assert self._missed[name] < 3 or not driver.available
        for name in before.trips.keys() - after.trips.keys():  # Its id may be used again.
            del self.trips[name]
            self._overdue.discard(name)
            self._totals.update(filter(None, [self._first_answer.pop(name, None)]))
            self._fares[object()] = self._fares.pop(name, 0)
        self._check_overdue(after)
        self._check_totals(after)

    def _trip_event(self, event, before, after):
        name, kind, now = (
            event.request_id,
            event.type.removeprefix("trip."),
            (_shown(event.state), event.driver_id),
        )
        stays = event.type in _NOTICES + _AMENDMENTS or (
            kind == "via" and before.trips[name].phase == "on_board"
        )
        assert (now == self.trips.get(name)) == stays or kind == "booked"
        self.trips[name] = now
        if kind == "via":
            assert int(event.detail) == after.trips[name].vias_done - 1
        if (kind, event.detail) == ("changed", "late"):
            trip = after.trips[name]
            there_in_s = eta_s(after, after.drivers[driver_of(trip)], trip, self.market)
            assert after.is_next(trip)
            assert there_in_s <= self.market.max_pickup_s + 1, "a late car is kept only while it is in reach"
            self.put_off[name, trip.decisions[-1]] = after.now + there_in_s
        if kind == "overdue":
            assert (
                name not in self._overdue or expected_end(before.trips[name]) + self._notice_s() == event.at
            )
            self._overdue.add(name)
        if kind == "lapsed":
            self._missed[event.driver_id] += 1
        if kind in ("completed", "cancelled", "expired", "declined") and name in before.trips:
            self._totals[kind] += 1
        if name in self._offered and now[0] != "offered":
            taken = (
                kind in ("assigned", "arrived", "picked_up", "via", "completed") or event.detail == "no_show"
            )
            outcome = "accepted" if taken else kind if kind in ("declined", "lapsed") else "withdrawn"
            self._totals[f"offers_{outcome}"] += 1
        (self._offered.add if now[0] == "offered" else self._offered.discard)(name)
        if kind == "completed" and name not in after.trips:
            self._fares[name] = before.trips[name].fare

    def _driver_event(self, event, before, after):
        name, kind, was = (
            event.driver_id,
            event.type.removeprefix("driver."),
            self.drivers.get(event.driver_id),
        )
        if kind in ("online", "free", "busy", "offline"):
            assert event.state != (was or "offline")
            assert kind == ("online" if was in (None, "offline") else event.state)
        elif kind in ("changed", "leaving"):
            assert event.state == was
            assert before.keys["cars"][name] != after.keys["cars"][name]
        else:
            assert after.drivers[name].available == (kind == "available")
            assert event.detail != "missed_offers" or self._missed[name] >= 3
            self._missed[name] = 0
        self.drivers[name] = event.state

    def _notice_s(self):
        return min(900, self.market.overdue_after_s)

    def _check_overdue(self, state):
        overdue = {
            name
            for name, trip in state.trips.items()
            if trip.state == "assigned" and trip.phase != "offered" and not state.is_next(trip)
            if expected_end(trip) + self._notice_s() <= state.now
        }
        assert overdue <= self._overdue
        assert {driver_of(state.trips[name]) for name in overdue} == {
            name for name, driver in state.drivers.items() if driver.overdue
        }
        assert state.overview.overdue == len(overdue)

    def _count(self, name, trip):
        if trip.erased:
            return
        answers = [each for each in trip.decisions if each.status in ("matched", "unmatched")]
        if len(trip.decisions) > 1 and answers and answers[0].reason == "cancelled":
            answers = []
        if any(trip.request.pickup):
            self._first_answer[name] = answers[0].status if answers else "unanswered"
        if trip.state == "completed":
            self._fares[name] = trip.fare
        assert (trip.state in LIVE or trip.state == "unmatched") == (trip.ended_at is None)

    def _check_totals(self, state):
        counted = {name: total for name, total in state.overview.totals._asdict().items() if total}
        assert counted.pop("fares", 0) == pytest.approx(sum(self._fares.values()), abs=1e-6)
        counted.pop("cost", None)
        assert counted == self._totals + Counter(self._first_answer.values())


def _is_notice(event):
    return event.type in _NOTICES or (event.type, event.detail) == ("trip.changed", "late")


def _shown(state):
    return "offered" if state == "offered_next" else state


def _told_of_trip(trip):
    progress = _shown(trip.stage), len(trip.decisions), trip.vias_done
    return progress, trip.request[2:], trip.fare, trip.measured, trip.erased


def _told_of_driver(driver):
    return driver.state, driver.available, driver.seats, driver.attributes, driver.back_to_back
