"""What the routes of the API share: who may call them, and the call's time."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import QueryParams

from app.api.keys import SECURITY_SCHEMES, Role
from app.api.problems import at_fault, documented
from app.api.routes.bodies import AT_SCHEMA, Timed, parse_instant
from app.api.worker import Worker

STREAMING = "streaming"
"""A key of a request's scope. A route calls its value before it answers with a stream, which leaves True."""


class GuardedRoute(APIRoute):
    """Checks the key before the body is parsed, which a dependency could not."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        roles = roles_of(self)

        async def guarded(request: Request) -> Response:
            worker_of(request).keyring.admit(request.scope["headers"], roles)
            return await handle(request)

        return guarded


def roles_of(route: APIRoute) -> tuple[Role, ...]:
    """Those that may call a route besides the operator."""
    return tuple(role for role in (route.openapi_extra or {})["x-roles"] if role != "operator")


def guarded_router(tag: str) -> APIRouter:
    """Each of its routes must say who may call it, with `open_to`."""
    return APIRouter(tags=[tag], route_class=GuardedRoute, responses=documented(401, 403, 413, 415, 422, 503))


def open_to(*roles: Role, may_give: tuple[int, ...] = ()) -> dict[str, Any]:
    """A route's arguments: the roles that may call it besides the operator, and its own problems."""
    extra = {
        "x-roles": [*roles, "operator"],
        "security": [{scheme: []} for scheme in SECURITY_SCHEMES],
        "parameters": [{"name": "at", "in": "query", "required": False, "schema": AT_SCHEMA}],
    }
    return {"openapi_extra": extra, "responses": documented(*may_give)}


def worker_of(request: Request) -> Worker:
    worker: Worker = request.scope["state"]["worker"]
    return worker


def time_of(worker: Worker, query: bytes | None, body: Timed | None) -> float | None:
    """The `at` of the body, or else of the query."""
    given = body.at if body else None
    if given is None and query and (text := QueryParams(query).get("at")) is not None:
        try:
            given = parse_instant(text)
        except ValueError as error:
            raise at_fault(422, "at", str(error)) from None
    return worker.instant(given)


def context(request: Request, body: Timed | None = None) -> tuple[Worker, float | None]:
    """The worker and the call's time. FastAPI's dependencies would cost more than most routes' own work."""
    worker = worker_of(request)
    return worker, time_of(worker, request.scope["query_string"], body)
