"""Removing a request's places from all that Redis holds."""

from app.store.fleet.fleet import Fleet
from app.store.fleet.records import decode_trip, encode
from dispatch_core.calls import trips
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet import refusals
from dispatch_core.fleet.life_cycle import moves_of
from dispatch_core.fleet.trip import Trip


async def erase(fleet: Fleet, request_id: str, at: float | None) -> None:
    """Erase an ended request. One that is no longer remembered is still found in the record."""
    while True:
        known = await fleet.on_trip(Transaction.find_trip, request_id, at)
        if not known:
            await fleet.tidy()  # A trip that is forgotten may still be stored.
        if known and known.stage not in moves_of("erase"):
            raise refusals.not_over(known)
        entries = await _entries(fleet, request_id, latest_only=known is not None and not known.erased)
        if not known and not entries:
            raise refusals.no_trip(request_id)
        if await fleet.on_trip(trips.erase, request_id, at, known, entries):
            return


async def _entries(fleet: Fleet, request_id: str, *, latest_only: bool) -> dict[str, Trip]:
    """The record's entries for an id. It may have been used again, and each use begins with one decision."""
    found, before = {}, b"+"
    while True:
        last, entries = await fleet.scripts.run("search", wanted=encode(request_id), before=before)
        for name, (kind, packed) in entries:
            if (trip := decode_trip(packed)).request_id == request_id:
                found[name.decode()] = trip
                if latest_only and kind == b"decision" and len(trip.decisions) == 1:
                    return found
        if not last:
            return found
        before = b"(" + last
