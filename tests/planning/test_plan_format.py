from dataclasses import fields, replace

import numpy as np
import pytest

from dispatch_core import dump_plan, load_plan
from dispatch_core.errors import PlanFormatError
from tests.support.plans import small_plan


def test_a_stored_plan_comes_back_whole():
    plan = small_plan()
    loaded = load_plan(dump_plan(plan))
    for before, after in [
        (plan, loaded),
        (plan.zones, loaded.zones),
        *zip(plan.days, loaded.days, strict=True),
    ]:
        for name in {field.name for field in fields(before)} - {"zones", "days"}:
            assert np.array_equal(getattr(before, name), getattr(after, name)), name


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda stored: b"", "not a Redispatch plan"),
        (lambda stored: stored[:-1], "checksum"),
        (lambda stored: stored[:500] + bytes([stored[500] ^ 1]) + stored[501:], "checksum"),
        (lambda stored: stored[:8] + b"\x09" + stored[9:], "format version 9"),
    ],
)
def test_damaged_bytes_are_refused_with_the_cause(damage, message):
    with pytest.raises(PlanFormatError, match=message):
        load_plan(damage(dump_plan(small_plan())))


@pytest.mark.parametrize(
    "change",
    [
        lambda plan: {"neighbours": plan.neighbours + 99},
        lambda plan: {"trip_s": plan.trip_s * np.nan},
        lambda plan: {"days": plan.days[:1]},
        lambda plan: {"timezone": "Mars/Olympus"},
        lambda plan: {"slot_s": 0},
    ],
)
def test_a_plan_that_makes_no_sense_is_refused_though_its_checksum_is_right(change):
    with pytest.raises(PlanFormatError, match="corrupt"):
        load_plan(dump_plan(replace(small_plan(), **change(small_plan()))))
