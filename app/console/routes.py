"""The dispatchers' page at `/`. Its files hold no data, so they need no key; the calls that it makes do."""

from hashlib import blake2b
from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response

from app.api.routing import worker_of
from app.service_settings import TILES_ORIGIN

router = APIRouter(include_in_schema=False)

# Not left to `mimetypes`, which follows the machine's settings: a browser runs no module of the wrong type.
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_LEAFLET = files("js_lib_leaflet") / "static" / "js_lib_leaflet"
_FILES = {
    file.name: (file.read_bytes(), media_type)
    for file in (
        *(files("app.console") / "static").iterdir(),
        _LEAFLET / "leaflet.js",
        _LEAFLET / "leaflet.css",
    )
    if (media_type := _MEDIA_TYPES.get(file.name.rpartition(".")[2]))
}
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Checked on each load, so that an upgrade never mixes old modules with new.
    "Cache-Control": "no-cache",
}


@router.api_route("/", methods=["GET", "HEAD"])
async def get_page(request: Request) -> Response:
    return await get_page_file("index.html", request)


@router.get("/console/setup")
async def get_setup(request: Request) -> dict[str, str | None]:
    """For operators only, since the tiles' address may hold a key."""
    worker = worker_of(request)
    worker.keyring.admit(request.scope["headers"], ())
    return {
        "timezone": worker.market.timezone,
        "tiles": worker.settings.map_tiles,
        "attribution": worker.settings.map_credit,
    }


@router.get("/console/{name}")
async def get_page_file(name: str, request: Request) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    content, media_type = _FILES[name]
    headers = _HEADERS | {
        "Content-Security-Policy": _policy(worker_of(request).settings.map_tiles),
        "ETag": f'"{blake2b(content, digest_size=8).hexdigest()}"',
    }
    if headers["ETag"] in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=media_type)


def _policy(tiles: str | None) -> str:
    """Nothing from another host but tiles, nothing inline, no string ever taken for HTML, and no framing."""
    origin = TILES_ORIGIN.match(tiles or "")
    # Leaflet stops a tile's download by giving it a blank `data:` picture.
    images = f"'self' data: {origin[0].replace('{s}', '*')}" if origin else "'self'"
    return (
        f"default-src 'none'; script-src 'self'; style-src 'self'; img-src {images}; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'; trusted-types default"
    )
