"""The default policy: an attenuated draw, then a second chance at the LP's prices."""

from collections.abc import Iterator

from dispatch_core.fleet.ask import Terms
from dispatch_core.policies.lp_draws import draw_pool
from dispatch_core.policies.situation import Choice, Situation


def reuse(situation: Situation, draws: Iterator[float]) -> Choice:
    """Send the drawn pool's nearest driver, unless the prices say that something else is clearly better."""
    market, plan, (day, slot, now_s) = situation.market, situation.plan, situation.moment
    tuning, s_per_km = plan.tuning, market.empty_s_per_km

    # A driver who is left outside every zone is worth nothing until they have driven back.
    end_s = now_s + situation.trip_s + situation.stray_km * s_per_km
    end_slot = min(int(end_s // plan.slot_s), len(day.values) - 1)
    mean_now, _ = _mean_value(situation, slot, now_s)
    mean_end, value_per_s = _mean_value(situation, end_slot, end_s)
    terms = Terms(
        margin=situation.margin,
        cost_per_km=market.cost_per_km * market.road_factor,
        floor=0.0,
        values=day.values_by_slot[slot],
        value_after=day.values.item(end_slot, situation.destination) + mean_end - mean_now,
        value_per_km=value_per_s * s_per_km * tuning.pickup_weight,
        scale=tuning.scale,
        fade=tuning.fade,
        head_start=tuning.head_start,
    )
    drawn = draw_pool(situation, next(draws), tuning.gamma, day.availability)
    return Choice(drawn, terms, "attenuated_draw", "priced_second_chance")


def _mean_value(situation: Situation, slot: int, into_day_s: float) -> tuple[float, float]:
    """The mean of V at an instant, and what it loses each second."""
    means, slot_s = situation.moment.day.mean_value, situation.plan.slot_s
    per_s = max(means.item(slot) - means.item(slot + 1), 0.0) / slot_s
    return means.item(slot) - per_s * (into_day_s - slot * slot_s), per_s
