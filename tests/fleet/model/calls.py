"""What each call must answer, and what it must do.

A rule has the name and the arguments of its call in `play`. It raises the refusal that is due, or returns
`REPEAT` if nothing may change, or else checks the state that the call left.
"""

import math
from itertools import pairwise

import pytest
from msgspec.structs import replace

from dispatch_core.fleet.ask import NOWHERE, Verdict
from dispatch_core.fleet.driver import Driver, Fix
from dispatch_core.fleet.refusals import ConflictError, RefusalError, UnknownError
from dispatch_core.fleet.trip import Trip
from dispatch_core.geo import cell_of, distance_km, snap
from tests.fleet.model.promises import LIVE, can_go, cars_for, expected_end, have_had, is_silent
from tests.fleet.model.stored import driver_of, is_at_risk, sought_from

REPEAT = "repeat"
UNKNOWN, CONFLICT = UnknownError("", "unknown"), ConflictError("", "conflict")
INVALID = RefusalError("", "invalid")
_STEPS = {"accept": "en_route", "arrive": "arrived", "pickup": "on_board"}
_PHASES = ["offered", "next", "en_route", "arrived", "on_board"]


class Rules:
    """`before`, `after` and `answer` are set for each call."""

    def __init__(self, dispatcher, ledger):
        self.market, self._dispatcher, self._ledger, self.asked_for = (
            dispatcher.market,
            dispatcher,
            ledger,
            {},
        )
        self.asked, self._fixes, self._doubts, self._homes = {}, {}, {}, {}

    def look(self, before, after, answer):
        self.before, self.after, self.answer, self.now = before, after, answer, after.now

    def note(self):
        """After anything has happened."""
        for name, trip in self.after.trips.items():
            was = self.before.trips.get(name)
            if driver_of(trip) and (not was or len(was.decisions) < len(trip.decisions)):
                self.asked_for.pop(name, None)
                self._homes[name] = self.after.drivers[driver_of(trip)].point
            if trip.state == "assigned":
                dock = self._homes[name] if self.market.mode == "docked" else None
                assert self.after.drivers[driver_of(trip)].goal == dock

    # Drivers

    def report(self, positions, profile):
        for number, (name, lat, lon, at) in enumerate(positions):
            was, driver = self.before.drivers.get(name), self.after.drivers.get(name)
            fault = self.answer.get(number)
            assert fault in self._faults(was, (lat, lon), at)
            if fault == "impossible_speed" and at > self._doubts.get(name, (None, 0))[1]:
                self._doubts[name] = (lat, lon), at
            if fault:
                assert _less_doubt(driver) == _less_doubt(was) or (
                    profile and (driver.point, driver.heard_at) == (was.point, was.heard_at)
                )
                continue
            taken_at = min(at or math.inf, self.now)
            self._fixes[name] = (lat, lon), taken_at
            self._doubts.pop(name, None)
            was = was or Driver(name, "offline", 0, fix=Fix(lat, lon))
            assert (driver.point, driver.heard_at) == ((lat, lon), max(was.heard_at, taken_at))
            self._check_profile(was, driver, profile or {})
            assert driver.state == (
                "busy" if was.state == "busy" else "free" if driver.available else "offline"
            )
            if not profile and (driver.state, driver.goal) == (was.state, was.goal):
                assert driver.version == was.version or not was.version, "a position changes no version"
            if was.state == "free" == driver.state:
                assert driver.goal == (
                    None if was.goal and cell_of(*was.goal) == cell_of(lat, lon) else was.goal
                )
        self._touched(drivers=[position.driver_id for position in positions])

    def _faults(self, driver, point, at):
        """The reasons for which a fix may be ignored, with None if it may be taken."""
        if point == NOWHERE or at is None:
            return ["no_fix" if point == NOWHERE else None]
        if not self.now - self.market.silent_after_s < at <= self.now + 60:
            return ["future" if at > self.now else "stale"]
        if not driver:
            return [None]
        last, last_at = self._fixes[driver.driver_id]
        if at < last_at:
            return ["out_of_order"]
        doubt, doubt_at = self._doubts.get(driver.driver_id, (None, math.inf))
        agreed = at > doubt_at and _can_drive(doubt, point, at - doubt_at)
        if last is None or agreed or _can_drive(driver.point, point, at - last_at):
            return [None]
        return ["impossible_speed", *[None] * (self.market.release == "timed")]  # It may have been put there.

    def describe(self, name, profile):
        was, driver = self._driver(name)
        self._check_profile(was, driver, profile)
        back = driver.available and not was.available and not is_silent(driver, self.now, self.market)
        on_duty = driver.available and (was.state == "free" or back)
        assert driver.state == ("busy" if was.state == "busy" else "free" if on_duty else "offline")
        self._touched(drivers=[name])

    def _check_profile(self, was, driver, profile):
        for field in ("available", "seats", "attributes", "back_to_back"):
            assert getattr(driver, field) == profile.get(field, getattr(was, field))

    def leave(self, name):
        was, driver = self._driver(name)
        assert (driver.state, driver.leaving) == (
            ("busy", True) if was.state == "busy" else ("offline", False)
        )
        if was.state == "free":
            self._fixes[name] = None, self.now
        self._touched(drivers=[name])

    def move(self, name, goal):
        was, driver = self._driver(name)
        if was.state != "free":
            raise CONFLICT
        if self.market.release == "timed" and driver.point == goal:
            return  # It took no time.
        ends_at = (
            was.ends_at
            if was.goal == goal
            else pytest.approx(self.now + self._drive_s(was.point, goal), abs=1)
        )
        heard = was.fix._replace(heard_at=self.now)
        assert driver == replace(was, goal=goal, ends_at=ends_at, fix=heard, version=driver.version)
        self._touched(drivers=[name])

    # Requests

    def claim(self, request, needs):
        name, before, market = request.request_id, self.before, self.market
        asked, ask = (request[2:], needs), self._dispatcher.ask_for(request, needs.pickup_at)
        if known := before.trips.get(name):
            if known.erased or self.asked.get(name, asked) != asked:
                raise CONFLICT
            if name in self.asked:
                assert self.answer.trip.decisions[0] == known.decisions[0]
                return REPEAT
        if request.via and not request.dropoff:
            raise INVALID
        if known:
            assert self.answer.trip.decisions[0].reason == "cancelled"
        elif needs.driver_id:
            self._name_driver(Trip(request, "", needs=needs), needs.driver_id)
        self.asked[name], trip = asked, self.after.trips[name]
        assert (trip.request, trip.needs, trip.fare) == (request, needs, ask.fare)
        if needs.pickup_at and not known:
            assert trip.state == "booked" or self.now >= sought_from(trip, market)
        if not known:
            self._check_fare(trip)
            self._check_choice(ask, trip)
        return self._touched(name)

    def _check_fare(self, trip):
        """The tariff counts the whole way, from stop to stop."""
        if trip.request.dropoff and trip.request.fare is None:
            km = sum(distance_km(*here, *there) for here, there in pairwise(trip.request.route))
            assert trip.fare == pytest.approx(self.market.tariff.fare(km * self.market.road_factor))

    def _check_choice(self, ask, trip):
        """With nobody else looking and no car nearly free, a plain request gets the best of all cars."""
        before, market, decision = self.before, self.market, trip.decisions[0]
        rivals = [
            each for each in before.trips.values() if each.state == "waiting" or is_at_risk(each, market)
        ]
        if trip.needs.driver_id or trip.needs.pickup_at:
            return
        if market.policy == "nearest" and decision.driver_id:  # All riders are then worth the same.
            for rival in rivals:
                if rival.state == "waiting" and decision.driver_id in cars_for(before, rival, market):
                    assert cars_for(self.after, rival, market), "a waiting rider keeps a car"
        nearly_free = any(before.may_be_given_a_next_trip(each, market) for each in before.drivers.values())
        if rivals or nearly_free or trip.needs[:2] != (1, ()) or trip.wait_until:
            return
        free = {name: driver.point for name, driver in before.drivers.items() if driver.state == "free"}
        assert (decision.verdict, decision.driver_id, decision.nearby) == _best_of_all(ask, free)

    def _name_driver(self, trip, name):
        driver, _ = self._driver(name)
        if trip.needs.pickup_at and self.now < sought_from(trip, self.market):
            driver = replace(driver, state="free")
        if not can_go(self.before, driver, trip, self.market):
            raise CONFLICT
        self.asked_for[trip.request.request_id] = name

    def reassign(self, name, driver_id):
        was, trip = self._trip(name)
        if was.state in LIVE and driver_id == (driver_of(was) or self.asked_for.get(name)):
            return REPEAT
        if was.state not in LIVE or was.phase == "on_board":
            raise CONFLICT
        self._name_driver(was, driver_id)
        assert driver_of(trip) == driver_id or (
            trip.state == "booked" and self.now < sought_from(trip, self.market)
        )
        self._check_let_go(was)
        return self._touched(name)

    # Trips

    def step(self, name, step, caller):
        was, trip = self._trip(name)
        self._require_holder(was, caller)
        phase = "next" if self.before.is_next(was) else _STEPS[step]
        if phase == "next" and step != "accept":
            raise CONFLICT
        if _PHASES.index(phase) <= _PHASES.index(was.phase):
            return REPEAT
        self._answer_offer(was)
        assert trip.phase == phase
        assert trip.arrived_at == (self.now if step == "arrive" else was.arrived_at)
        assert trip.picked_up_at == (self.now if step == "pickup" else None)
        return self._touched(name)

    def via(self, name, index, caller):
        was, trip = self._trip(name)
        self._require_holder(was, caller)
        if self.before.is_next(was) or index >= len(was.request.via):
            raise CONFLICT
        if index < was.vias_done:
            return REPEAT
        self._answer_offer(was)
        assert (trip.vias_done, trip.picked_up_at) == (index + 1, was.picked_up_at)
        if not (self.market.release == "timed" and trip.ended_at == self.now):  # The rest may take no time.
            legs_km = [distance_km(*here, *there) for here, there in pairwise(trip.request.route)]
            rest_s = (trip.job_s - trip.return_s) * sum(legs_km[index + 1 :]) / (sum(legs_km) or 1)
            assert trip.phase == "on_board"
            assert not any(legs_km) or abs(expected_end(trip) - self.now - rest_s - trip.return_s) <= 1
        return self._touched(name)

    def decline(self, name, caller):
        was, trip = self._trip(name)
        *earlier, last = was.decisions
        if caller and caller != last.driver_id and caller in have_had(earlier, unless=["changed"]):
            return REPEAT
        partings = [(each.left_by, then.at) for each, then in pairwise(was.decisions) if each.driver_id]
        why, parted_at = partings[-1] if partings else (None, None)
        if not caller and why == "declined" and (not last.driver_id or self.now < parted_at + 15):
            return REPEAT
        self._require_holder(was, caller)
        if was.phase == "on_board":
            raise CONFLICT
        assert trip.declined_by == [*was.declined_by, last.driver_id]
        self._ledger.answered(last.driver_id)
        self._check_let_go(was)
        return self._touched(name)

    def no_show(self, name, caller):
        was, trip = self._trip(name)
        if was.stage == "no_show" and caller in (None, driver_of(was)):
            return REPEAT
        self._require_holder(was, caller)
        if was.phase == "on_board" or self.before.is_next(was):
            raise CONFLICT
        self._answer_offer(was)
        assert (trip.stage, trip.ended_at) == ("no_show", self.now)
        self._check_let_go(was)
        return self._touched(name)

    def complete(self, name, caller, point, fare):
        was, trip = self._trip(name)
        if was.state == "completed" and caller in (None, driver_of(was)):
            if was.measured:
                return REPEAT
            assert self.after.drivers == self.before.drivers, "timed release came first"
        else:
            self._require_holder(was, caller)
            if self.before.is_next(was):
                raise CONFLICT
            self._answer_offer(was)
            end = self._homes[name] if self.market.mode == "docked" else was.request.dropoff
            self._check_let_go(was, point or end)
            self._fixes[driver_of(was)] = None, self.now
            self._doubts.pop(driver_of(was), None)
        assert (trip.state, trip.ended_at, trip.measured) == ("completed", self.now, True)
        assert trip.fare == (was.fare if fare is None else fare)
        return self._touched(name)

    def cancel(self, name, even_if_unknown):
        if even_if_unknown and name not in self.before.trips:
            self.asked.pop(name, None)
        else:
            was, _ = self._trip(name)
            if was.state in ("cancelled", "unmatched"):
                return REPEAT
            if was.state not in LIVE:
                raise CONFLICT
            self._check_let_go(was)
        assert (self.after.trips[name].stage, self.after.trips[name].ended_at) == ("cancelled", self.now)
        return self._touched(name)

    def change(self, name, dropoff, fare, via):
        was, trip = self._trip(name)
        done = was.vias_done
        if was.state not in LIVE or (via is not None and via[:done] != was.request.via[:done]):
            raise CONFLICT
        request = was.request._replace(
            fare=was.request.fare if fare is None else fare, via=was.request.via if via is None else via
        )
        if dropoff:
            request = request._replace(dropoff_lat=dropoff[0], dropoff_lon=dropoff[1])
        if request == was.request:
            return REPEAT
        if request.via and not request.dropoff:
            raise INVALID
        assert (trip.request, trip.vias_done) == (request, done)
        assert trip.stage == was.stage or (self.market.release == "timed" and trip.ended_at == self.now)
        rerouted = self._dispatcher.ask(request._replace(at=self.now))
        assert trip.fare == rerouted.fare
        self._check_fare(trip)
        following = None
        if was.phase == "on_board" and (request.dropoff, request.via) != (
            was.request.dropoff,
            was.request.via,
        ):
            if following := self.before.drivers[driver_of(was)].next_request_id:
                decisions = self.after.trips[following].decisions
                assert decisions[-1].at == self.now, "matched afresh"
                assert len(decisions) == len(self.before.trips[following].decisions) + 1
            if trip.state == "assigned":
                self._check_rerouted(trip, self.after.drivers[driver_of(trip)], rerouted)
        return self._touched(name, [driver_of(self.after.trips[following])] if following else ())

    def _check_rerouted(self, trip, driver, rerouted):
        ahead = trip.request.route[1 + trip.vias_done :]
        if self.market.mode == "roaming":
            least_at = self.now + 0.3 * sum(self._drive_s(*leg) for leg in pairwise([driver.point, *ahead]))
        else:
            least_at = self.now if trip.vias_done else trip.picked_up_at + rerouted.trip_s
            if not trip.vias_done:
                least_at += self._drive_s(ahead[-1], self._homes[trip.request_id])
        assert expected_end(trip) > least_at - 3, "the car has yet to get there"

    def erase(self, name):
        was, trip = self.before.trips.get(name), self.after.trips.get(name)
        if was and was.state in LIVE:
            raise CONFLICT
        if not was and isinstance(self.answer, UnknownError):  # Only the record may still know it.
            raise UNKNOWN
        assert not was or (trip.erased and not any(trip.request[2:]) and not trip.start)
        for driver_id, driver in self.after.drivers.items():
            if (point := self.before.drivers[driver_id].point) != driver.point:
                assert distance_km(*point, *driver.point) < 0.1
        for each, home in self._homes.items():
            held = self.after.trips.get(each)
            if (
                held
                and held.state == "assigned"
                and self.market.mode == "docked"
                and distance_km(*home, *self.after.drivers[driver_of(held)].goal) < 0.1
            ):
                self._homes[each] = self.after.drivers[driver_of(held)].goal

    def trip(self, name):
        _, trip = self._trip(name)
        assert self.answer.trip == trip
        if trip.state != "assigned" or trip.phase in ("arrived", "on_board"):
            assert self.answer.arrives_in_s == (0 if trip.phase == "arrived" else None)
        else:
            driver, queued = self.after.drivers[driver_of(trip)], self.after.is_next(trip)
            start, free_at = self.after.end_of(driver) if queued else (driver.point, self.now)
            # The legs behind a via stop that is overdue are still to be driven.
            legs_s = sum(stop.leg_s for stop in driver.stops[1:] if stop.request_id != name) if queued else 0
            there_in_s = max(free_at - self.now, legs_s) + self._drive_s(start, trip.request.pickup)
            assert self.answer.arrives_in_s == pytest.approx(there_in_s, abs=1, rel=0.02)
        return REPEAT

    # Shared

    def _driver(self, name):
        if name not in self.before.drivers:
            raise UNKNOWN
        return self.before.drivers[name], self.after.drivers[name]

    def _trip(self, name):
        if name not in self.before.trips or self.before.trips[name].erased:
            raise UNKNOWN
        return self.before.trips[name], self.after.trips[name]

    def _require_holder(self, trip, caller):
        if trip.state != "assigned" or caller not in (None, driver_of(trip)):
            raise CONFLICT

    def _answer_offer(self, trip):
        if trip.phase == "offered" and self.now >= trip.decisions[-1].at + self.market.offer_timeout_s:
            raise CONFLICT
        assert self.after.drivers[driver_of(trip)].heard_at == self.now
        self._ledger.answered(driver_of(trip))

    def _check_let_go(self, trip, point=None):
        """A driver who is rid of a trip goes on to their next, is free, or goes offline."""
        if trip.state != "assigned":
            return
        was, driver = self._driver(driver_of(trip))
        left = [name for name in self.before.held_by(was) if name != trip.request.request_id]
        assert (self.after.held_by(driver), driver.point) == (left, point or was.point)
        gone = was.leaving or is_silent(driver, self.now, self.market)
        assert driver.state == ("busy" if left else "offline" if gone else "free")

    def _touched(self, name=None, drivers=()):
        """Nothing has changed but a trip, some drivers, its drivers, and the trips that those hold."""
        before, after = self.before, self.after
        drivers = {*drivers, *(driver_of(each.trips[name]) for each in (before, after) if name in each.trips)}
        trips = {
            name,
            *(
                held
                for each in drivers & before.drivers.keys()
                for held in before.held_by(before.drivers[each])
            ),
        }
        assert {each for each in after.drivers if after.drivers[each] != before.drivers.get(each)} <= drivers
        assert {each for each in after.trips if after.trips[each] != before.trips.get(each)} <= trips

    def _drive_s(self, start, end):
        return distance_km(*start, *end) * self.market.empty_s_per_km


