"""Adding up runs of the simulator."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from dispatch_core.arrays import Floats
from dispatch_core.clock import HOUR_S
from dispatch_core.fleet.ask import Verdict
from dispatch_core.matching.ask_table import AskTable
from dispatch_core.matching.rule import NOBODY
from dispatch_core.planning.coverage import worst_tenth
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.engine import QUARTER_S, State

_ON_TIME_S = 300
OCCUPATION_BIN_S = 120
OCCUPATION_BINS = 31
"""The last one holds all that is longer."""


@dataclass(frozen=True)
class Result:
    """One policy with one fleet. Money is per day; intervals are 95%, over the simulator's seeds."""

    drivers: int
    policy: str
    rebalance: bool
    profit: float
    profit_ci: tuple[float, float] | None
    best_rival: str
    """Of the rules that were played and that take no freedom which the market lacks, the most profitable."""
    over_best_rival: float | None
    over_best_rival_ci: tuple[float, float] | None
    over_nearest: float | None
    """Profit as a multiple of that of `nearest` without advice."""
    over_nearest_ci: tuple[float, float] | None
    lp_share: float | None
    """Profit as a share of the LP's bound on the forecast of the same hours."""
    served_share: float
    refused_share: float
    """Riders who were refused though a driver was in reach."""
    gave_up_share: float
    """Riders whose car did not come in time."""
    worst_tenth_served_share: float
    """Of the tenth of the riders who are bound for the zones that are served the worst."""
    drawn_share: float
    """Of the riders served, those whose driver came from a drawn pool."""
    mean_answer_s: float
    """From the request to a car or a final answer, over all riders."""
    mean_pickup_s: float
    p95_pickup_s: float
    utilisation: float
    """The share of drivers' time on duty that went to pickups and trips."""
    earnings_p10: float
    earnings_p90: float
    earnings_gini: float
    """Of the drivers' mean daily profits."""
    booked_on_time_share: float | None
    """Of the bookings that were made with no risk, those picked up within five minutes of their time."""
    booked_risk_share: float | None
    """Of all bookings, those that were made with a risk."""
    booked_warned_share: float | None
    """Those that were ever in danger."""
    false_warning_share: float | None
    """Of these, the ones that were picked up within five minutes all the same."""


