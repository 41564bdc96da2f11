"""Boards on which each rider has an ask that the test has written."""

from types import SimpleNamespace
from typing import NamedTuple

from dispatch_core.fleet.ask import Ask
from dispatch_core.fleet.driver import Driver, Fix, Stop
from dispatch_core.fleet.trip import Decision, Needs, Trip
from dispatch_core.market import Market
from dispatch_core.matching.live import LiveBoard

NOW = 1_700_000_000


class Rider(NamedTuple):
    ask: Ask
    waited_s: float = 0
    due: bool = True
    needs: Needs = Needs()
    turned_down_by: tuple[int, ...] = ()


class Car(NamedTuple):
    """Free where it is, or with its rider aboard and so many seconds from there."""

    lat: float
    lon: float
    to_go_s: float | None = None
    profile: dict = {}  # noqa: RUF012


def name_of(car):
    return f"{car:05}"


def board_of(riders, cars, seeking):
    """The board, and the riders' trips. The cars are noted last first, against the order of their ids."""
    market = Market(back_to_back=True)
    board = LiveBoard(SimpleNamespace(market=market, ask_for=lambda request, _: riders[int(request[0])].ask))
    for number, (lat, lon, to_go_s, profile) in reversed(list(enumerate(cars))):
        driver = Driver(name_of(number), "free", NOW, fix=Fix(lat, lon, NOW), **profile)
        if to_go_s is not None:
            driver.state, driver.ends_at = "busy", NOW + to_go_s
            driver.stops = (Stop("aboard", "dropoff", (lat, lon), driver.ends_at, to_go_s, 1.0, 195.0),)
        board.note_driver(driver)
    trips = []
    for number, rider in enumerate(riders):
        request = rider.ask.request._replace(request_id=str(number), at=NOW - rider.waited_s)
        had = tuple(
            Decision(NOW, 3, 0, None, None, None, name_of(n), left_by="declined")
            for n in rider.turned_down_by
        )
        wait_until = NOW + (1 if rider.due else 100) if seeking else None
        trips.append(Trip(request, "waiting", had, needs=rider.needs, wait_until=wait_until, seeking=seeking))
        board.note_trip(str(number), trips[-1])
    return board, trips


def round_of(riders, cars):
    """Each rider's answer, or None for one who gets no car."""
    pairs = {int(trip.request_id): answer for trip, answer in board_of(riders, cars, True)[0].round(NOW)()}
    return [pairs.get(number) for number in range(len(riders))]


def cars_of(riders, cars):
    return [answer and int(answer.driver_id) for answer in round_of(riders, cars)]
