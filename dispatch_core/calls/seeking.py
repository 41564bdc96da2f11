"""Finding a trip a car: a new request, a change of driver, and what the matcher does when time passes.

Which car is `decide`'s choice alone. These functions only act on its answer.
"""

import math

from msgspec.structs import replace

from dispatch_core.calls import bookings, stops, watch
from dispatch_core.calls.counting import close_offer, count_answer, leave_trial
from dispatch_core.calls.transaction import Transaction
from dispatch_core.clock import DAY_S, whole
from dispatch_core.fleet import refusals
from dispatch_core.fleet.ask import NOWHERE, Ask, Request, Verdict
from dispatch_core.fleet.driver import Driver
from dispatch_core.fleet.life_cycle import moves_of
from dispatch_core.fleet.limits import BOOKING_GRACE_S, LATE_S, MOST_MISSED
from dispatch_core.fleet.refusals import RefusalError
from dispatch_core.fleet.trip import NO_NEEDS, Decision, Needs, Outcome, Trip, Turn, Why
from dispatch_core.geo import snapped_km
from dispatch_core.matching.live import Answer
from dispatch_core.matching.rule import Check

_WHYS: dict[int, Why] = {
    Check.SEATS: "no_such_car",
    Check.ATTRIBUTES: "no_such_car",
    Check.OFF_DUTY: "off_duty",
    Check.BUSY: "busy",
    Check.OUT_OF_REACH: "too_far",
    Check.TURNED_DOWN: "unaccepted",
    Check.SHIFT_ENDS: "shift_ends",
    Check.HELD: "held",
}
_DRIFT_S = 30
"""A round's pair is dropped if its pickup time has changed by more than this before it is committed."""


def match(
    tx: Transaction, request_id: str, request: Request, needs: Needs = NO_NEEDS, *, quote: bool = False
) -> Outcome:
    """Answer a request, unless it has been answered before. A quote's trip has only its decision."""
    request, known, market = Request(request_id, tx.now, *request[2:]), tx.find_trip(request_id), tx.market
    if known and (known.has_places or known.erased):
        refusals.require_same(request, needs, known)
        return Outcome(known, False)
    asked = NO_NEEDS if needs == NO_NEEDS else needs  # Only the default itself is left out of the record.
    needs = bookings.timed(tx, request, asked, may_be_past=bool(known))
    trip = Trip(request, "seeking", needs=needs, asked_needs=None if asked == needs else asked)
    ask = checked(tx.board.ask(trip))
    trip.fare, trip.km, tx.needs_room = ask.fare, ask.trip_km, not quote
    if known:  # Its cancel came first.
        first = known.decisions[0]._replace(at=tx.now)
        trip = replace(known, request=request, needs=asked, fare=trip.fare, decisions=(first,))
        if not quote:
            tx.count("unmatched")
            tx.save_trip(trip, "decision")
        return Outcome(trip, True)

    wait_s = market.max_wait_s if needs.max_wait_s is None else needs.max_wait_s
    trip.wait_until = tx.now + wait_s if wait_s else None
    answer = decide_named(tx, trip, needs.driver_id) if needs.driver_id else decide(tx, trip)
    if quote:
        trip.decisions = (_decision(tx, trip, answer),)
        return Outcome(trip, True)
    # With no plan the policies are alike, and neither chooses a booking's moment or a named driver.
    trial = (
        tx.board.dispatcher.plan and not (needs.pickup_at or needs.driver_id) and tx.board.dispatcher.trial
    )
    if trial and (period := trial.counted_in(tx.now)) is not None:
        trip.turn = Turn(trial.name, period)
        tx.trial_counts.append((trip.turn, "riders", 1))
    settle(tx, trip, answer)
    return Outcome(trip, True)


