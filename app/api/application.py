"""The ASGI application."""

import asyncio
import gc
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from app.api.keys import SECURITY_SCHEMES
from app.api.problems import Problem, ProblemError
from app.api.routes import drivers, events, lists, match, overview, probes, rebalance, trial, trips
from app.api.serving.errors import response_to
from app.api.serving.fast_path import FastPath
from app.api.serving.middleware import Middleware
from app.api.worker import Worker
from app.console import routes as console
from app.settings import Settings
from app.store.errors import StoreError
from app.supervisor import SharedNumber
from dispatch_core.fleet.refusals import RefusalError


def create_app(settings: Settings, url: str, exits: Mapping[str, SharedNumber]) -> ASGIApp:
    """The application, on the Redis at `url`. It connects only once a worker starts to run it."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, Worker]]:
        worker = Worker(settings, url)
        worker.metrics.exits = exits
        try:
            await worker.refresh()
        except StoreError as error:
            worker.note_failure(error)
        keeping_up = asyncio.create_task(worker.keep_up())
        gc.freeze()  # A full collection would otherwise walk every imported module while riders wait.
        gc.set_threshold(20_000)  # The calls in flight alone would keep setting off the usual 700.
        yield {"worker": worker}
        keeping_up.cancel()
        await worker.close()

    api = create_api(lifespan)
    fast = [*match.router.routes, *drivers.router.routes, *trips.router.routes]
    return Middleware(api, FastPath(api, fast if settings.service.fast_path else ()), settings.service)


def create_api(lifespan: Any = None) -> FastAPI:
    """The routes and their OpenAPI schema."""
    api = FastAPIOffline(
        title="Redispatch",
        version=version("redispatch"),
        description="Ride-share dispatch. Every call is safe to repeat. Put a driver online, then match.",
        lifespan=lifespan,
        redoc_url=None,
        static_url="/docs/static",
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    for module in (match, drivers, trips, lists, events, overview, trial, rebalance, probes, console):
        api.include_router(module.router)
    for kind in (RequestValidationError, HTTPException, ProblemError, RefusalError, StoreError, Exception):
        api.add_exception_handler(kind, _on_error)

    components = api.openapi()["components"]
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    components["schemas"] |= problem.pop("$defs") | {"Problem": problem}
    components["securitySchemes"] = SECURITY_SCHEMES
    _leave_out_null_bodies(api.openapi())
    return api


def _leave_out_null_bodies(schema: dict[str, Any]) -> None:
    """A body that may be left out is not called nullable too, or generated clients fail to leave it out."""
    for operations in schema["paths"].values():
        for operation in operations.values():
            for content in operation.get("requestBody", {}).get("content", {}).values():
                content["schema"] = content["schema"].get("anyOf", [content["schema"]])[0]


async def _on_error(request: Request, error: Exception) -> Response:
    return response_to(error, request.scope)
