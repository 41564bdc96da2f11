"""Which web pages may call the service: its own, and those of `cors_origins`."""

from collections.abc import Collection

from fastapi import Response
from starlette.datastructures import Headers
from starlette.types import Scope

from app.api.problems import ProblemError

CROSS_SITE = (b"sec-fetch-site", b"cross-site")
_EXPOSED = b"Allow, Retry-After, WWW-Authenticate, Ignored-Parameters"


def headers_for_origin(scope: Scope, origins: Collection[str]) -> list[tuple[bytes, bytes]]:
    """Those that let a page read its answer. There are none unless its origin is listed."""
    if not origins or (origin := Headers(scope=scope).get("origin", "")) not in origins:
        return []
    allowed = (b"access-control-allow-origin", origin.encode())
    return [allowed, (b"access-control-expose-headers", _EXPOSED), (b"vary", b"Origin")]


def check_origin(scope: Scope, origins: Collection[str]) -> Response | None:
    """Raises for a page that may not call. Returns the answer to a browser that only asks whether it may."""
    headers = Headers(scope=scope)
    listed = headers.get("origin") in origins
    preflight = bool(origins) and scope["method"] == "OPTIONS" and "access-control-request-method" in headers
    if not listed and (preflight or (CROSS_SITE in scope["headers"] and scope["method"] != "GET")):
        # A service on loopback may have no keys, and must not be at the mercy of any open web page.
        raise ProblemError(403, "Pages of other sites may not call this service.")
    if not preflight:
        return None
    allowed = {
        "Access-Control-Allow-Methods": "GET, HEAD, POST, PUT, PATCH, DELETE",
        "Access-Control-Allow-Headers": headers.get("access-control-request-headers", ""),
        "Access-Control-Max-Age": "600",
    }
    return Response(status_code=204, headers=allowed)