def checked(ask: Ask) -> Ask:
    """An ask whose places are real ones."""
    request = ask.request
    if request.pickup == NOWHERE:
        raise RefusalError("pickup", "(0, 0) is no place")
    if request.dropoff == NOWHERE:
        raise RefusalError("dropoff", "(0, 0) is no place; leave the drop-off out if it is not known")
    if NOWHERE in request.via:
        raise RefusalError(f"via.{request.via.index(NOWHERE)}", "(0, 0) is no place")
    if request.via and not request.dropoff:
        raise RefusalError("via", "needs a drop-off; the last stop of a ride is its `dropoff`")
    if ask.trip_s > DAY_S:
        raise RefusalError("via" if request.via else "dropoff", "the ride would take over a day")
    return ask


def decide(tx: Transaction, trip: Trip, *, in_turn: bool = False, at_once: bool = False) -> Answer:
    """A booking is planned afresh first. With `at_once`, it is then due a car whatever its time."""
    bookings.plan(tx, trip, in_turn=in_turn)
    if at_once and trip.sends_at:
        trip.sends_at = min(trip.sends_at, tx.now)
    return tx.board.decide(trip, tx.now)


def decide_named(tx: Transaction, trip: Trip, driver_id: str, *, at_once: bool = False) -> Answer:
    """Raises a refusal that names the check which the driver fails."""
    driver, trip.named = tx.driver(driver_id), driver_id
    if (answer := decide(tx, trip, at_once=at_once)).check in (Check.SEATS, Check.ATTRIBUTES):
        raise refusals.unfit(driver, trip.needs)
    if answer.check:
        raise refusals.not_free(driver)
    return answer


def act_when_due(tx: Transaction, request_id: str) -> None:
    """An offer lapses, a car is chosen afresh, a promise is looked at, or a rider gets their last try."""
    trip = tx.find_trip(request_id)
    if trip is None or trip.act_at is None or trip.act_at > tx.now:
        return
    if not trip.driver_id:
        left = _has_left(tx, trip)
        settle(tx, trip, Answer(Verdict.NOBODY_IN_REACH) if left else decide(tx, trip, in_turn=True))
    elif has_lapsed(tx, trip):
        seek_another(tx, trip, "lapsed")
    elif trip.afresh_at is None or trip.afresh_at > tx.now:
        _look_or_rescue(tx, trip, tx.driver(trip.driver_id))
    elif not (trip.afresh_for == "late" and _keeps_late_car(tx, trip)):
        seek_another(tx, trip, trip.afresh_for or "changed")


def confirm_pair(tx: Transaction, request_id: str, seen: Trip, paired: Answer) -> bool:
    """Give a trip the car that a round chose for it, if both are much as the round saw them."""
    trip = tx.find_trip(request_id)
    if trip != seen or _has_left(tx, seen):
        return False
    answer = tx.board.decide(trip, tx.now, paired.driver_id)
    if (
        not answer.driver_id
        or abs(answer.to_go_s + answer.drive_s - paired.to_go_s - paired.drive_s) > _DRIFT_S
    ):
        return False
    settle(tx, trip, answer._replace(nearby=paired.nearby))
    return True


def has_lapsed(tx: Transaction, trip: Trip) -> bool:
    """Once an offer's time is up no step takes it, whether or not the matcher has got to it."""
    return trip.offer_until is not None and trip.offer_until <= tx.now


def seek_another(tx: Transaction, trip: Trip, why: str) -> None:
    take_back(tx, trip, why)
    settle(tx, trip, decide(tx, trip))


