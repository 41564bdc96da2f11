"""What Prometheus reads. Every label takes its values from a fixed list.

`WorkerMetrics` count what one replica's workers did: add them up over replicas. `market_families` are read
from Redis and the plan at each scrape, so every replica reports the same: take their maximum.
"""

import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import cache, partial
from typing import Any, get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    Metric,
    disable_created_metrics,
    generate_latest,
    values,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector

from app.store.health import Condition
from app.supervisor import SharedNumber
from dispatch_core.fleet.driver import FixFault
from dispatch_core.fleet.totals import Overview
from dispatch_core.fleet.trip import Danger, Decision, Trip
from dispatch_core.plan import Plan
from dispatch_core.policies.plan_warnings import WarningKind

_LATENCY_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)
_PICKUP_S = (30, 60, 90, 120, 180, 240, 300, 360, 420, 480, 600, 900)
_OCCUPATION_S = (120, 300, 450, 600, 900, 1200, 1500, 1800, 2700, 3600, 5400, 10800)
_ACCEPT_S = (1, 2, 3, 5, 8, 12, 20, 30, 60)
_ETA_ERROR_S = (-300, -120, -60, -30, 0, 30, 60, 120, 300, 600)
_STEPS = ("attenuated_draw", "priced_second_chance", "nearest")
_FALLBACKS = ("no_plan", "place_not_covered", "time_not_covered")
_OFFER_ENDS = ("accepted", "declined", "lapsed", "withdrawn")
_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"


def keep_counts_in(folder: str | None, worker_number: int) -> None:
    """Call this before making any metric. A lone worker needs no folder, and counts faster without one.

    Files are named by the worker's number, so that a replacement takes over those of the dead one.
    """
    if folder:
        os.environ[_SHARED_FOLDER] = folder
        values.ValueClass = values.MultiProcessValue(lambda: worker_number)  # type: ignore[no-untyped-call]
    else:
        os.environ.pop(_SHARED_FOLDER, None)
        values.ValueClass = values.MutexValue


class WorkerMetrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"redispatch_{name}", meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, buckets: Iterable[float], *labels: str) -> Histogram:
            return Histogram(
                f"redispatch_{name}_seconds", meaning, labels, registry=registry, buckets=[*buckets]
            )

        # `labels` is slow, and the same few are asked for over and over.
        self._requests = cache(
            counter("requests", "Requests, by first answer.", "outcome", "reason", "decided_by").labels
        )
        self._fallbacks = cache(counter("fallbacks", "Requests decided without the plan.", "reason").labels)
        self._responses = cache(counter("http_requests", "HTTP answers.", "method", "route", "status").labels)
        self._durations = cache(histogram("http_request", "Time to answer.", _LATENCY_S, "route").labels)
        self._decision = histogram("decision", "Time to decide a request, Redis included.", _LATENCY_S)
        self._pickup = histogram("pickup", "Expected pickup time of immediate matches.", _PICKUP_S)
        self._expected = histogram(
            "occupation_expected", "Expected occupation of measured trips.", _OCCUPATION_S
        )
        self._actual = histogram("occupation_actual", "Measured occupation time.", _OCCUPATION_S)
        self._accept = histogram("offer_accept", "Time from an offer to its acceptance.", _ACCEPT_S)
        self._eta_error = histogram(
            "pickup_eta_error", "How much later than expected cars came.", _ETA_ERROR_S
        )
        self._ignored = cache(
            counter("ignored_reports", "Position reports that were not taken.", "reason").labels
        )
        self.repeats = counter("repeated_requests", "Requests answered again from memory.")
        self.shed = counter("shed_requests", "HTTP requests turned away under overload.")
        self.redis_errors = counter("redis_errors", "Calls that Redis failed or left unanswered.")
        self.refused_plans = counter("refused_plans", "Times that a worker found a plan corrupt.")
        self.exits: Mapping[str, SharedNumber] = {}
        """By role, as the supervisor counts them."""

        # A series that first appears at 1 hides that first event from `rate`.
        for step in _STEPS:
            self._requests("matched", "none", step)
        self._requests("unmatched", "no_driver_in_reach", "none")
        self._requests("unmatched", "driver_reserved", "priced_second_chance")
        for outcome in ("waiting", "booked"):
            self._requests(outcome, "none", "none")
        for fault in (*get_args(FixFault), "invalid"):
            self._ignored(fault)
        for fallback in _FALLBACKS:
            self._fallbacks(fallback)
        for status in (200, 500, 503):
            self._responses("POST", "/match", status)
        self._durations("/match")

    def decided(self, decision: Decision, took_s: float) -> None:
        self._requests(decision.status, decision.reason or "none", decision.decided_by or "none").inc()
        self._decision.observe(took_s)
        if decision.pickup_eta_s is not None:
            self._pickup.observe(decision.pickup_eta_s)
        if decision.fallback:
            self._fallbacks(decision.fallback).inc()

    def ignored(self, reasons: Iterable[str]) -> None:
        for reason in reasons:
            self._ignored(reason).inc()

    def stepped(self, step: str, trip: Trip) -> None:
        """After a driver's step. A pickup stands for an arrival that was skipped."""
        decision, came = trip.decisions[-1], step == ("pickup" if trip.arrived_at is None else "arrive")
        if step == "accept" and trip.accepted_at is not None:
            self._accept.observe(trip.accepted_at - decision.at)
        # A booking's car may take its time.
        if came and trip.at_pickup_at is not None and trip.needs.pickup_at is None:
            self._eta_error.observe(trip.at_pickup_at - decision.at - (decision.pickup_eta_s or 0))

    def measured(self, trip: Trip) -> None:
        decision = trip.decisions[-1]
        if trip.occupation_s is not None and decision.expected_free_at is not None:
            self._expected.observe(decision.expected_free_at - decision.at)
            self._actual.observe(trip.occupation_s)

    def answered(self, method: str, route: str, status: int, took_s: float | None) -> None:
        """A stream lasts as long as its client likes, and so has no time."""
        self._responses(method, route, status).inc()
        if took_s is not None:
            self._durations(route).observe(took_s)

    def render(
        self,
        plan: Plan | None,
        overview: Overview | None,
        redis: Condition | None,
        wall_time: float,
        warned: Collection[str] = (),
    ) -> bytes:
        """The text of a scrape. Without its condition, Redis is taken to be down."""
        workers = MultiProcessCollector(None) if _SHARED_FOLDER in os.environ else self._registry  # type: ignore[no-untyped-call]
        families = [*workers.collect(), *_redis_families(redis), *market_families(plan, overview, wall_time)]
        warnings = {kind: kind in warned for kind in get_args(WarningKind)}
        families.append(_gauge("plan_warning", "Whether the plan has a warning.", warnings, by="kind"))
        exits = {role: count.get() for role, count in self.exits.items()}
        families.append(_counter("process_exits", "Processes that died or froze.", exits, by="role"))
        return generate_latest(_Families(families))


