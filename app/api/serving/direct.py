"""Calling a route's function without FastAPI's machinery, which would cost more than the call's own work.

Only a plain and valid call comes this way. Any other goes through FastAPI, so errors are told in one place.
"""

import re
from collections.abc import Awaitable, Callable, Iterable
from inspect import Parameter, signature
from typing import NamedTuple, get_args

from fastapi import Request
from fastapi.routing import APIRoute
from pydantic import BaseModel, ValidationError
from starlette.routing import BaseRoute
from starlette.types import Scope

from app.api.keys import Keyring, Role
from app.api.problems import ProblemError
from app.api.routes.bodies import MAX_ID_LENGTH
from app.api.routing import roles_of

# Such as /trips, /r-17 and /accept. An id that needs unescaping is not plain.
_PLAIN_URL = re.compile(
    rb"/([a-z]+)(?:/([\w.:~@+=,-]{1,%d})(?:/([a-z-]+))?)?(?:\?(at=[\w.:%%+-]*))?" % MAX_ID_LENGTH
)


class _Direct(NamedTuple):
    route: APIRoute
    roles: tuple[Role, ...]
    id_name: str | None
    parse: Callable[[bytes], object] | None
    needs_body: bool


class DirectRoutes:
    def __init__(self, routes: Iterable[BaseRoute]) -> None:
        self._routes: dict[tuple[str, bytes, bool, bytes | None], _Direct] = {}
        for route in routes:
            assert isinstance(route, APIRoute)
            assert route.methods
            first, *middle = route.path[1:].split("/")
            body = signature(route.endpoint).parameters.get("body")
            [method], last = route.methods, middle[1].encode() if middle[1:] else None
            self._routes[method, first.encode(), bool(middle), last] = _Direct(
                route=route,
                roles=roles_of(route),
                id_name=middle[0].strip("{}") if middle else None,
                parse=_model_of(body).__pydantic_validator__.validate_json if body else None,
                needs_body=body is not None and body.default is Parameter.empty,
            )

    def call(self, scope: Scope, url: bytes, body: bytes, keyring: Keyring) -> Awaitable[object] | None:
        """The route's answer to come, or None if the call has to go the long way."""
        if not (parts := _PLAIN_URL.fullmatch(url)):
            return None
        first, name, last, query = parts.groups()
        if not (direct := self._routes.get((scope["method"], first, name is not None, last))):
            return None
        ids = {direct.id_name: name.decode()} if direct.id_name else {}
        try:
            keyring.admit(scope["headers"], direct.roles)
            given = {"body": direct.parse(body)} if direct.parse and (body or direct.needs_body) else {}
        except (ProblemError, ValidationError):
            return None
        scope["route"], scope["ids"], scope["query_string"] = direct.route, ids, query
        answer: Awaitable[object] = direct.route.endpoint(request=Request(scope), **ids, **given)
        return answer


def _model_of(body: Parameter) -> type[BaseModel]:
    model: type[BaseModel] = next(iter(get_args(body.annotation)), body.annotation)
    return model
