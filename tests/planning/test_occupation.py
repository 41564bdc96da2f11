import numpy as np
import pytest

from dispatch_core.errors import PlanningError
from dispatch_core.planning.occupation import learn_occupation


def learned(kind, spread=0.3):
    """Trips take 200 s a kilometre, and twice that in hours 12 to 17."""
    random = np.random.default_rng(1)
    km, into_day_s = random.uniform(1, 10, 60_000), random.uniform(0, 86400, 60_000)
    slow = 1 + (into_day_s // (6 * 3600) == 2)
    duration_s = 200 * km * slow * random.uniform(1 - spread, 1 + spread, len(km))
    duration_s[::3] = np.nan
    return learn_occupation(km, into_day_s, duration_s, kind)


@pytest.mark.parametrize("kind", ["empirical", "normal", "power-law"])
def test_the_mean_follows_length_and_hour_under_every_distribution(kind):
    times = learned(kind).durations_s(np.array([2.0, 7.0, 7.0, 30.0]), np.array([3, 3, 15, 3]))
    assert times.mean(axis=1) == pytest.approx([400, 1400, 2800, 6000], rel=0.06)


def test_the_normal_is_symmetric_and_the_power_law_has_a_long_tail():
    normal, power = (learned(kind).factors[3] for kind in ("normal", "power-law"))
    assert normal[-1] - 1 == pytest.approx(1 - normal[0], abs=0.01)
    assert power[-1] - 1 > 2 * (1 - power[0])


def test_a_history_without_durations_is_refused():
    with pytest.raises(PlanningError, match="duration"):
        learn_occupation(np.ones(3), np.zeros(3), np.full(3, np.nan), "empirical")
