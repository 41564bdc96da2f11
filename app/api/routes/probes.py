"""Routes for orchestrators and for Prometheus."""

import time
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from typing_extensions import TypedDict

from app.api.problems import documented
from app.api.routing import worker_of
from app.store.errors import StoreError

router = APIRouter(tags=["probes"])

PATHS = frozenset({"/healthz", "/readyz", "/metrics"})
"""Never shed, and logged only when they fail."""


class Health(TypedDict):
    status: Literal["ok"]


class Readiness(Health):
    plan_version: str | None


@router.get("/healthz")
async def get_health() -> Health:
    """The worker is alive, whatever the state of Redis."""
    return {"status": "ok"}


@router.get("/readyz", responses=documented(503))
async def get_readiness(request: Request) -> Readiness:
    """Redis answers, takes writes and evicts nothing. No plan is needed.

    A full Redis counts as ready, so that rides under way can still reach the service and end.
    """
    worker = worker_of(request)
    await worker.watch.examine()
    await worker.refresh()
    return {"status": "ok", "plan_version": worker.plan_version}


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 403))
async def get_metrics(request: Request) -> Response:
    """Prometheus's text format. Where keys are set it needs an operator's, unless `public_metrics` is on."""
    worker = worker_of(request)
    if not worker.settings.public_metrics:
        worker.keyring.admit(request.scope["headers"], ())
    overview = condition = None
    try:
        overview = await worker.fleet.overview(None)
        condition = await worker.watch.examine()
    except StoreError as error:
        worker.note_failure(error)
    warned = {warning.kind for warning in worker.plan_watch.warnings}
    text = worker.metrics.render(worker.plan, overview, condition, time.time(), warned)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
