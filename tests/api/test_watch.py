"""A block takes 21.69 s. A pickup is looked at each minute, and is in danger once it is 180 s late."""

import random
from datetime import datetime

import pytest

from tests.support.street import T, block, clock, picked

BLOCK_S = 21.69


def test_a_car_that_stands_still_is_reported_within_minutes_and_once(watched, watching):
    watched.cars(a=10, spare=12)
    watched.match("r")
    assert watched.stand(600, a=10).warnings("r") == [(clock(240), "late")]
    assert watched.trip("r", "driver_id", "danger") == ("a", "late")
    assert watched.call("GET", "/trips")["trips"][0]["at_risk"]
    assert watching.metric("redispatch_pickups_at_risk") == 1
    watched.step("r", "pickup")
    assert watching.metric("redispatch_pickups_at_risk") == 0
    assert watching.metric("redispatch_market_pickup_warnings_total", detail="late") == 1


def test_a_car_that_keeps_to_its_time_or_waits_at_the_pickup_is_not(watched):
    watched.cars(a=9)
    watched.match("r")
    for minute in (1, 2, 3):
        watched.at(60 * minute).cars(a=9 - 3 * minute)
    watched.step("r", "arrive")
    assert watched.stand(900, a=0).story("r") == ["assigned", "arrived"]


@pytest.mark.parametrize(("reporting", "detail"), [({"a": 2}, "late"), ({}, "driver_silent")])
def test_a_car_that_stands_still_or_falls_silent_is_replaced_and_does_not_get_the_ride_back(
    rescued, reporting, detail
):
    rescued.cars(a=2, b=8)
    rescued.match("r")
    rescued.step("r", "accept")
    assert rescued.stand(239, b=8, **reporting).trip("r", "driver_id") == "a"
    assert rescued.at(240).trip("r", "driver_id") == "b"
    assert rescued.warnings("r")[0] == (clock(240), detail)
    rescued.cars(a=2)
    assert picked(rescued.step("r", "decline"), "state", "why") == ("unmatched", "unaccepted")


def test_a_rider_keeps_a_late_car_if_there_is_no_better(rescued):
    rescued.cars(a=2, far=21)
    rescued.match("r")
    rescued.step("r", "accept")
    assert rescued.stand(360, a=2, far=21).trip("r", "driver_id", "danger") == ("a", "late")


def test_a_named_driver_who_is_off_duty_is_flagged_half_an_hour_before_they_must_leave(watched):
    watched.cars(a=0, spare=1)
    watched.match("b", pickup_at=T + 7200, driver_id="a")
    watched.call("DELETE", "/drivers/a")
    ((at, detail),) = watched.at(7799).warnings("b")
    assert (clock(7200 - 1981) <= at <= clock(7200 - 1920), detail) == (True, "no_car")
    assert watched.at(7800).trip("b", "state", "why") == ("unmatched", "off_duty")


def test_with_rescue_any_car_that_fits_stands_in_for_them(rescued):
    rescued.cars(a=0, spare=20)
    rescued.match("b", pickup_at=T + 1200, driver_id="a")
    rescued.call("DELETE", "/drivers/a")
    assert rescued.stand(470, spare=20).driver("a", "bookings") == ["b"]
    assert picked(rescued.at(480).step("b", "accept"), "driver_id", "danger") == ("spare", None)


def test_the_only_car_is_asked_again_after_a_lapse_and_the_end_has_its_true_cause(rescued):
    rescued.cars(a=0)
    rescued.match("b", pickup_at=T + 120)
    assert rescued.at(15).warnings("b") == [(clock(15), "unaccepted")]
    assert rescued.at(75).trip("b", "driver_id", "phase") == ("a", "offered")
    assert rescued.stand(720, a=0).trip("b", "state", "why") == ("unmatched", "unaccepted")


def test_a_driver_who_declined_a_booking_is_not_asked_again(rescued):
    rescued.cars(a=0)
    rescued.match("b", pickup_at=T + 120)
    rescued.step("b", "decline")
    assert rescued.stand(300, a=0).story("b").count("offered") == 1


