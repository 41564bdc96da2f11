"""Drivers coming, reporting and going."""

from functools import partial
from typing import Annotated

from fastapi import Query, Request
from pydantic import Field
from typing_extensions import TypedDict

from app.api.problems import faults_of, invalid
from app.api.routes.answers import DriverAnswer, StopAnswer, driver_answer, stop_answers
from app.api.routes.bodies import BadRow, DriverChanges, DriverId, Report, Reports, Timed
from app.api.routing import context, guarded_router, open_to
from dispatch_core.calls import bookings, drivers
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.driver import FixFault, Position

router = guarded_router("drivers")


class ReportAnswer(DriverAnswer):
    ignored: Annotated[FixFault | None, Field(description="Why the position was not taken, if it was not.")]


class DriverWithStops(DriverAnswer):
    stops: Annotated[list[StopAnswer], Field(description="In the order in which they are driven to.")]
    bookings: Annotated[
        list[str], Field(description="The ids of those kept for the driver, the soonest first.")
    ]


class Ignored(TypedDict):
    id: str | None
    reason: Annotated[str, Field(description="As for a single report, or what is invalid in the row.")]
    row: Annotated[int, Field(description="Its place in the list, from 0.")]


class Accepted(TypedDict):
    accepted: int
    ignored: list[Ignored]


@router.put("/drivers/{driver_id}", **open_to("driver", may_give=(404,)))
async def report_position(driver_id: DriverId, body: Report, request: Request) -> ReportAnswer:
    """Come online, or report a position. A busy driver stays busy, and an unavailable one offline.

    It takes the fields of `PATCH` too, so that a new driver is never on offer without them.
    """
    worker, at = context(request, body)
    position = Position(driver_id, body.lat, body.lon, worker.seconds(body.recorded_at, at))
    driver, ignored = await worker.fleet.report(
        position, at, body.profile(partial(worker.seconds, at=at)) or None
    )
    if ignored:
        worker.metrics.ignored([ignored])
    return {**driver_answer(driver, worker.market), "ignored": ignored}


@router.post("/drivers", **open_to("driver"))
async def report_positions(
    body: Reports,
    request: Request,
    skip_invalid: Annotated[bool, Query(description="Apply the valid rows, and list the others.")] = False,
) -> Accepted:
    """Many reports in one call. If one is invalid, none is applied, unless `skip_invalid` is set."""
    worker, at = context(request, body)
    rows, positions = [], []
    ignored: list[Ignored] = []
    for row, each in enumerate(body.rows):
        if not isinstance(each, BadRow):
            rows.append(row)
            positions.append(Position(each.id, each.lat, each.lon, worker.seconds(each.recorded_at, at)))
        elif skip_invalid:
            reason = "; ".join(f"{field}: {message}" for field, message in faults_of(each.errors, "row"))
            ignored.append({"id": each.id, "reason": reason, "row": row})
        else:
            raise invalid([error | {"loc": ("drivers", row, *error["loc"])} for error in each.errors])
    worker.metrics.ignored(["invalid"] * len(ignored))
    if positions:
        faults = await worker.fleet.report_all(positions, at)
        worker.metrics.ignored(faults.values())
        ignored += [
            {"id": positions[n].driver_id, "reason": why, "row": rows[n]} for n, why in faults.items()
        ]
    else:
        await worker.now(at)
    return {
        "accepted": len(body.drivers) - len(ignored),
        "ignored": sorted(ignored, key=lambda each: each["row"]),
    }


@router.get("/drivers/{driver_id}", **open_to("driver", may_give=(404,)))
async def get_driver(driver_id: DriverId, request: Request) -> DriverWithStops:
    """A driver's state, the stops that they hold, and the bookings that are kept for them."""
    worker, at = context(request)

    def read(tx: Transaction, name: str) -> DriverWithStops:
        driver, kept = tx.driver(name), [trip.request_id for trip in bookings.kept_for(tx, name)]
        return {**driver_answer(driver, tx.market), "stops": stop_answers(driver, tx.now), "bookings": kept}

    return await worker.fleet.on_driver(read, driver_id, at)


@router.patch("/drivers/{driver_id}", **open_to("driver", may_give=(404,)))
async def change_driver(driver_id: DriverId, body: DriverChanges, request: Request) -> DriverAnswer:
    """Whether a driver is on duty, until when, and what their car can take. What is left out stays."""
    worker, at = context(request, body)
    return driver_answer(
        await worker.fleet.on_driver(
            drivers.describe, driver_id, at, body.profile(partial(worker.seconds, at=at))
        ),
        worker.market,
    )


@router.delete("/drivers/{driver_id}", **open_to("driver", may_give=(404,)))
async def go_offline(driver_id: DriverId, request: Request, body: Timed | None = None) -> DriverAnswer:
    """Go offline until the next report: at once if free, and after the trips that they hold if busy."""
    worker, at = context(request, body)
    return driver_answer(await worker.fleet.on_driver(drivers.leave, driver_id, at), worker.market)