def take_back(tx: Transaction, trip: Trip, why: str) -> None:
    """`why` is declined, lapsed, late, changed or reassigned. The trip is left seeking, and not yet saved."""
    driver, by_driver, happened = tx.driver(trip.driver_id), why in ("declined", "lapsed"), None
    trip.stage = moves_of("take_back")[trip.stage]
    tx.announce(trip, why if by_driver else "unassigned", None if by_driver else why)
    close_offer(tx, trip, why if by_driver else "withdrawn")
    trip.decisions = (*trip.decisions[:-1], trip.decisions[-1]._replace(left_by=why))
    trip.afresh_at = trip.afresh_for = trip.accepted_at = trip.arrived_at = trip.named = None
    trip.free_at = trip.start = trip.set_off_at = None
    driver.rank = None if by_driver or driver.driver_id in trip.stalled else driver.rank
    if why == "declined":
        driver.fix, driver.missed = driver.fix._replace(heard_at=tx.now), 0
        tx.count("declined")
    elif why == "lapsed":
        driver.missed += 1
        if driver.missed >= MOST_MISSED and driver.available:
            driver.available, happened = False, "unavailable"
    stops.let_go(tx, driver, trip.request_id, tx.now)
    if driver.state == "free" and stops.is_silent(driver, tx.market, tx.now):
        stops.become(driver, "offline", tx.now)
    tx.save_driver(driver, happened, happened and "missed_offers")


def settle(tx: Transaction, trip: Trip, answer: Answer) -> None:
    """Act on the answer for a trip that has no driver."""
    was_booked, was_seeking = trip.stage == "booked", trip.seeking
    trip.stage, trip.seeking = moves_of("seek").get(trip.stage, trip.stage), False
    if answer.driver_id:
        _assign(tx, trip, answer, tx.driver(answer.driver_id))
        return
    if answer.verdict not in (Verdict.WAITING, Verdict.BOOKED):
        trip.stage = moves_of("give_up")[trip.stage]
        if trip.promised:
            trip.why = "unaccepted" if trip.turned_down else _WHYS.get(tx.board.last_check(trip, tx.now))
        trip.decisions += (_decision(tx, trip, answer),)
        count_answer(tx, trip, "unmatched")
        leave_trial(tx, trip)
        tx.announce(trip, "unmatched")
        tx.save_trip(trip, "decision")
        return
    pickup_at = trip.needs.pickup_at
    trip.stage = moves_of("wait" if pickup_at is None else "book")[trip.stage]
    trip.seeking, trip.weight = (trip.sends_at or 0) <= tx.now, answer.weight
    if pickup_at is None and trip.look_at:  # It has lost its car.
        trip.look_at, trip.danger = None, "unaccepted" if trip.turned_down else "no_car"
    if not was_booked:  # A booking's try that finds no car leaves no decision behind.
        trip.decisions += (_decision(tx, trip, answer),)
        if len(trip.decisions) == 1:
            trip.unanswered = True
            tx.counts += [("unanswered", 1), ("deferred:booked", pickup_at is not None)]
        tx.announce(trip, trip.stage)
    if pickup_at is not None and trip.seeking and not (was_seeking or tx.market.watch_pickups):
        tx.announce(trip, "at_risk")
    tx.save_trip(trip, None if was_booked else "decision")


def time_job(tx: Transaction, trip: Trip, ask: Ask, dock: tuple[float, float] | None) -> float:
    """Set how long a trip keeps its car from the pickup on. Returns the kilometres back to the dock."""
    end = trip.request.route[-1]
    if dock:
        trip.return_s = tx.board.dispatcher.empty_s(end, dock, tx.now)
    trip.job_s = math.floor(ask.trip_s) + trip.return_s
    return snapped_km(end, dock) if dock else 0.0


def _assign(tx: Transaction, trip: Trip, answer: Answer, driver: Driver) -> None:
    is_next, offer_s = bool(driver.stops), tx.market.offer_timeout_s
    dock = driver.point if tx.market.mode == "docked" else None
    decision = _decision(tx, trip, answer, time_job(tx, trip, tx.board.ask(trip), dock))
    trip.decisions += (decision,)
    trip.stage = moves_of(("offer" if offer_s else "assign") + "_next" * is_next)[trip.stage]
    trip.offer_until = tx.now + offer_s if offer_s else None
    if is_next:
        trip.afresh_at, trip.afresh_for = whole(tx.now + answer.to_go_s) + LATE_S, "late"
    else:
        stops.become(driver, "busy", tx.now)
        stops.set_off(trip, driver, tx.now)
        driver.goal = dock
    stops.expect(tx, driver, trip, tx.now + (decision.pickup_eta_s or 0))
    trip.held = None
    watch.look(tx, trip, driver)
    count_answer(tx, trip, "matched")
    tx.announce(trip, "offered" if offer_s else "assigned")
    tx.save_driver(driver)
    tx.save_trip(trip, "decision")


