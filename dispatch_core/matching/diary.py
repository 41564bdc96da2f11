"""The bookings that have no car yet, filed by time and by driver, so that no call looks through them all."""

from collections import Counter
from typing import TypeAlias

from dispatch_core.fleet.limits import USUAL_SEATS
from dispatch_core.fleet.trip import Trip
from dispatch_core.matching.outlook import slots_of

_Kind: TypeAlias = tuple[int, frozenset[str]]
"""The seats and attributes that a booking needs. Up to the usual seats, all are alike."""


class Diary:
    def __init__(self) -> None:
        self.trips: dict[str, Trip] = {}
        self.by_driver: dict[str, dict[str, Trip]] = {}
        """Those that name a driver, or hold one."""
        self._slots: dict[int, Counter[_Kind]] = {}

    def note(self, request_id: str, trip: Trip | None) -> list[str]:
        """File a trip if it is such a booking, or else drop it. Returns the drivers whom that concerns."""
        was, drivers = self.trips.pop(request_id, None), []
        if was:
            self._count(was, -1)
            if driver_id := was.named or was.held:
                drivers.append(driver_id)
                del self.by_driver[driver_id][request_id]
                if not self.by_driver[driver_id]:
                    del self.by_driver[driver_id]
        if trip and trip.stage == "booked":
            self.trips[request_id] = trip
            self._count(trip, 1)
            if driver_id := trip.named or trip.held:
                drivers.append(driver_id)
                self.by_driver.setdefault(driver_id, {})[request_id] = trip
        return drivers

    def of_driver(self, driver_id: str) -> list[Trip]:
        """The soonest first."""
        found = self.by_driver.get(driver_id, {}).values()
        return sorted(found, key=lambda trip: (trip.needs.pickup_at, trip.turn_of_request))

    def rivals(self, trip: Trip) -> int:
        """The most other bookings at one time during a booking, of those that can use only its cars."""
        (seats, words), own, most = _kind(trip), self.trips.get(trip.request_id), 0
        own_kind, own_slots = (_kind(own), _slots(own)) if own else (None, range(0))
        for slot in _slots(trip):
            counts = [
                count - (kind == own_kind and slot in own_slots)
                for kind, count in self._slots.get(slot, {}).items()
                if kind[0] >= seats and kind[1] >= words
            ]
            most = max(most, sum(counts))
        return most

    def _count(self, trip: Trip, by: int) -> None:
        kind = _kind(trip)
        for slot in _slots(trip):
            counts = self._slots.get(slot) or self._slots.setdefault(slot, Counter())
            counts[kind] += by
            if not counts[kind]:
                counts.pop(kind)
            if not counts:
                del self._slots[slot]


def _kind(trip: Trip) -> _Kind:
    return max(trip.needs.seats, USUAL_SEATS), frozenset(trip.needs.requires)


def _slots(trip: Trip) -> range:
    return range(*slots_of(trip.needs.pickup_at or 0.0, trip.job_s))