class _Families(list[Metric]):
    def collect(self) -> list[Metric]:
        return self


def _redis_families(redis: Condition | None) -> Iterator[Metric]:
    yield _gauge("redis_up", "Whether Redis answers, takes writes and evicts nothing.", redis is not None)
    if redis:
        yield _gauge("redis_full", "Whether Redis is too full for new rides.", redis.full is not None)
    if redis and (memory := redis.memory):
        yield _gauge("redis_memory_used_bytes", "Memory that counts against the limit.", memory.used_bytes)
        yield _gauge("redis_memory_limit_bytes", "Redis's maxmemory, or 0 for none.", memory.limit_bytes)


def market_families(plan: Plan | None, overview: Overview | None, wall_time: float) -> Iterator[Metric]:
    yield _gauge("plan_active", "Whether a plan is being followed.", plan is not None)
    if plan:
        # By the wall clock even in a replay, since that is the clock that plans are made by.
        yield _gauge("plan_age_seconds", "Time since the plan was made.", max(wall_time - plan.created_at, 0))
        tuning = plan.tuning_at(overview.now if overview else wall_time)
        yield _gauge("plan_gamma", "The plan's attenuation today.", tuning.gamma)
        yield _gauge("plan_solve_seconds", "Time that solving and calibrating took.", plan.solve_s)
        yield _gauge("plan_zones", "Zones in the plan.", len(plan.zones))
    if overview is None:
        return
    yield _gauge("drivers", "Drivers by state.", overview.by_state, by="state")

    totals, deferred = overview.totals, overview.deferred
    ended = {state: getattr(totals, state) for state in ("completed", "cancelled", "expired")}
    yield _counter("market_trips_ended", "Trips by how they ended.", ended, by="state")
    # A booking is demand only once its time has come.
    yield _counter("market_requests", "Riders' requests: the demand.", totals.requests - deferred.booked)
    yield _counter("market_matches", "Requests that got a driver.", totals.matched)
    yield _counter("market_declines", "Trips that a driver declined.", totals.declined)
    yield _counter("market_fares", "Fares of completed trips.", totals.fares)
    yield _counter("market_driving_cost", "Cost of completed trips and their empty legs.", totals.cost)
    offers = {end: getattr(totals, f"offers_{end}") for end in _OFFER_ENDS}
    yield _counter("market_offers", "Offers by how they ended.", offers, by="outcome")
    waits = {"matched": deferred.matched, "unmatched": deferred.unmatched}
    yield _counter("market_waits", "Riders who waited, by answer.", waits, by="outcome")
    yield _counter("market_wait_seconds", "Time that they waited for it.", deferred.waited_ms / 1000)
    yield _counter("market_wait_pickup_seconds", "Expected pickup time of the matched.", deferred.pickup_s)
    yield _gauge("waiting_riders", "Riders who are waiting for an answer.", overview.waiting)
    yield _gauge("bookings_at_risk", "Bookings that are due a car and have none.", overview.at_risk)
    yield _gauge("pickups_at_risk", "Watched trips whose pickup is in danger.", totals.in_danger)
    warned = {danger: getattr(totals, f"warned_{danger}") for danger in get_args(Danger)}
    yield _counter("market_pickup_warnings", "The watch's trip.at_risk events.", warned, by="detail")
    yield _gauge("overdue_trips", "Trips that should have ended a while ago.", overview.overdue)
    yield _gauge("matcher_lag_seconds", "How long the matcher's oldest work has been due.", overview.behind_s)
    yield _gauge("market_time_seconds", "The market's clock.", overview.now)
    if plan and (moment := plan.moment(overview.now)):
        day, slot, _ = moment
        demand, profit = day.demand[slot].sum() / plan.slot_s, day.expected_profit[slot] / plan.slot_s
        yield _gauge("forecast_requests_per_second", "The demand that the plan forecasts now.", demand)
        yield _gauge("expected_earnings_per_second", "Fares less cost that the plan expects now.", profit)


def _family(
    kind: type[GaugeMetricFamily | CounterMetricFamily], name: str, meaning: str, value: Any, by: str = ""
) -> Metric:
    """`value` is a number, or with `by` a mapping from that label's values to numbers."""
    if not by:
        return kind(f"redispatch_{name}", meaning, float(value))
    family = kind(f"redispatch_{name}", meaning, labels=[by])
    for label, number in value.items():
        family.add_metric([label], float(number))
    return family


_gauge, _counter = partial(_family, GaugeMetricFamily), partial(_family, CounterMetricFamily)