def _look_or_rescue(tx: Transaction, trip: Trip, driver: Driver) -> None:
    """A car that is late or silent loses its rider only to one that should be there sooner."""
    last, eta_s, limit_s = trip.decisions[-1], watch.arrives_in_s(tx, trip, driver), tx.market.rescue_after_s
    late_s = tx.now + eta_s - max(last.at + (last.pickup_eta_s or 0), trip.needs.pickup_at or 0)
    silent_s = watch.silent_s(tx, trip, driver)
    watch.look(tx, trip, driver)
    tx.save_trip(trip)
    if not limit_s or trip.stage == "arrived" or max(late_s, silent_s) < limit_s:
        return
    # A car that has lost some time is expected to lose as much again.
    answer = decide(tx, replace(trip, named=None), at_once=True)
    if answer.driver_id and (silent_s >= limit_s or answer.to_go_s + answer.drive_s < eta_s + late_s):
        trip.stalled += (driver.driver_id,)
        take_back(tx, trip, "late")
        settle(tx, trip, answer)


def _keeps_late_car(tx: Transaction, trip: Trip) -> bool:
    """A next rider whose car is running late stays with it, for as long as it is in reach and the best."""
    driver = tx.driver(trip.driver_id)
    if driver.next_request_id != trip.request_id:
        return False
    # The driver has agreed to this trip, so it does not matter whether they would take a new one.
    rest, heard = stops.without(driver, trip), driver.fix._replace(heard_at=tx.now)
    tx.board.note_driver(
        replace(driver, stops=rest, fix=heard, available=True, last_trips=False, back_to_back=True)
    )
    answer = decide(tx, replace(trip, named=None))
    if answer.driver_id == driver.driver_id:
        trip.afresh_at = whole(tx.now + answer.to_go_s) + LATE_S
        stops.expect(tx, driver, trip, tx.now + whole(answer.to_go_s + answer.drive_s))
        tx.announce(trip, "changed", "late")
        watch.look(tx, trip, driver)
        tx.save_trip(trip)
    tx.save_driver(driver)
    return answer.driver_id == driver.driver_id


def _has_left(tx: Transaction, trip: Trip) -> bool:
    """After an outage, no car is sent to a rider whose time ran out long ago."""
    pickup_at = trip.needs.pickup_at
    return tx.now > ((trip.wait_until or 0) if pickup_at is None else pickup_at + BOOKING_GRACE_S) + LATE_S


def _decision(tx: Transaction, trip: Trip, answer: Answer, home_km: float = 0.0) -> Decision:
    ask, plan, verdict, step = tx.board.ask(trip), tx.board.dispatcher.plan, int(answer.verdict), None
    if verdict == Verdict.NAMED:
        step = "named_driver"
    elif verdict == Verdict.FIRST_IN_LINE:
        step = "first_in_line"
    elif verdict == Verdict.FIRST_POOL or (verdict == Verdict.REFUSED and not (ask.terms or trip.promised)):
        step = ask.first_step
    elif verdict in (Verdict.TERMS, Verdict.REFUSED):
        step = ask.terms_step
    first = tx.now, verdict, answer.nearby, step, plan.version if plan else None, ask.fallback
    if answer.driver_id is None:
        return Decision(*first, policy=ask.policy, risk=trip.risk)
    eta_s = whole(answer.to_go_s + answer.drive_s)
    free_at = max(tx.now + eta_s, trip.needs.pickup_at or 0) + trip.job_s
    s_per_km = answer.drive_s / answer.km if answer.km else ask.pickup_s_per_km
    car = answer.driver_id, answer.km, eta_s, free_at, home_km
    return Decision(*first, *car, policy=ask.policy, s_per_km=s_per_km, risk=trip.risk)
