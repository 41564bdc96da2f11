"""The life cycle of a trip, as one table. The calls' checks, the 409s and the docs' diagram come from it.

A row whose state is also its next one leaves the state alone: the call is a repeat, or an amendment. A call
with no row gets 409. `python -m dispatch_core.fleet.life_cycle` prints the diagram.
"""

from functools import cache
from typing import Literal, NamedTuple, TypeAlias

TripState: TypeAlias = Literal[
    "booked", "waiting", "unmatched", "assigned", "completed", "cancelled", "expired"
]
Phase: TypeAlias = Literal["offered", "next", "en_route", "arrived", "on_board"]


class Transition(NamedTuple):
    state: str
    event: str
    next_state: str


def _rows(event: str, states: str, next_state: str | None = None) -> list[Transition]:
    return [Transition(state, event, next_state or state) for state in states.split()]


_COMING = "offered en_route arrived"
_QUEUED = "offered_next next"
_LIVE = f"booked waiting {_QUEUED} {_COMING} on_board"

# `seeking` lasts only within one call: a trip enters it when it is new, is due, or has lost its driver.
TRANSITIONS = (
    *_rows("book", "seeking", "booked"),
    *_rows("wait", "seeking", "waiting"),
    *_rows("seek", "booked waiting", "seeking"),
    *_rows("give_up", "seeking", "unmatched"),
    *_rows("offer", "seeking", "offered"),
    *_rows("assign", "seeking", "en_route"),
    *_rows("offer_next", "seeking", "offered_next"),
    *_rows("assign_next", "seeking", "next"),
    *_rows("come_up", "offered_next", "offered"),
    *_rows("come_up", "next", "en_route"),
    *_rows("take_back", f"{_QUEUED} {_COMING}", "seeking"),
    *_rows("accept", "offered", "en_route"),
    *_rows("accept", "offered_next", "next"),
    *_rows("accept", "next en_route arrived on_board"),
    *_rows("arrive", _COMING, "arrived"),
    *_rows("arrive", "on_board"),
    *_rows("pickup", f"{_COMING} on_board", "on_board"),
    *_rows("via", f"{_COMING} on_board", "on_board"),
    *_rows("no_show", f"{_COMING} no_show", "no_show"),
    *_rows("complete", f"{_COMING} on_board completed", "completed"),
    *_rows("expire", "en_route arrived on_board", "expired"),
    *_rows("cancel", f"seeking {_LIVE} cancelled", "cancelled"),
    *_rows("cancel", "unmatched no_show"),
    *_rows("change", _LIVE),
    *_rows("erase", "unmatched completed cancelled no_show expired"),
)

SHOWN_AS: dict[str, tuple[TripState, Phase | None]] = {
    "booked": ("booked", None),
    "waiting": ("waiting", None),
    "unmatched": ("unmatched", None),
    "offered": ("assigned", "offered"),
    "offered_next": ("assigned", "offered"),
    "next": ("assigned", "next"),
    "en_route": ("assigned", "en_route"),
    "arrived": ("assigned", "arrived"),
    "on_board": ("assigned", "on_board"),
    "completed": ("completed", None),
    "cancelled": ("cancelled", None),
    "no_show": ("cancelled", None),
    "expired": ("expired", None),
}
"""The `state` and `phase` that clients see for each state of the table."""


@cache
def moves_of(event: str) -> dict[str, str]:
    """The next state from each state in which an event may happen."""
    return {row.state: row.next_state for row in TRANSITIONS if row.event == event}


def diagram() -> str:
    """The changes of state in Mermaid, less the cancelling that every live state allows."""
    changes = [row for row in TRANSITIONS if row.next_state != row.state and row.event != "cancel"]
    arrows = [f"    {state} --> {next_state}: {event}" for state, event, next_state in changes]
    return "\n".join(["stateDiagram-v2", "    [*] --> seeking: match", *arrows])


if __name__ == "__main__":
    print(diagram())
