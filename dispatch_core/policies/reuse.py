"""The default policy: an attenuated draw, then a second chance at the plan's prices."""

from collections.abc import Iterator

from dispatch_core.arrays import Floats
from dispatch_core.fleet.ask import Terms
from dispatch_core.policies.lp_draws import draw_pool
from dispatch_core.policies.situation import Choice, Situation

LEAST_FADE = 3.0
"""Drivers. Where almost nobody asks for a ride, one or two free drivers are still no glut."""


def reuse(situation: Situation, draws: Iterator[float]) -> Choice:
    """Send the drawn pool's nearest driver, unless the prices say that something else is clearly better."""
    market, (day, slot, now_s) = situation.market, situation.moment
    tuning, s_per_km = day.tuning, market.empty_s_per_km
    # A driver who is left outside every zone is worth nothing until they have driven back.
    end_s = now_s + situation.trip_s + situation.stray_km * s_per_km
    value_after, value_per_s = worth_after(
        day.values, day.mean_value, situation.plan.slot_s, situation.destination, now_s, end_s
    )
    terms = Terms(
        margin=situation.margin,
        cost_per_km=market.cost_per_km * market.road_factor,
        floor=-tuning.rider_bonus,
        values=day.values_by_slot[slot],
        value_after=value_after,
        value_per_km=value_per_s * s_per_km * tuning.pickup_weight,
        scale=tuning.scale,
        fade=LEAST_FADE + tuning.fade_s * day.demand_in_reach.item(slot, situation.origin),
        head_start=tuning.head_start,
    )
    drawn = draw_pool(situation, next(draws), tuning.gamma, day.availability)
    return Choice(drawn, terms, "attenuated_draw", "priced_second_chance")


def worth_after(
    values: Floats, mean_value: Floats, slot_s: int, zone: int, now_s: float, end_s: float
) -> tuple[float, float]:
    """V(zone, end) less the mean of V now, and what each further second would take off it.

    The mean falls in a straight line through each slot. Calibration compiles this function, so it keeps to
    what Numba understands.
    """
    slot, end_slot = int(now_s // slot_s), min(int(end_s // slot_s), len(values) - 1)
    at_start, at_end = float(mean_value[slot]), float(mean_value[end_slot])
    now_per_s = (at_start - float(mean_value[slot + 1])) / slot_s
    end_per_s = (at_end - float(mean_value[end_slot + 1])) / slot_s
    mean_now = at_start - now_per_s * (now_s - slot * slot_s)
    mean_end = at_end - end_per_s * (end_s - end_slot * slot_s)
    return float(values[end_slot, zone]) + mean_end - mean_now, max(end_per_s, 0.0)
