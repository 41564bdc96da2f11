"""A route that the fast path would serve otherwise than FastAPI must stop the service from starting."""

from typing import Annotated

import pytest
from fastapi import APIRouter, BackgroundTasks, Body, Depends, FastAPI, Header, Query, Request, Response
from fastapi.responses import PlainTextResponse
from starlette.middleware.gzip import GZipMiddleware
from typing_extensions import TypedDict

from app.api.routes.bodies import DriverId, Timed
from app.api.routing import guarded_router, open_to
from app.api.serving.fast_path import FastPath

CHECK = {"dependencies": [Depends(lambda: None)]}


class Answer(TypedDict):
    done: bool


async def plain(
    driver_id: DriverId, request: Request, body: Timed | None = None, all: bool = False
) -> Answer: ...
async def numbered(driver_id: int, request: Request) -> Answer: ...
async def with_header(request: Request, agent: Annotated[str, Header()] = "") -> Answer: ...
async def with_required_query(request: Request, limit: int) -> Answer: ...
async def with_wrapped_default(request: Request, limit: int = Query(5)) -> Answer: ...
async def with_tasks(request: Request, tasks: BackgroundTasks) -> Answer: ...
async def with_embedded_body(request: Request, body: Annotated[Timed, Body(embed=True)]) -> Answer: ...
async def with_own_response(request: Request) -> Response: ...
def blocking(request: Request) -> Answer: ...


def fast_path(endpoint=plain, path="/cars/{driver_id}", route=None, include=None, api=None, router=None):
    api, router = api or FastAPI(), router or guarded_router("cars")
    router.post(path, **open_to(), **route or {})(endpoint)
    api.include_router(router, **include or {})
    return FastPath(api, router.routes)


def test_a_plain_route_is_taken():
    assert fast_path().find(b"POST", b"/cars/a")


@pytest.mark.parametrize(
    ("unusual", "said"),
    [
        ({"route": CHECK}, "dependencies"),
        ({"include": CHECK}, "dependencies"),
        ({"api": FastAPI(**CHECK)}, "dependencies"),
        ({"route": {"status_code": 201}}, "status code"),
        ({"route": {"response_class": PlainTextResponse}}, "response class"),
        ({"route": {"response_model_exclude_none": True}}, "response model"),
        ({"router": APIRouter()}, "route class"),
        ({"include": {"prefix": "/next"}}, "path"),
        ({"path": "/cars/{driver_id}/stops/next"}, "path"),
        ({"endpoint": numbered}, "`driver_id`"),
        ({"endpoint": with_header}, "`agent`"),
        ({"endpoint": with_required_query}, "`limit`"),
        ({"endpoint": with_wrapped_default}, "`limit`"),
        ({"endpoint": with_tasks}, "`tasks`"),
        ({"endpoint": with_embedded_body}, "`body`"),
        ({"endpoint": with_own_response}, "response model"),
        ({"endpoint": blocking}, "thread"),
    ],
)
def test_any_other_is_refused_with_what_would_be_skipped(unusual, said):
    with pytest.raises(TypeError, match=f"/cars/.* would skip: [^,]*{said}[^,]*$"):
        fast_path(**unusual)


def test_so_is_middleware():
    (api := FastAPI()).add_middleware(GZipMiddleware)
    with pytest.raises(TypeError, match="middleware"):
        fast_path(api=api)