@dataclass
class Tally:
    """Totals over the days and seeds of one policy with one fleet."""

    zones: int
    earnings: dict[int, Floats] = field(default_factory=dict)
    """Each driver's profit, by seed."""
    occupied_s: float = 0.0
    on_duty_s: float = 0.0
    drawn: int = 0
    gave_up: int = 0
    answer_s: int = 0

    def __post_init__(self) -> None:
        # The rows are requests, served, and refused with a driver in reach.
        self.by_hour, self.by_origin, self.by_destination = (
            np.zeros((3, n)) for n in (24, *[self.zones] * 2)
        )
        self.pickups_s = np.zeros(0)
        """How many pickups took each whole number of seconds."""
        self.occupation = np.zeros((2, OCCUPATION_BINS))
        """Expected, then actual."""
        self.bookings = np.zeros((2, 2, 2))
        """[had a risk, was warned of, was on time]"""

    def add(self, day: Day, table: AskTable, end: State, seed: int) -> None:
        """Count one run."""
        outcomes, riders, fleet = end.outcomes, end.riders, end.drivers
        served = outcomes["driver"] != NOBODY
        self.earnings[seed] = self.earnings.get(seed, 0) + fleet["profit"]
        self.drawn += int(np.count_nonzero(outcomes["verdict"][served] == Verdict.FIRST_POOL))
        self.gave_up += int(outcomes["gave_up"].sum())
        self.answer_s += int(outcomes["answer_s"].sum())
        booked = outcomes[riders["ready_at"] > riders["at"]]
        on_time = (booked["driver"] != NOBODY) & (booked["pickup_s"] <= _ON_TIME_S)
        np.add.at(self.bookings, (np.sign(booked["risk"]), booked["warned"], on_time.astype(int)), 1)

        quarter = end.quarters[riders["at"] // QUARTER_S - end.rules["first_quarter"][0]]
        hour = (quarter["hour"] + day.market.day_start_hour) % 24
        groups = (np.ones(len(served), bool), served, outcomes["verdict"] == Verdict.REFUSED)
        destination = end.places["zone"][riders["dropoff"]]
        for counts, key in (
            (self.by_hour, hour),
            (self.by_origin, day.origins),
            (self.by_destination, destination),
        ):
            counts += [np.bincount(key[group], minlength=counts.shape[1]) for group in groups]

        pickup_s = outcomes["pickup_s"][served]
        pickups = np.bincount(pickup_s, minlength=len(self.pickups_s)).astype(np.float64)
        pickups[: len(self.pickups_s)] += self.pickups_s
        self.pickups_s = pickups
        for row, trip_s in enumerate((table.asks["trip_s"], riders["duration_s"])):
            bins = np.minimum((pickup_s + trip_s[served]) // OCCUPATION_BIN_S, OCCUPATION_BINS - 1)
            self.occupation[row] += np.bincount(bins.astype(np.int64), minlength=OCCUPATION_BINS)

        # A driver is on duty from the first request to the last, and until their last trip ends.
        quarters = end.quarters[: int(riders["at"][-1] // QUARTER_S - end.rules["first_quarter"][0]) + 1]
        span_s = max(riders["at"][-1] - riders["at"][0], HOUR_S // 60)
        self.occupied_s += float(fleet["occupied_s"].sum())
        self.on_duty_s += max(float(quarters["on_duty"].mean() * span_s), float(fleet["occupied_s"].sum()))

    def result(
        self,
        drivers: int,
        policy: str,
        rebalance: bool,
        days: int,
        rivals: dict[str, "Tally"],
        lp_bound: float | None,
    ) -> Result:
        """`lp_bound` is for all the days together. `rivals` include `nearest`."""
        profits, best_rival = self.profits, max(rivals, key=lambda name: rivals[name].profits.sum())
        over_nearest, over_nearest_ci = self._over(rivals["nearest"])
        over_best_rival, over_best_rival_ci = self._over(rivals[best_rival])
        requests, served, refused = self.by_hour.sum(axis=1).tolist()
        earnings = np.sort(np.concatenate(list(self.earnings.values()))) / days
        ranks = 2 * np.arange(len(earnings)) - len(earnings) + 1
        return Result(
            drivers=drivers,
            policy=policy,
            rebalance=rebalance,
            profit=float(profits.mean() / days),
            profit_ci=confidence_interval(profits / days),
            best_rival=best_rival,
            over_best_rival=over_best_rival,
            over_best_rival_ci=over_best_rival_ci,
            over_nearest=over_nearest,
            over_nearest_ci=over_nearest_ci,
            lp_share=float(profits.mean() / lp_bound) if lp_bound else None,
            served_share=served / requests,
            refused_share=refused / requests,
            gave_up_share=self.gave_up / requests,
            worst_tenth_served_share=worst_tenth(self.by_destination[0], self.by_destination[1]),
            drawn_share=self.drawn / max(served, 1),
            mean_answer_s=self.answer_s / requests,
            mean_pickup_s=float(self.pickups_s @ np.arange(len(self.pickups_s)) / max(served, 1)),
            p95_pickup_s=float(np.searchsorted(self.pickups_s.cumsum(), 0.95 * served)),
            utilisation=self.occupied_s / max(self.on_duty_s, 1),
            earnings_p10=float(np.quantile(earnings, 0.1)),
            earnings_p90=float(np.quantile(earnings, 0.9)),
            earnings_gini=float(ranks @ earnings / len(earnings) / max(np.abs(earnings).sum(), 1e-9)),
            booked_on_time_share=_share(self.bookings[0, :, 1], self.bookings[0]),
            booked_risk_share=_share(self.bookings[1], self.bookings),
            booked_warned_share=_share(self.bookings[:, 1], self.bookings),
            false_warning_share=_share(self.bookings[:, 1, 1], self.bookings[:, 1]),
        )

    @property
    def profits(self) -> Floats:
        """The fleet's, by seed."""
        return np.array([earned.sum() for earned in self.earnings.values()])

    def _over(self, other: "Tally") -> tuple[float | None, tuple[float, float] | None]:
        """Profit as a multiple of another's on the same seeds, unless that one makes none."""
        if (other.profits <= 0).any():
            return None, None
        return float(self.profits.mean() / other.profits.mean()), confidence_interval(
            self.profits / other.profits
        )


def _share(part: Floats, whole: Floats) -> float | None:
    return float(part.sum() / whole.sum()) if whole.any() else None


def confidence_interval(samples: Floats) -> tuple[float, float] | None:
    """Student's 95% interval for a mean. None for a single sample."""
    if len(samples) < 2:
        return None
    half = stdtrit(len(samples) - 1, 0.975) * samples.std(ddof=1) / np.sqrt(len(samples))
    return float(samples.mean() - half), float(samples.mean() + half)
