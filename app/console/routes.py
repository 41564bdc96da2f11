"""The operators' page at `/`."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

router = APIRouter(include_in_schema=False)


@router.get("/")
async def get_page() -> HTMLResponse:
    return HTMLResponse('<!doctype html><title>Redispatch</title><h1>Redispatch</h1><a href="docs">API</a>')
