"""The replay itself: the riders, and the back end that follows the events for them and their drivers."""

import math
from collections.abc import Callable, Iterable
from itertools import chain, pairwise
from typing import Any

from app.replay.agenda import Agenda, Moment, Pace, Part, Turn
from app.replay.calls import MATCH, Call, Reply, on_trip
from app.replay.fleet import SimulatedFleet
from app.replay.riders import Rider, RiderDay
from app.replay.tally import Summary, Tally
from dispatch_core.clock import HOUR_S
from dispatch_core.fleet.limits import BOOKING_GRACE_S
from dispatch_core.market import Market
from dispatch_core.simulation.habits import Habits, report_s
from dispatch_core.simulation.world import ADVICE_EVERY_S, World, give_up_s

_MINUTE_S = 60
_EARLY_S = 0.001
_PAGE = 5000


class Replay:
    """It is run as an `Agenda` is. `tag` begins each request's id, which is otherwise the backtest's."""

    def __init__(
        self,
        days: Iterable[RiderDay],
        market: Market,
        world: World,
        pace: Pace,
        habits: Habits,
        tag: str = "",
    ) -> None:
        self._market, self._habits, self._id_prefix = market, habits, f"{tag}s{market.seed}-d"
        self._has_timers = bool(
            market.max_wait_s or market.offer_timeout_s or market.back_to_back or habits.booked
        )
        """Whether the service acts when no call asks it to."""
        self.tally, self._agenda = Tally(market), Agenda(pace, _EARLY_S if self._has_timers else 0)
        self.take, self.wake_at = self._agenda.take, self._agenda.wake_at
        self._fleet = SimulatedFleet(market, world, habits, self._agenda, self.tally, self._listen)
        self._riders: dict[str, Rider] = {}
        self._day: int | None = None
        self._cursor, self._reading, self._read_again = "latest", False, False
        self._agenda.start(self._play(days))

    @property
    def gave_up(self) -> bool:
        return self._agenda.gave_up

    @property
    def finished(self) -> bool:
        return self._agenda.finished

    def settle(self, number: int, reply: Reply) -> None:
        """Take in the reply to a call."""
        self.tally.count_call(self._agenda.settle(number, reply), reply)

    def summary(self) -> Summary:
        return self.tally.summary()

    def _play(self, days: Iterable[RiderDay]) -> Part:
        agenda = self._agenda
        for day, following in pairwise(chain(days, [None])):
            assert day
            yield Moment(day.first_at)
            self._begin_day(day.number)
            riders = self._habits.riders(day.trips, f"{self._id_prefix}{day.number}")
            for row, ((request, needs), duration_s) in enumerate(
                zip(riders, day.trips.duration_s.tolist(), strict=True)
            ):
                yield Moment(int(request.at), Turn.ASK)
                agenda.keep_time()
                agenda.start(self._ask(Rider(request, row, duration_s, needs)), Turn.ASK)
            agenda.start(self._end_day(day.number, following.first_at if following else math.inf), Turn.ASK)

    def _end_day(self, day: int, next_day_at: float) -> Part:
        """Once the last rider has gone, or has a car on its way."""
        while not all(rider.settled or rider.fetched for rider in self._riders.values()):
            yield Moment(self._agenda.now + 1, Turn.ASK)
            if self._day != day:
                return
        self._fleet.working = False
        if next_day_at > self._agenda.now + HOUR_S:
            self._agenda.hurry()  # Nobody wants to sit through the last trips, or a gap between days.

    def _begin_day(self, day: int) -> None:
        market, fleet, self._day = self._market, self._fleet, day
        self._listen()
        fleet.begin_day(day)
        listen_s = market.round_s if self._has_timers else _MINUTE_S
        routines: list[tuple[int, Callable[[], object]]] = [(listen_s, self._listen)]
        if market.release == "reported":
            every_s = self._habits.report_every_s or report_s(market.round_s, market.back_to_back)
            routines += [(every_s, fleet.report_moving)]
            routines += [(math.ceil(market.silent_after_s / 10), fleet.report_quiet)]
        if self._habits.advised:
            routines += [(ADVICE_EVERY_S, lambda: self._agenda.start(self._take_advice(), Turn.ADVISE))]
        for period_s, routine in routines:
            self._agenda.start(self._repeat(day, period_s, routine))

    def _repeat(self, day: int, period_s: int, routine: Callable[[], object]) -> Part:
        """At each multiple of a period, until the day's last trip is over or another day has begun."""
        while True:
            yield Moment((self._agenda.now // period_s + 1) * period_s)
            unsettled = (not rider.settled for rider in self._riders.values())
            if self._day != day or not (self._fleet.working or self._fleet.holders or any(unsettled)):
                return
            routine()

    def _ask(self, rider: Rider) -> Part:
        request_id, at, market = rider.request.request_id, self._agenda.now, self._market
        self._riders[request_id] = rider
        reply = yield Call("POST", MATCH, MATCH, self._body(rider))
        if reply.error:
            rider.settled = True
        elif reply.answer["status"] == "unmatched":
            self._lose(rider, reply.answer["reason"])
        elif not rider.heard_of:
            self._fleet.hear(request_id, reply.answer["driver_id"], rider)

        # The service acts by itself when a booking is due a car, and when a wait runs out.
        pickup_at = rider.needs.pickup_at
        due_at: list[float] = (
            [market.sought_from(pickup_at), pickup_at + BOOKING_GRACE_S]
            if pickup_at
            else [at + market.max_wait_s]
        )
        if pickup_at and market.watch_pickups and self._agenda.pace.speed is None:
            due_at = list(range(at + 1, int(due_at[1]) + 1))  # Its car may be sent in any second.
        for second in map(math.ceil, due_at if market.max_wait_s or pickup_at else ()):
            yield Moment(second, Turn.REPORT)
            if not (rider.settled or request_id in self._fleet.holders):
                self._listen()
            elif rider.settled and market.watch_pickups:
                break
        if not rider.settled:
            yield Moment(rider.ready_at + give_up_s(market.max_pickup_s, market.max_wait_s), Turn.LISTEN)
        # With no timers a car is never late, unless the replay is.
        if not rider.settled and (self._has_timers or request_id not in self._fleet.holders):
            self._lose(rider, "gave_up")
            yield on_trip("POST", request_id, "/cancel")
            self._fleet.hear(request_id, None, rider)
        del self._riders[request_id]

    def _body(self, rider: Rider) -> dict[str, Any]:
        request = rider.request
        body = {
            "request_id": request.request_id,
            "pickup": {"lat": request.pickup_lat, "lon": request.pickup_lon},
            "dropoff": {"lat": request.dropoff_lat, "lon": request.dropoff_lon},
            "fare": request.fare,
            "via": [{"lat": lat, "lon": lon} for lat, lon in request.via] or None,
            "seats": rider.needs.seats if rider.needs.seats > 1 else None,
            "requires": rider.needs.requires or None,
            "pickup_at": rider.needs.pickup_at and rider.ready_at,
        }
        return {name: value for name, value in body.items() if value is not None}

    def _lose(self, rider: Rider, reason: str) -> None:
        if not rider.settled:
            rider.settled = True
            self.tally.count_lost(reason)

    def _listen(self) -> None:
        """Have the events read in this second. One reading goes on at a time, so none is seen twice."""
        self._agenda.start(self._read_events(), Turn.LISTEN)

    def _read_events(self) -> Part:
        self._read_again = True
        if self._reading:
            return
        self._reading = True
        while self._read_again:
            self._read_again = False
            reply = yield Call("GET", "/events", f"/events?limit={_PAGE}&after={self._cursor}", {})
            if reply.error is None:
                self._cursor = reply.answer["next"]
                self._read_again |= len(reply.answer["events"]) == _PAGE
                self._hear(reply.answer["events"])
            elif reply.error == "HTTP 410":
                self._cursor = "latest"
        self._reading = False

    def _hear(self, events: list[dict[str, Any]]) -> None:
        """Only a trip's last event matters, since each says how the trip stands."""
        latest = {}
        for event in events:
            if event["detail"] == "missed_offers":
                self._fleet.wake(event["driver_id"])
            elif event["request_id"]:
                latest[event["request_id"]] = event
        # Those who have lost a trip come first, or a driver's new one would be taken for their next.
        for request_id, event in sorted(latest.items(), key=lambda each: each[1]["state"] == "assigned"):
            rider, state = self._riders.get(request_id), event["state"]
            if state != "completed" or self._market.release == "reported":
                self._fleet.hear(request_id, event["driver_id"] if state == "assigned" else None, rider)
            if rider and not rider.settled:
                rider.heard_of = True
                if state == "unmatched":
                    self._agenda.start(self._ask_why(rider), Turn.LISTEN)

    def _ask_why(self, rider: Rider) -> Part:
        reply = yield on_trip("GET", rider.request.request_id)
        self._lose(rider, reply.answer.get("reason") or "gave_up")

    def _take_advice(self) -> Part:
        if self._fleet.working:
            reply = yield Call("GET", "/rebalance", "/rebalance", {})
            for move in reply.answer.get("moves", ()):
                self._fleet.advise(move["driver_id"], (move["lat"], move["lon"]))
