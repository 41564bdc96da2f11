"""Drivers coming, reporting and going."""

from fastapi import Request
from typing_extensions import TypedDict

from app.api.answers import DriverAnswer, driver_answer
from app.api.bodies import DriverId, Report, Reports, Timed
from app.api.routing import context, guarded_router, open_to
from dispatch_core.fleet.protocol import Position

router = guarded_router("drivers")


class Accepted(TypedDict):
    accepted: int


@router.put("/drivers/{driver_id}", **open_to("driver", may_give=(404,)))
async def report_position(driver_id: DriverId, body: Report, request: Request) -> DriverAnswer:
    """Come online, or report a position. A busy driver stays busy."""
    worker, at = context(request, body)
    return driver_answer(await worker.fleet.report([Position(driver_id, body.lat, body.lon)], at))


@router.post("/drivers", **open_to("driver"))
async def report_positions(body: Reports, request: Request) -> Accepted:
    """Many reports in one call. If one is invalid, none is applied."""
    worker, at = context(request, body)
    if body.drivers:
        await worker.fleet.report([Position(each.id, each.lat, each.lon) for each in body.drivers], at)
    else:
        await worker.now(at)
    return {"accepted": len(body.drivers)}


@router.get("/drivers/{driver_id}", **open_to("driver", may_give=(404,)))
async def get_driver(driver_id: DriverId, request: Request) -> DriverAnswer:
    """A driver's state."""
    worker, at = context(request)
    return driver_answer(await worker.fleet.driver(driver_id, at))


@router.delete("/drivers/{driver_id}", **open_to("driver", may_give=(404,)))
async def go_offline(driver_id: DriverId, request: Request, body: Timed | None = None) -> DriverAnswer:
    """Go offline: at once if free, and after the current trip if busy."""
    worker, at = context(request, body)
    return driver_answer(await worker.fleet.leave(driver_id, at))
