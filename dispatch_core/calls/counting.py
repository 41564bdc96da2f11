"""How a trip counts in the market's totals and in a live trial, and its end."""

from dispatch_core.calls.transaction import Transaction
from dispatch_core.clock import whole
from dispatch_core.fleet.trip import Trip


def count_answer(tx: Transaction, trip: Trip, total: str) -> None:
    """A request counts once, by its first answer that is neither `waiting` nor `booked`."""
    if len(trip.decisions) == 1 or trip.unanswered:
        tx.count(total)
    if not trip.unanswered:
        return
    trip.unanswered = False
    tx.count("unanswered", -1)
    if trip.needs.pickup_at is not None:
        tx.count("deferred:booked", -1)
    else:
        tx.count(f"deferred:{total}")
        tx.count("deferred:waited_ms", whole(1000 * (tx.now - trip.request.at)))
        tx.count("deferred:pickup_s", trip.decisions[-1].pickup_eta_s or 0)


def close_offer(tx: Transaction, trip: Trip, outcome: str) -> None:
    if trip.offer_until:
        tx.count(f"offers_{outcome}")
    trip.offer_until = None


def leave_trial(tx: Transaction, trip: Trip, profit: float | None = None) -> None:
    """Only a completed ride has a `profit`. Its wait is the real one if the driver told of the pickup."""
    turn, trip.turn, last = trip.turn, None, trip.decisions[-1]
    if turn is None:
        return
    tx.trial_counts.append((turn, "ended", 1))
    if profit is not None:
        wait_s = (trip.at_pickup_at or last.at + (last.pickup_eta_s or 0)) - trip.request.at
        tx.trial_counts += [(turn, "served", 1), (turn, "wait_s", wait_s), (turn, "profit", profit)]


def end_trip(tx: Transaction, trip: Trip, stage: str, at: float) -> None:
    counted, last, profit = "cancelled" if stage == "no_show" else stage, trip.decisions[-1], None
    trip.stage, trip.ended_at, trip.afresh_at, trip.seeking = stage, at, None, False
    close_offer(tx, trip, "withdrawn")
    tx.count(counted)
    if stage == "completed":
        cost = (
            ((last.pickup_km or 0) + trip.km + last.home_km) * tx.market.road_factor * tx.market.cost_per_km
        )
        tx.counts += [("fares", trip.fare), ("cost", cost)]
        profit = trip.fare - cost
    leave_trial(tx, trip, profit)
    tx.announce(trip, counted, stage if stage != counted else None, at)
    tx.save_trip(trip, "end")