@pytest.mark.parametrize(
    ("profile", "at", "why"),
    [({"seats": 1}, 0, "no_such_car"), ({}, 400, "too_far"), ({"shift_ends_at": T + 60}, 0, "shift_ends")],
)
def test_an_unmatched_booking_names_the_check_that_its_best_car_failed(watched, profile, at, why):
    watched.report("a", at, **profile)
    watched.match("b", pickup_at=T + 60, seats=2)
    assert watched.at(660).trip("b", "reason", "why") == ("no_driver_in_reach", why)


class Shift:
    """Four cars on the street that stall, crawl and go home at random. It knows only what the API says."""

    def __init__(self, street, seed):
        self.street, self.random = street, random.Random(seed)
        self.places = {name: self.random.uniform(0, 40) for name in "abcd"}
        self.speeds, self.off, self.jobs = dict.fromkeys(self.places, 1.0), set(), {}
        self.rides, self.booked, self.boarded = {}, {}, {}

    def play_half_minute(self):
        street, draw = self.street, self.random
        for name in self.places:
            if draw.random() < 0.06:
                self.speeds[name] = draw.choice([1, 1, 1, 0.5, 0])
            if name not in self.jobs and draw.random() < (0.03 if name in self.off else 0.01):
                self.off ^= {name}
                street.describe(name, available=name not in self.off)
            self._drive(name)
        street.call("POST", "/drivers", drivers=[{"id": n} | block(at) for n, at in self.places.items()])
        if street.now < 2400 and draw.random() < 0.3:
            self.rides[name := f"r{street.now}"] = draw.randrange(40), draw.randrange(40)
            if draw.random() < 0.6:
                self.booked[name] = street.now + draw.randrange(600, 1500)
            street.match(name, *self.rides[name], pickup_at=self.booked.get(name) and T + self.booked[name])
        self.jobs = {trip["driver_id"]: trip["request_id"] for trip in street.call("GET", "/trips")["trips"]}

    def _drive(self, car):
        if ride := self.jobs.get(car):
            goal, most = self.rides[ride][ride in self.boarded], 30 / BLOCK_S * self.speeds[car]
            self.places[car] += max(-most, min(most, goal - self.places[car]))
            if abs(self.places[car] - goal) < 1e-9 and ride in self.boarded:
                self.street.step(ride, "complete")
            elif abs(self.places[car] - goal) < 1e-9 and self.street.now >= self.booked.get(ride, 0):
                self.boarded[ride] = self.street.now
                self.street.step(ride, "pickup")

    def is_hopeless(self, ride):
        """Whether its car, or with none any car on duty, would be late even by driving straight on."""
        own, soonest_s = [car for car, job in self.jobs.items() if job == ride], float("inf")
        for car in own or self.places.keys() - self.off:
            job = self.jobs.get(car, ride)
            via = self.places[car] if job == ride else self.rides[job][1]
            blocks = abs(self.places[car] - via) + abs(via - self.rides[ride][0])
            soonest_s = min(soonest_s, blocks * BLOCK_S)
        return self.street.now + soonest_s > self.booked[ride] + 300


@pytest.mark.parametrize("seed", range(2))
def test_no_booking_is_late_or_lost_without_a_warning_within_a_minute_of_when_that_was_plain(watched, seed):
    shift, plain_since = Shift(watched, seed), {}
    watched.cars(**shift.places)
    for second in range(0, 5400, 30):
        watched.at(second)
        shift.play_half_minute()
        for name in shift.booked.keys() - shift.boarded.keys():
            if shift.is_hopeless(name):
                plain_since.setdefault(name, second)
            elif second - plain_since.get(name, 0) <= 90:  # It passed before a minute was up.
                plain_since.pop(name, None)
    failed = [name for name, at in shift.booked.items() if shift.boarded.get(name, 10**9) > at + 300]
    assert 2 <= len(failed) <= len(shift.booked) - 2
    for name in failed:
        warned_at = datetime.fromisoformat(watched.warnings(name)[0][0]).timestamp() - T
        assert warned_at <= min(plain_since.get(name, 10**9), shift.booked[name] + 300) + 60, name
