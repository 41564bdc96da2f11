"""What a live trial has shown."""

from typing import Annotated

from fastapi import Request
from pydantic import Field
from typing_extensions import TypedDict

from app.api.problems import ProblemError
from app.api.routing import context, guarded_router, open_to
from app.store.trial import read_trial
from dispatch_core.trial.result import NO_TRIAL
from dispatch_core.trial.schedule import Schedule

router = guarded_router("market")


class TrialRatio(TypedDict):
    """The second policy over the first, with a 95% interval. Null until there are enough periods."""

    ratio: float | None
    low: float | None
    high: float | None


class TrialAnswer(TrialRatio):
    """`ratio`, `low` and `high` are those of profit."""

    policies: list[str]
    period_minutes: int
    running: bool
    policy_now: str | None
    served: TrialRatio
    wait: TrialRatio
    periods: int
    days: float
    more_days: Annotated[int | None, Field(description="Likely to be needed. 0 if the trial has its answer.")]
    summary: str


@router.get("/trial", **open_to(may_give=(404,)))
async def get_trial(request: Request) -> TrialAnswer:
    """The result so far of the trial that `trial_policies` sets, or else of the last that ran."""
    worker, at = context(request)
    now, schedule = await worker.now(at), Schedule.of(worker.market)
    if (result := await read_trial(worker.link, worker.market)) is None:
        raise ProblemError(404, NO_TRIAL)
    state = {"running": schedule is not None, "policy_now": schedule and schedule.policy_at(now)}
    return result.as_json() | state  # type: ignore[return-value]
