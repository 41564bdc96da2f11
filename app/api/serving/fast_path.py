"""Calling a route's function without FastAPI's machinery, which would cost more than the call's own work.

Only a plain and valid call comes this way. Any other goes through FastAPI, so errors are told in one place.
A route that asks more of FastAPI than is done here stops the service from starting.
"""

import re
from collections.abc import Awaitable, Callable, Collection, Iterator
from inspect import Parameter, iscoroutinefunction, signature
from typing import Any, NamedTuple, get_args

from fastapi import FastAPI, Request
from fastapi.datastructures import DefaultPlaceholder
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from starlette.routing import BaseRoute
from starlette.types import Scope
from typing_extensions import is_typeddict

from app.api.keys import Keyring, Role
from app.api.problems import ProblemError
from app.api.routes.bodies import MAX_ID_LENGTH, DriverId, RequestId
from app.api.routing import GuardedRoute, roles_of

_PLAIN_PATH = re.compile(r"/([a-z]+)(?:/\{(\w+)\}(?:/([a-z-]+))?)?")
# Such as /trips, /r-17 and /accept. An id that needs unescaping is not plain.
_PLAIN_URL = re.compile(
    rb"/([a-z]+)(?:/([\w.:~@+=,-]{1,%d})(?:/([a-z-]+))?)?(?:\?(at=[\w.:%%+-]*))?" % MAX_ID_LENGTH
)


class _FastRoute(NamedTuple):
    route: GuardedRoute
    roles: tuple[Role, ...]
    id_name: str | None
    parse: Callable[[bytes], object] | None
    needs_body: bool


FastCall = tuple[_FastRoute, bytes | None, bytes | None]
"""A route, the id in the path, and the query."""


class FastPath:
    def __init__(self, api: FastAPI, routes: Collection[BaseRoute]) -> None:
        """Raises `TypeError` if one of these routes of `api` would not be served as FastAPI serves it."""
        self._routes: dict[tuple[bytes, bytes, bool, bytes | None], _FastRoute] = {}
        for included in iter_route_contexts(api.routes):
            if (route := included.original_route) not in routes:
                continue
            if skipped := ", ".join(_skipped(api, included)):
                raise TypeError(
                    f"The fast path cannot serve {included.path}, since it would skip: {skipped}. "
                    "Put the route in a router that is not on the fast path."
                )
            assert isinstance(route, GuardedRoute)
            first, id_name, last = _PLAIN_PATH.findall(route.path)[0]
            body = signature(route.endpoint).parameters.get("body")
            for method in route.methods or ():
                key = method.encode(), first.encode(), bool(id_name), last.encode() or None
                self._routes[key] = _FastRoute(
                    route=route,
                    roles=roles_of(route),
                    id_name=id_name,
                    parse=_model_of(body).__pydantic_validator__.validate_json if body else None,
                    needs_body=body is not None and body.default is Parameter.empty,
                )

    def find(self, method: bytes, url: bytes) -> FastCall | None:
        if not (parts := _PLAIN_URL.fullmatch(url)):
            return None
        first, name, last, query = parts.groups()
        fast = self._routes.get((method, first, name is not None, last))
        return (fast, name, query) if fast else None


def start_call(call: FastCall, scope: Scope, body: bytes, keyring: Keyring) -> Awaitable[object] | None:
    """The route's answer to come, or None if the key or the body is at fault."""
    fast, name, query = call
    ids = {fast.id_name: name.decode()} if fast.id_name and name else {}
    try:
        keyring.admit(scope["headers"], fast.roles)
        given = {"body": fast.parse(body)} if fast.parse and (body or fast.needs_body) else {}
    except (ProblemError, ValidationError):
        return None
    scope["route"], scope["ids"], scope["query_string"] = fast.route, ids, query
    answer: Awaitable[object] = fast.route.endpoint(request=Request(scope), **ids, **given)
    return answer


def _skipped(api: FastAPI, route: Any) -> Iterator[str]:
    """What FastAPI would do for a route, as it was included, that `start_call` does not."""
    parameters = signature(route.endpoint).parameters
    filters = ("include", "exclude", "exclude_unset", "exclude_defaults", "exclude_none")
    needs = {
        "the application's middleware": api.user_middleware,
        "its route class": type(route.original_route) is not GuardedRoute,
        "the form of its path": route.path != route.original_route.path
        or not _PLAIN_PATH.fullmatch(route.path),
        "its dependencies": route.dependant.dependencies,
        "its status code": route.status_code not in (None, 200),
        "its response class": not isinstance(route.response_class, DefaultPlaceholder),
        "its response model": not is_typeddict(route.response_model)
        or any(getattr(route, f"response_model_{name}") for name in filters),
        "its limit on the body": route.max_body_size is not None,
        "the thread that a plain function runs in": not iscoroutinefunction(route.endpoint),
        "leaving out `request`": "request" not in parameters,
    }
    yield from (what for what, needed in needs.items() if needed)
    queries = {field.name for field in route.dependant.query_params}
    for name, parameter in parameters.items():
        if name == "body":
            given = _model_of(parameter) is not BaseModel and parameter.default in (None, Parameter.empty)
        elif name in queries:  # A call that has one is not plain, so the function's own default is right.
            given = parameter.default is not Parameter.empty and not isinstance(parameter.default, FieldInfo)
        elif f"{{{name}}}" in route.path:  # Any plain id is a valid one of these.
            given = parameter.annotation in (DriverId, RequestId)
        else:
            given = name == "request"
        if not given:
            yield f"its parameter `{name}`"


def _model_of(body: Parameter) -> type[BaseModel]:
    """The model of a body that is declared as `Model` or `Model | None`, and otherwise `BaseModel`."""
    model, *others = get_args(body.annotation) or [body.annotation]
    plain = isinstance(model, type) and issubclass(model, BaseModel) and others in ([], [type(None)])
    return model if plain else BaseModel
