"""A backtest's results in words, for the terminal and the report alike."""

from dispatch_core.backtest.runner import Backtest
from dispatch_core.backtest.scores import Result

COLUMNS = (
    "drivers", "policy", "over best rival", "over nearest", "profit", "of LP", "served", "refused", "gave up",
    "answer", "pickup", "p95", "busy", "driver p10-p90",
)  # fmt: skip

_NOTABLE_SHARE = 0.02


def name_of(result: Result) -> str:
    """A policy's name, with a mark if its drivers followed advice."""
    return (
        f"{result.policy} + advice" if result.rebalance and "advised" not in result.policy else result.policy
    )


def cells_of(result: Result) -> list[str]:
    """One row under `COLUMNS`."""
    return [
        str(result.drivers),
        name_of(result),
        _with_margin(result.over_best_rival, result.over_best_rival_ci, ".3f"),
        _with_margin(result.over_nearest, result.over_nearest_ci, ".3f"),
        _with_margin(result.profit, result.profit_ci, ",.0f"),
        "-" if result.lp_share is None else f"{result.lp_share:.0%}",
        f"{result.served_share:.1%}",
        f"{result.refused_share:.1%}",
        f"{result.gave_up_share:.1%}",
        f"{result.mean_answer_s:.0f} s",
        f"{result.mean_pickup_s:.0f} s",
        f"{result.p95_pickup_s:.0f} s",
        f"{result.utilisation:.0%}",
        f"{result.earnings_p10:,.0f} to {result.earnings_p90:,.0f}",
    ]


def headlines(backtest: Backtest) -> list[str]:
    """For each fleet, what `reuse` gains over the best rival, and what became of its bookings."""
    gains = [
        f"With {result.drivers:,} drivers, {name_of(result)} earns {result.over_best_rival - 1:+.1%} "
        f"against the best rival played, {result.best_rival}."
        for result in backtest.results
        if result.policy == "reuse" and result.over_best_rival is not None
    ]
    return gains + [
        f"With {result.drivers:,} drivers, {result.booked_risk_share:.1%} of its bookings had a risk, and "
        f"{result.booked_on_time_share:.1%} of the others were picked up within 5 minutes of their time."
        for result in backtest.results
        if result.policy == "reuse" and result.booked_on_time_share is not None
    ]


def caveats(backtest: Backtest) -> list[str]:
    """What a reader should know before trusting the figures."""
    if backtest.unplanned_share < _NOTABLE_SHARE:
        return []
    return [
        f"{backtest.unplanned_share:.0%} of the test riders are at a place, hour or kind of day that the "
        "training log lacks. Every policy sent them the nearest driver."
    ]


def _with_margin(value: float | None, interval: tuple[float, float] | None, style: str) -> str:
    if value is None:
        return "-"
    if interval is None or interval[0] == interval[1]:
        return f"{value:{style}}"
    return f"{value:{style}} ± {(interval[1] - interval[0]) / 2:{style}}"
