"""Fitting a log to a service as it stands: its settings, its clock, and what earlier replays left."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from app.replay.agenda import Pace
from app.replay.calls import seconds_of
from app.replay.riders import RiderDay, Window, check_speed, days_of, weeks_to_pass
from app.replay.schedule import Replay
from app.replay.service import Service, ServiceError
from dispatch_core.clock import date_of
from dispatch_core.market import Market
from dispatch_core.planning.travel_times import learn_travel
from dispatch_core.planning.zoning import zone_trips
from dispatch_core.simulation.habits import Habits
from dispatch_core.simulation.world import World, world_of
from dispatch_core.trips.table import Trips

_TIMERS = ("silent_after_s", "offer_timeout_s", "max_wait_s")
_RULES = (*_TIMERS, "mode", "release", "round_s", "back_to_back", "max_pickup_s", "travel", "watch_pickups")


class Script(NamedTuple):
    """What to play, as the command line gives it."""

    logs: Sequence[Path]
    history: Sequence[Path]
    """Where the drivers' starts and cruising are drawn from. Empty: the logs themselves."""
    window: Window
    speed: float | None
    habits: Habits = Habits()


@contextmanager
def staged(
    script: Script,
    market: Market,
    service: Service,
    load_trips: Callable[[Sequence[Path], Market], Trips],
    note: Callable[[str], None],
) -> Iterator[tuple[Replay, int]]:
    """A replay of some logs that is ready to run, and the number of its riders. `note` tells the user."""
    check_speed(script.speed)
    script.habits.check()
    market.require_drivers()
    state = service.fleet()
    live, market = not state["replay"], market.model_copy(update=rules_of(state))
    if live and script.speed is None:
        raise ServiceError(
            f"{service.url} keeps real time, so it cannot follow the log's. Start it as "
            "`redispatch serve --replay`,\nor pass --speed 1 to play against it in real time."
        )
    if live:
        note(
            "The service runs without --replay: it follows its plan for the present time of day, not the "
            "log's, and records these trips as real ones."
        )
    if (plan := service.call("GET", "/plan")) is None:
        note("The service has no plan, so it sends the nearest driver.")
    elif market.timezone is None:
        market = market.model_copy(update={"timezone": plan["timezone"]})
    clock = market.clock()
    trips = load_trips(script.logs, market)
    riders = script.window.of(trips, clock)
    world = world_from(load_trips(script.history, market) if script.history else trips, market)
    days, pace = days_of(riders, clock), Pace(script.speed, stamped=not live)
    try:
        yield fit(days, market, world, service, pace, script.habits, note), len(riders)
    finally:
        if live:  # Real riders must not be given drivers that nobody plays any longer.
            with suppress(ServiceError):
                service.dismiss_simulated_drivers()


def rules_of(state: dict[str, Any]) -> dict[str, Any]:
    """The service's settings that riders and drivers go by, from `GET /fleet`."""
    return {name: state[name] for name in _RULES}


def world_from(history: Trips, market: Market) -> World:
    travel = learn_travel(history, market) if market.travel == "learned" else None
    return world_of(zone_trips(history, market), travel)


def fit(
    days: Iterable[RiderDay],
    market: Market,
    world: World,
    service: Service,
    pace: Pace,
    habits: Habits,
    note: Callable[[str], None],
) -> Replay:
    """Ready the service for some days of riders, and them for it. `market` has the service's rules."""
    clock = market.clock()
    # The count of requests only grows, so it makes ids that no earlier replay has used.
    seen, rest = service.fleet()["totals"]["requests"], iter(days)
    first, weeks = next(rest), 0
    if pace.stamped:
        # Until a call sets the market's clock it shows real time, so it can only be read by trying to set it.
        if weeks := weeks_to_pass(first, seconds_of(service.fleet(f"at={first.first_at}")["at"]), clock):
            later = first.later(weeks, clock)
            note(
                "The service's clock is past the log's start and never runs backward, so the log is played "
                f"{weeks:,} week{'s' * (weeks > 1)} later, from {date_of(later.number)}."
            )
            service.fleet(f"at={later.first_at}")
    else:
        # The service's own timers run in real time, so it is told of every trip's end.
        timers = {name: s * (pace.speed or 1) for name in _TIMERS if (s := getattr(market, name))}
        market = market.model_copy(update=timers | {"release": "reported"})
    service.dismiss_simulated_drivers()
    days = (day.later(weeks, clock) for day in chain([first], rest))
    return Replay(days, market, world, pace, habits, tag=f"n{seen}-" if seen else "")