def _less_doubt(driver):
    return driver and replace(driver, fix=driver.fix._replace(doubt_lat=0, doubt_lon=0, doubt_at=0))


def _best_of_all(ask, free):
    """The verdict, the driver and the count of free cars nearby, from the words of `Ask` and `Terms`."""
    pool_of, terms = dict(zip(ask.area.cells, ask.area.pools, strict=True)), ask.terms
    nearby = [
        (round(distance_km(*snap(*point), *ask.request.pickup), 7), name, pool_of[cell_of(*point)])
        for name, point in free.items()
        if cell_of(*point) in pool_of
    ]
    cars = sorted(car for car in nearby if car[0] <= ask.reach_km)
    drawn = next((car for pool in ask.first for car in cars if car[2] == pool), None)
    if not cars:
        return Verdict.NOBODY_IN_REACH, None, len(nearby)
    if terms is None:
        return (Verdict.FIRST_POOL, drawn[1], len(nearby)) if drawn else (Verdict.REFUSED, None, len(nearby))
    weight = terms.scale / (1 + (len(nearby) / terms.fade) ** 2)

    def score(car):
        km, _, pool = car
        worth = terms.value_after - terms.value_per_km * km - (terms.values[pool] if len(terms.values) else 0)
        return (
            terms.margin
            - terms.cost_per_km * km
            + weight * (worth + (terms.head_start if car is drawn else 0))
        )

    if score(best := max(cars, key=score)) <= terms.floor:
        return Verdict.REFUSED, None, len(nearby)
    return Verdict.FIRST_POOL if best is drawn else Verdict.TERMS, best[1], len(nearby)


def _can_drive(start, end, seconds):
    return distance_km(*start, *end) <= 0.5 + seconds * 200 / 3600
